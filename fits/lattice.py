"""Choose the lattice of even weather, one dimension after another: python -m fits.lattice

It sees no model. It takes each step that least confounds a year's three classes with those of the years
before, most of all the nearest. Another table would change the weather of stored scenarios.
"""

import textwrap
from pathlib import Path

import numpy as np

POINT_BITS, YEARS, KEYS = 12, 128, 16
_YEARS_BEFORE_KEYS = 64
_YEAR_WEIGHT, _KEY_WEIGHT, _NEAR_WEIGHT = 0.01, 0.1, 0.03
_CURVED_SHARE = 0.02  # of a summer's effect: an average one is not quite midway between the others
_SIZES = {16: 0.05, 32: 0.1, 64: 0.2, 128: 8, 256: 1, 512: 1, 1024: 1, 2048: 1, 4096: 1}  # and how they count


def _correlation_of_classes(points: int) -> np.ndarray:
    """Between two members whose numbers lie so many points apart."""
    place = (np.arange(3 * points) + 0.5) / (3 * points)
    kind = np.floor(3 * (1 - abs(2 * place - 1))) - 1
    contrasts = (kind * np.sqrt(3 / 2), (3 * kind**2 - 2) * np.sqrt(_CURVED_SHARE / 2))
    return (np.fft.irfft(sum(abs(np.fft.rfft(one)) ** 2 for one in contrasts)) / (3 * points))[::3]


def steps() -> tuple[list[int], list[int]]:
    points = 2**POINT_BITS
    candidates = np.arange(1, points // 2 + 1)
    correlations = _correlation_of_classes(points)[candidates[:, None] * np.arange(points) % points]
    counts, product, chosen = np.zeros(points), np.ones(points), {False: list[int](), True: list[int]()}
    for size, weight in _SIZES.items():
        counts[:: points // size] += weight
    for is_key in [False] * _YEARS_BEFORE_KEYS + [True] * KEYS + [False] * (YEARS - _YEARS_BEFORE_KEYS):
        near = (correlations[step - 1] / 2**gap for gap, step in enumerate(chosen[is_key][:-5:-1]))
        costs = correlations @ ((product + _NEAR_WEIGHT * sum(near)) * counts)
        costs[1::2] += 1e9 * is_key  # only an odd step gives each member a value of its own
        chosen[is_key].append(step := int(candidates[costs.round(9).argmin()]))
        product *= 1 + (_KEY_WEIGHT if is_key else _YEAR_WEIGHT) * correlations[step - 1]
    return chosen[False], chosen[True]


def main() -> None:
    years, keys = (textwrap.indent(textwrap.fill(str(own)[1:-1], 104), "    ") for own in steps())
    tables = f"YEAR_STEPS = (\n{years},\n)  # fmt: skip\nKEY_STEPS = (\n{keys},\n)  # fmt: skip\n"
    head = '"""The step of each dimension of the lattice. Written by fits/lattice.py, and never to change."""'
    text = f"{head}\n\nPOINT_BITS = {POINT_BITS}\n{tables}"
    (Path(__file__).parent.parent / "gridsim/core/lattice.py").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
