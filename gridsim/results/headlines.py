"""A finished run in two lines, each figure with its 95% interval."""

import math
from pathlib import Path

from gridsim.core.formatting import figures
from gridsim.core.opening import raw_result
from gridsim.results.intervals import Estimate, Sampling, Spread, median_with_interval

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


def headlines(path: Path, sampling: Sampling) -> list[str]:
    with raw_result(path) as file:
        low, peak, high = median_with_interval(file["peak_density"].__getitem__, sampling)
        medians = [
            f"peak {figures(peak)} {file['peak_density'].units_in_words}".removesuffix(" 1")
            + _between(low, high)
        ]
        for event in ("collapse", "return"):
            low, year, high = median_with_interval(file[f"{event}_year"].__getitem__, sampling)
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
