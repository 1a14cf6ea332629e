"""A finished run in two lines, each figure with its 95% interval."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core.formatting import figures
from gridsim.core.opening import raw_result
from gridsim.results.intervals import Estimate, Sampling, Spread, median_with_interval
from gridsim.results.names import BENEFITS

_MEANS = ("years_in_outbreak", "least_mature_fir", "total_sprayed_area", "net_present_value")


def with_margin(estimate: Estimate) -> str:
    """Both are rounded to the second figure of the margin."""
    mean, margin = estimate.mean, estimate.margin
    if not margin > 1e-6 * abs(mean):
        return figures(mean) + ("" if math.isnan(margin) else " ± 0")
    places = 1 - math.floor(math.log10(margin))
    return " ± ".join(f"{round(number, places):,.{max(places, 0)}f}" for number in (mean, margin))


def _between(low: float, high: float) -> str:
    ends = ["never" if math.isinf(end) else figures(end) for end in (low, high)]
    return "" if math.isnan(low) or math.isinf(low) else f" ({ends[0]} to {ends[1]})"


def _years(stored: Any, some: slice) -> np.ndarray:
    """Where they are stored as whole numbers, -1 stands for never."""
    return np.where((years := stored[some]) < 0, np.nan, years)


def sweep_headlines(path: Path, sampling: Sampling, label: Callable[[int], str]) -> list[str]:
    """The two ends of its leading outcome, since a mean over unlike policies would say nothing."""
    replicates = len(sampling.replicates)
    with raw_result(path) as file:
        names = [
            name
            for name in BENEFITS
            if name in file.variables and "only_in_models" not in file[name].ncattrs()
        ]
        for name in names:
            values = file[name][:].reshape(-1, replicates)
            if np.ptp(means := values.mean(axis=1, dtype=float)):
                break
        units = "" if (own := file[name].units_in_words) in ("1", "years") else f" {own}"
    lines = [f"Mean {name.replace('_', ' ')} of its {len(values):,} policies:"]
    for word, point in (("highest", int(means.argmax())), ("lowest", int(means.argmin()))):
        estimate = Spread(values[point].__getitem__, sampling).estimate()
        lines.append(f"  {word} {with_margin(estimate)}{units}, at {label(point)}")
    return [
        *lines,
        "± is a 95% interval. " * (replicates > 1) + "gridsim compare and gridsim report show every policy.",
    ]


def headlines(path: Path, sampling: Sampling) -> list[str]:
    with raw_result(path) as file:
        low, peak, high = median_with_interval(file["peak_density"].__getitem__, sampling)
        medians = [
            f"peak {figures(peak)} {file['peak_density'].units_in_words}".removesuffix(" 1")
            + _between(low, high)
        ]
        for event in ("collapse", "return"):
            low, year, high = median_with_interval(partial(_years, file[f"{event}_year"]), sampling)
            medians.append(
                (f"no {event}" if math.isinf(year) else f"{event} in year {year:g}") + _between(low, high)
            )
        means = []
        for name in (name for name in _MEANS if name in file.variables):
            estimate, units = Spread(file[name].__getitem__, sampling).estimate(), file[name].units_in_words
            if estimate.mean or name == _MEANS[0]:
                means.append(
                    f"{name.replace('_', ' ')} {with_margin(estimate)}"
                    + f" {units}" * (units not in ("1", "years"))
                )
    note = "Brackets and ± are 95% intervals, for chance in the ensemble alone."
    return [
        f"Medians: {', '.join(medians)}.",
        f"Means: {'; '.join(means)}.",
        note if len(sampling.replicates) > 1 else "One replicate gives no margin.",
    ]
