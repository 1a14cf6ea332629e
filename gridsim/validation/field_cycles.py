"""What the field model must show when it is left alone."""

import numpy as np
from scipy.signal import find_peaks

from gridsim.landscape.grid import KM, Grid
from gridsim.validation.claims import Claim

_SOURCE = "Quebec's surveys, 1968-2014"
DISTANCES = ((1, 40), (75, 150), (250, 350), (500, 750))  # km
CORRELATIONS = {"share": (0.84, 0.68, 0.48, 0.37), "yearly change": (0.64, 0.39, 0.17, 0.04)}
_WINDOW, _BEFORE_PEAK = 47, 7  # as the surveys hold the outbreak that peaked in 1975
_PAIRS = 300


def outbreak_peaks(share: np.ndarray) -> np.ndarray:
    """The years in which the landscape's share peaks, standing 0.15 clear and 15 years apart."""
    return find_peaks(share, prominence=0.15, distance=15)[0]


def outbreak_starts(share: np.ndarray) -> np.ndarray:
    """A second definition: the share passes 0.15, having been under 0.03."""
    marks = np.flatnonzero((share > 0.15) | (share < 0.03))
    return marks[1:][(share[marks[1:]] > 0.15) & (share[marks[:-1]] < 0.03)]


def pairs_by_distance(grid: Grid) -> np.ndarray:
    """By (distance, first or second, pair)."""
    places, random = np.column_stack([grid.x[grid.columns], grid.y[grid.rows]]) / KM, np.random.default_rng(0)
    pairs = random.integers(grid.cells, size=(2, 1000 * _PAIRS))
    km = np.hypot(*(places[pairs[0]] - places[pairs[1]]).T)
    return np.array(
        [np.resize(pairs[:, (km >= low) & (km <= high)].T, (_PAIRS, 2)).T for low, high in DISTANCES]
    )


def correlations(series: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The mean at each distance, of a series by (year, cell). A cell that hardly changes has none."""
    centred = series - series.mean(axis=0)
    standard = centred / np.where(np.ptp(series, axis=0) > 0.05, centred.std(axis=0), np.nan)
    products = (standard[:, pairs[:, 0]] * standard[:, pairs[:, 1]]).mean(axis=0)
    return np.nansum(products, axis=-1) / np.maximum(np.isfinite(products).sum(axis=-1), 1)


def rhythm(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The years between outbreaks, and their peaks, from landscape series by (year, member)."""
    peaks = [outbreak_peaks(series) for series in shares.T]
    gaps = np.concatenate([np.diff(years) for years in peaks])
    heights = np.concatenate([series[years] for series, years in zip(shares.T, peaks, strict=True)])
    return (gaps, heights) if gaps.size else (np.array([len(shares)]), shares.max(axis=0))


def cycle_claims(shares: np.ndarray, densities: np.ndarray, pairs: np.ndarray) -> list[Claim]:
    """Both are maps by (year, member, cell)."""
    landscape = shares.mean(axis=-1)
    gaps, heights = rhythm(landscape)
    starts = np.concatenate([np.diff(outbreak_starts(series)) for series in landscape.T])
    swings, found = [], []
    for member, series in enumerate(landscape.T):
        for peak in outbreak_peaks(series):
            if 20 <= peak <= len(series) - _WINDOW:
                around = densities[peak - 20 : peak + 20, member]
                window = shares[peak - _BEFORE_PEAK :][:_WINDOW, member]
                in_outbreak = around.max(axis=0) >= min(20, around.max())
                swings.append(np.median(around.max(axis=0)[in_outbreak] / around.min(axis=0)[in_outbreak]))
                found.append([correlations(part, pairs) for part in (window, np.diff(window, axis=0))])
    measured, swing = (
        (np.mean(found, axis=0), np.median(swings)) if found else (np.zeros((2, len(DISTANCES))), 1.0)
    )
    return [
        Claim("field model: mean years between outbreaks", "tree rings", gaps.mean(), 30, 50, comfort=7),
        Claim(
            "field model: the same between their starts",
            "tree rings",
            starts.mean() if starts.size else len(shares),
            30,
            50,
            comfort=5,
        ),
        Claim("field model: their standard deviation", "tree rings", gaps.std(), 4, comfort=2),
        Claim(
            "field model: mean peak of the defoliated share", _SOURCE, heights.mean(), 0.35, 0.8, comfort=0.1
        ),
        Claim(
            "field model: highest peak of a run",
            _SOURCE,
            np.median(landscape.max(axis=0)),
            0.35,
            0.8,
            comfort=0.05,
        ),
        Claim(
            "field model: share of years under 0.03", _SOURCE, (landscape < 0.03).mean(), 0.25, comfort=0.1
        ),
        Claim(
            "field model: powers of ten that an outbreak cell spans in 40 years",
            "Green River",
            np.log10(swing),
            np.log10(300),
            np.log10(30_000),
            comfort=0.4,
        ),
        *(
            Claim(
                f"field model: correlation of the {kind}, {low}-{high} km",
                _SOURCE,
                ours,
                theirs - 0.15,
                theirs + 0.15,
                comfort=0.07,
            )
            for (kind, observed), row in zip(CORRELATIONS.items(), measured, strict=True)
            for (low, high), theirs, ours in zip(DISTANCES, observed, row, strict=True)
        ),
    ]
