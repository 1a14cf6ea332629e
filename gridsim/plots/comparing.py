"""Outcomes of several runs side by side."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridsim.core.errors import InputError
from gridsim.core.notes import warn
from gridsim.plots.reading import Result, listed, opened
from gridsim.results.likeness import alike
from gridsim.results.series import by_member, has_member_series, metric_names, series_names
from gridsim.results.summaries import difference, mean_with_margin, pairing, share_weather


def compare(*results: "Result | Sequence[Result]") -> pd.DataFrame:
    """A row for each outcome and run: its mean, and its difference from the first run, with 95% intervals.

    An outcome is a metric, or a variable's mean over time. The intervals cover chance in the ensemble, and
    not error in the model. Runs of unlike years, landscapes or prices are cut to what they share.
    """
    runs = [opened(one) for one in listed(*results)]
    if not runs:
        raise InputError("compare needs at least one result.")
    runs, notes = alike(runs)
    if not all(map(has_member_series, runs)):
        notes.append("Members' series were not kept, so only the metrics are compared.")
        if not all(map(metric_names, runs)):
            raise InputError(f"{' '.join(notes)} Nothing is left to compare.")
    warn(*notes)
    base, titles, rows = runs[0], [run.attrs["title"] for run in runs], []
    labels = [
        title if titles.count(title) == 1 else f"{title} ({place + 1})" for place, title in enumerate(titles)
    ]
    pairings = ["", *(pairing(base, run) for run in runs[1:])]
    series = series_names(base) if all(map(has_member_series, runs)) else []
    for name in (name for name in series + metric_names(base) if all(name in run for run in runs)):
        for place, run in enumerate(runs):
            own, units = mean_with_margin(run, name), run[name].attrs["units_in_words"]
            row = {"outcome": name, "run": labels[place], "units": "" if units == "1" else units}
            row |= {"mean": own.mean, "low": own.mean - own.margin, "high": own.mean + own.margin}
            gap = None
            if place and run[name].attrs["units"] == base[name].attrs["units"]:
                gap = difference(base, run, name, share_weather(base, run))
            for column, side in (("difference", 0), ("difference_low", -1), ("difference_high", 1)):
                row[column] = np.nan if gap is None else gap.mean + (side and side * gap.margin)
            rows.append(
                row
                | {"share_of_members": np.isfinite(by_member(run, name)).mean(), "pairing": pairings[place]}
            )
    table = pd.DataFrame(rows).set_index(["outcome", "run"])
    table.attrs["notes"] = notes
    return table
