"""When does this policy fail? Scenario discovery, with its shares measured on members that it did not see."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import betaincinv

from gridsim.core.errors import InputError
from gridsim.core.notes import first_few, warn
from gridsim.results.intervals import Sampling, Spread
from gridsim.results.policies import brief, heading, meeting, outcomes_in, policies_of, sampled_names, told
from gridsim.results.selections import Result, opened, varied_names
from gridsim.results.series import by_member
from gridsim.results.summaries import sampling_of, share_weather
from gridsim.studies.boxes import LEAST_MEMBERS, Box, boxes_of, inside

_MOST_SEARCHED = 50_000  # members. The rest are held out too.
_MOST_LEVELS = 20  # of a lever that is surely not scattered at random
_SHARES = ("share_of_failures", "failure_rate", "share_of_members")


def _alike_in(result: xr.Dataset, names: list[str]) -> np.ndarray:
    """The same number for all members that agree in these coordinates."""
    table = pd.DataFrame({name: result[name].values for name in names})
    return table.groupby(names, sort=False).ngroup().to_numpy()


def _families(result: xr.Dataset, names: list[str]) -> np.ndarray:
    """A table's scattered points count as draws too. The levels of a sweep are no matter of chance."""
    sampled, levers = sampled_names(result), policies_of(result).levers
    is_scattered = (levers.nunique() > max(len(levers) / 2, _MOST_LEVELS)) & (len(levers.columns) > 1)
    by_name = dict.fromkeys(names, np.arange(result.sizes["realization"]))
    for drawn in filter(None, (sampled, list(levers.columns[is_scattered]))):
        by_name |= dict.fromkeys(drawn, _alike_in(result, drawn))
    return np.column_stack([by_name[name] for name in names])


def _held_out(result: xr.Dataset) -> np.ndarray:
    """A random half. Members that share their draws, or else their weather, stay together."""
    kin = sampled_names(result) or (
        ["replicate"] if np.ptp(result["replicate"].values) >= 8 else varied_names(result)
    )
    families = _alike_in(result, kin)
    count, searched = families.max() + 1, min(0.5, _MOST_SEARCHED / len(families))
    return np.random.default_rng(0).permutation(count)[families] >= count * searched


def _sampling_of_part(result: xr.Dataset, part: np.ndarray) -> Sampling:
    """A random part is not evenly spread. If it holds only some of the points, those are drawn."""
    whole = sampling_of(result)
    some_points = not part.reshape(whole.rows, -1).any(axis=1).all()
    return Sampling(whole.rows, whole.replicates, rows_are_drawn=whole.rows_are_drawn or some_points)


def _share(happens: np.ndarray, among: np.ndarray, sampling: Sampling) -> list[float]:
    """With Clopper and Pearson's 95% interval, for as many independent members as these are worth."""
    if not (count := among.sum()):
        return [np.nan] * 3
    share = happens[among].mean()
    margin = Spread(np.where(among, happens, np.nan).__getitem__, sampling).estimate().margin
    if sampling.rows > 1 and margin > 0:
        count = min(count, share * (1 - share) * (1.96 / margin) ** 2)
    hits = share * count
    low = betaincinv(hits, count - hits + 1, 0.025) if share > 0 else 0
    return [share, low, betaincinv(hits + 1, count - hits, 0.975) if share < 1 else 1]


def _as_numbers(values: np.ndarray, failed: np.ndarray, searched: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Words go in the order of their rates of failure, so that the worst ones make a range."""
    if values.dtype.kind not in "OU":
        return values.astype(float), []
    rates = pd.Series(failed[searched]).groupby(values[searched]).mean().reindex(np.unique(values))
    words = list(rates.sort_values(kind="stable").index)
    return pd.Index(words).get_indexer(values).astype(float), words


def _rounded(box: Box, values: np.ndarray) -> Box:
    """To about a thousandth of each value's span, so that the shares are of the range as it is printed."""
    spans = np.ptp(values, axis=0)[:, None]
    sizes = np.where((values.min(axis=0) > 0)[:, None], np.minimum(spans, abs(box)), spans)
    places = 2 - np.floor(np.log10(np.maximum(sizes, 1e-300))).astype(int)
    return np.vectorize(lambda end, own: round(float(end), int(own)))(box, places)


def _described(box: Box, names: list[str], words: list[list[str]]) -> str:
    parts = []
    for name, (low, high), own in zip(map(brief, names), box, words, strict=True):
        if np.isinf([low, high]).all():
            continue
        if own:
            parts.append(
                f"{name} is {' or '.join(word for place, word in enumerate(own) if low < place <= high)}"
            )
        elif np.isfinite([low, high]).all():
            parts.append(f"{low:.12g} < {name} ≤ {high:.12g}")
        else:
            parts.append(f"{name} > {low:.12g}" if np.isfinite(low) else f"{name} ≤ {high:.12g}")
    return " and ".join(parts)


def _twins(result: xr.Dataset, baseline: xr.Dataset) -> xr.Dataset:
    if len(policies_of(baseline)) > 1:
        raise InputError(f"baseline: holds {len(policies_of(baseline)):,} policies. Select one.")
    is_alike = np.array_equal(baseline["replicate"], result["replicate"])
    places = (
        np.arange(len(result["replicate"]))
        if is_alike
        else pd.Index(baseline["replicate"].values).drop_duplicates().get_indexer(result["replicate"].values)
    )
    twins = baseline.isel(realization=places)
    if (
        places.min() < 0
        or not share_weather(result, baseline)
        or any(
            name not in twins.coords or not np.array_equal(twins[name], result[name])
            for name in sampled_names(result)
        )
    ):
        raise InputError("baseline: its members must have the same seed, replicates and sampled values.")
    return twins


def failures(result: Result, when: str, *, baseline: "Result | None" = None) -> xr.Dataset:
    """The few ranges of the varied values in which members fail, as in `when="least_mature_fir < 0.2"`.

    Select one policy first, or its levers are searched too. With a `baseline`, each outcome is the difference
    from that policy in the same future. Half of the members find the ranges. The other half give each range's
    `share_of_failures`, `failure_rate` and `share_of_members`, each with a 95% interval from `…_low` to
    `…_high`. A member counts in the first range that holds it.
    """
    result = opened(result)
    twins = None if baseline is None else _twins(result, opened(baseline))
    if not isinstance(when, str) or not (outcomes := outcomes_in(result, when)):
        raise InputError(
            f'when: must set a limit on an outcome, as in "least_mature_fir < 0.2", not {when!r:.60}.'
        )
    names = [name for name in varied_names(result) if (result[name].values != result[name].values[0]).any()]
    if not names:
        raise InputError(
            "these members differ only in their weather. Sample some uncertain values in ensemble.sample."
        )
    if levers := [*map(brief, policies_of(result).levers)]:
        warn(f"The members are of several policies, so their levers are searched too: {first_few(levers)}.")
    failed, held_out = meeting(result, when, twins, may_be_none=True), _held_out(result)
    columns, words = zip(
        *(_as_numbers(result[name].values, failed, ~held_out) for name in names), strict=True
    )
    values, sampling = np.column_stack(columns), _sampling_of_part(result, held_out)
    searched = (one[~held_out] for one in (values, failed, _families(result, names)))
    boxes = [_rounded(box, values) for box in boxes_of(*searched)]
    owners, shares = np.full(len(values), -1), []
    for number, box in enumerate(boxes):
        owners[own := inside(box, values) & (owners < 0)] = number
        pairs = ((own, failed), (failed, own), (own, True))
        shares.append([_share(happens, among & held_out, sampling) for happens, among in pairs])
    ends, table = np.reshape(boxes, (-1, len(names), 2)), np.reshape(shares, (-1, len(_SHARES), 3))
    outcome = by_member(result, outcomes[0]) - (0 if twins is None else by_member(twins, outcomes[0]))
    found = xr.Dataset(
        {
            "description": ("range", np.array([_described(box, names, list(words)) for box in boxes], str)),
            "low": (("range", "parameter"), ends[..., 0]),
            "high": (("range", "parameter"), ends[..., 1]),
            "value": (("realization", "parameter"), values),
            "words": ("parameter", ["\n".join(own) for own in words]),
            "outcome": ("realization", outcome, {"name": outcomes[0]}),
            "failed": ("realization", failed),
            "held_out": ("realization", held_out),
            "in_range": ("realization", owners + 1),
        },
        {"range": 1 + np.arange(len(boxes)), "parameter": names, "realization": result["realization"].values},
    )
    everyone = np.ones(len(failed), bool)
    overall = _share(failed, everyone, _sampling_of_part(result, everyone))
    for place, ending in enumerate(("", "_low", "_high")):
        found[f"overall_failure_rate{ending}"] = overall[place]
        for column, name in enumerate(_SHARES):
            found[name + ending] = ("range", table[:, column, place])
    is_scarce = min(failed[~held_out].sum(), (~failed[~held_out]).sum()) < LEAST_MEMBERS
    verdict = (
        "Too few members fail, or too few succeed, to say where. Move the limit, or add members."
        if is_scarce
        else "No range of these values gathers more failures than chance would. The weather may decide."
    )
    against = "" if twins is None else told(twins) or twins.attrs["title"]
    return found.assign_attrs(
        title=heading(result),
        when=when + f", against {against}" * bool(against),
        baseline=against,
        verdict=verdict * (not boxes),
    )
