"""Find the few boxes of sampled values in which failures gather.

A classification tree of scikit-learn proposes boxes. The best has each side moved to where it fits best, and
loses any side that chance would explain. Its members are then set aside, and the search is made again.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.special import xlogy

from gridsim.core.errors import import_extra

LEAST_MEMBERS = 10  # in a box, and of each kind for a search
_MOST_BOXES = 3
_LEAST_SHARE = 0.05  # of all failures, in a box
_LEAVES = 16
_PASSES = 3

Box = np.ndarray  # (value, low or high). A member is inside if low < its value <= high.


def inside(box: Box, values: np.ndarray) -> np.ndarray:
    return np.asarray(((values > box[:, 0]) & (values <= box[:, 1])).all(axis=1))


def _fit(failures: np.ndarray, members: np.ndarray) -> np.ndarray:
    others = members - failures
    return xlogy(failures, failures) + xlogy(others, others) - xlogy(members, members)


def _gain(failures: np.ndarray, members: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """In log-likelihood, from giving so many members a rate of their own. It must be the higher one."""
    total, count = failed.sum(), np.array(len(failed))
    gain = _fit(failures, members) + _fit(total - failures, count - members) - _fit(total, count)
    return np.where((failures * count > total * members) & (members >= LEAST_MEMBERS), gain, 0)


def _prices(families: np.ndarray, failed: np.ndarray) -> np.ndarray:
    """Of a side on each value: what the luckiest of all possible cuts could gain.

    A family that tends to fail together is one piece of luck, so this grows with Kish's design effect.
    """
    gaps = failed - failed.mean()
    effects = np.maximum([(np.bincount(own, gaps) ** 2).sum() / (gaps**2).sum() for own in families.T], 1)
    return np.asarray(effects * np.log(families.size / effects))


def _score(box: Box, values: np.ndarray, failed: np.ndarray, prices: np.ndarray) -> float:
    own = inside(box, values)
    return float(_gain(failed[own].sum(), own.sum(), failed) - prices @ np.isfinite(box).sum(axis=1))


def _proposals(values: np.ndarray, failed: np.ndarray) -> Iterator[Box]:
    kind = import_extra("sklearn.tree", "analysis").DecisionTreeClassifier
    search = kind(criterion="entropy", max_leaf_nodes=_LEAVES, min_samples_leaf=LEAST_MEMBERS, random_state=0)
    # The tree gets ranks, since it works in single precision, which tiny values would defeat.
    levels, ranks = zip(*(np.unique(own, return_inverse=True) for own in values.T), strict=True)
    tree = search.fit(np.column_stack(ranks), failed).tree_
    waiting = [(0, np.tile([-np.inf, np.inf], (values.shape[1], 1)))]
    while waiting:
        node, box = waiting.pop()
        yield box
        for child, side in ((tree.children_left[node], 1), (tree.children_right[node], 0)):
            if child >= 0:
                waiting.append((child, own := box.copy()))
                own[tree.feature[node], side] = levels[tree.feature[node]][int(tree.threshold[node])]


def _moved(
    box: Box, column: int, side: int, values: np.ndarray, failed: np.ndarray, prices: np.ndarray
) -> Box:
    """With that side at its best place, or gone."""
    sign, opened = (-1, 1)[side], box.copy()
    opened[column, side] = sign * np.inf
    own = inside(opened, values)
    order = (sign * values[own, column]).argsort()
    along, failures = values[own, column][order], failed[own][order].cumsum()
    if not len(cuts := np.flatnonzero(np.diff(along))):
        return opened
    best, closed = cuts[_gain(failures[cuts], cuts + 1, failed).argmax()], opened.copy()
    closed[column, side] = along[best : best + 2].mean()
    return max(opened, closed, key=lambda one: _score(one, values, failed, prices))


def boxes_of(values: np.ndarray, failed: np.ndarray, families: np.ndarray) -> list[Box]:
    """Of values by (member, value). A later box is of the members that no earlier one holds.

    `families` has the same shape. Members that got a value from one draw have the same number there.
    """
    found, total, rate = list[Box](), failed.sum(), failed.mean()
    while len(found) < _MOST_BOXES and min(failed.sum(), (~failed).sum()) >= LEAST_MEMBERS:
        prices = _prices(families, failed)
        box = max(_proposals(values, failed), key=lambda one: _score(one, values, failed, prices))
        for _, column, side in product(range(_PASSES), range(values.shape[1]), (0, 1)):
            box = _moved(box, column, side, values, failed, prices)
        own = inside(box, values)
        if (
            _score(box, values, failed, prices) <= 0
            or failed[own].sum() < _LEAST_SHARE * total
            or failed[own].mean() <= rate
        ):
            break
        found.append(box)
        values, failed, families = values[~own], failed[~own], families[~own]
    return found
