"""One self-contained web page that compares runs."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from gridsim.core.embedded import abbreviated
from gridsim.core.errors import InputError, suggestion
from gridsim.core.files import write_text
from gridsim.core.notes import warn
from gridsim.core.outputs import claiming
from gridsim.plots.amounts import amount
from gridsim.plots.forecasts import forecast
from gridsim.plots.pages import picture_of, rendered
from gridsim.plots.reading import has_forest, has_sprayed, title_of, units_of
from gridsim.plots.report_maps import frame_of, maps_for_page
from gridsim.plots.report_pictures import first_map, spraying_map
from gridsim.plots.series import draw_fans, leading_variables
from gridsim.plots.study_page import featured, study_part
from gridsim.plots.style import COLOURS, new_figure, panels
from gridsim.results.likeness import illustrative
from gridsim.results.policies import Conditions, policies_of
from gridsim.results.selections import Result, is_selection, listed, opened
from gridsim.results.series import has_member_series
from gridsim.studies.comparing import comparison
from gridsim.studies.goals import leading_outcomes
from gridsim.studies.remaking import with_own_maps, with_own_means
from gridsim.version import __version__

# The first screen has up to four of these: area, cost, wood and value where there is timber.
_TOTALS = (
    "total_sprayed_area",
    ("total_spraying_cost", "spraying_cost"),
    "wood_volume",
    "net_present_value",
    "defoliated_share",
    "mature_fir",
    "years_in_outbreak",
    "peak_density",
)


def _chart(results: Sequence[xr.Dataset], name: str) -> dict[str, str]:
    own_legend = any(name not in result for result in results)
    figure = new_figure(5.2, 3.2)
    draw_fans(panels(figure, 1, 1), results, [name], own_legend)
    return {"name": name, "png": picture_of(figure, 150)}


def _outcomes(results: Sequence[xr.Dataset], table: pd.DataFrame, places: list[int]) -> list[dict[str, Any]]:
    outcomes = []
    for name, rows in table.groupby("outcome", sort=False):
        units = units_of(results[0], str(name))
        cells = [
            {
                "mean": amount(row["mean"], units_of(result, str(name)), row["low"], row["high"]),
                "note": f"at least: seen in {min(row['share_of_members'], 0.99):.0%} of members"
                * bool(row["share_of_members"] < 1),
                "change": amount(
                    row["difference"], units, row["difference_low"], row["difference_high"], signed=True
                ),
            }
            for result, row in zip(results, rows.iloc[places].to_dict("records"), strict=True)
        ]
        details = {"name": name, "title": title_of(str(name)), "cells": cells}
        outcomes.append(details | {"over_time": "time" in results[0][name].dims})
    return outcomes


def _totals(outcomes: Sequence[dict[str, Any]], asked: Sequence[str]) -> list[dict[str, Any]]:
    by_name = {outcome["name"]: outcome for outcome in outcomes}
    choices = ([one] if isinstance(one, str) else one for one in asked or _TOTALS)
    found = (next((by_name[name] for name in names if name in by_name), None) for names in choices)
    return [outcome for outcome in found if outcome][:4] or list(outcomes[:4])


def _policies(results: Sequence[xr.Dataset], table: pd.DataFrame, names: Sequence[str]) -> list[xr.Dataset]:
    """The few of a sweep that get maps and series, each as if it were a run."""
    every = [(result, members) for result in results for members in policies_of(result).members]
    labels = table.loc[names[0]].index
    return [
        every[place][0].isel(realization=every[place][1]).assign_attrs(title=labels[place], why=why)
        for place, why in featured(table, names).items()
    ]


def _with_own_maps(results: Sequence[xr.Dataset]) -> tuple[list[xr.Dataset], str]:
    """Or else why a selection has none."""
    try:
        whole = [with_own_means(one) for one in results]
        return [with_own_maps(one, _mapped(one)) for one in whole], ""
    except InputError as error:
        return list(results), str(error)


def _shown(result: xr.Dataset) -> list[str]:
    return leading_variables(result, 6 if "wood_volume" in result else 4)


def _mapped(result: xr.Dataset) -> list[str]:
    return list(dict.fromkeys([*_shown(result), *["sprayed_area"] * has_sprayed(result)]))


def _why_no_cost(results: Sequence[xr.Dataset]) -> str | None:
    if not any(map(has_sprayed, results)) or all("total_spraying_cost" in one for one in results):
        return None
    return "no timber" if all(map(has_forest, results)) else "no forest"


def report_page(
    given: Sequence[xr.Dataset],
    names: Sequence[str],
    baseline: "int | Conditions | None" = None,
    outcomes: Sequence[str] = (),
    region: str | None = None,
) -> str:
    table, study = comparison(given, baseline, region), None
    warn(*table.attrs["notes"])
    for name in (name for name in outcomes if name not in table.index):
        raise InputError(
            f'"{name}" is not an outcome of all that is compared. {suggestion(name, table.index.levels[0])}'
        )
    labels = list(table.loc[table.index[0][0]].index)
    if len(labels) > len(given):
        leads = leading_outcomes(given, outcomes)
        results, study = _policies(given, table, leads), study_part(given, table, leads)
        places = list(featured(table, leads))
    else:
        first = labels.index(table.attrs["baseline"])
        places = sorted(range(len(given)), key=lambda place: place != first)
        results = [
            given[place].assign_attrs(title=labels[place]) if is_selection(given[place]) else given[place]
            for place in places
        ]
    has_forecast = ["forecast_variable" in one.attrs and not is_selection(one) for one in results]
    results, no_maps = _with_own_maps(results)
    owners = {name: result for result in results for name in _shown(result)}
    mapped = {name: result for result in results for name in _mapped(result)}
    rows, frames = (
        _outcomes(results, table, places),
        [] if no_maps else [frame_of(result) for result in results],
    )
    runs = [
        {
            "title": result.attrs["title"],
            "why": result.attrs.get("why"),
            "members": result.sizes["realization"],
            "years": f"{int(result['year'][0])} to {int(result['year'][-1])}",
            "colour": COLOURS[place % len(COLOURS)],
            "pairing": table["pairing"].iloc[places[place]],
            "forecast": picture_of(forecast(result), 80) if has_forecast[place] else None,
            "fitted": result.attrs.get("fitted_years"),
        }
        for place, result in enumerate(results)
    ]
    files = [
        {
            "file": name,
            "title": result.attrs["title"],
            "scenario": abbreviated(result.attrs["scenario"]),
            "assumptions": result.attrs.get("assumptions", "none").splitlines(),
        }
        for name, result in zip(names, given, strict=True)
    ]
    return rendered(
        Path(__file__).with_name("report.html"),
        version=__version__,
        runs=runs,
        files=files,
        study=study,
        region=region,
        reconstructed=any("walters-peterman" in result.attrs["model"] for result in results),
        charts=[
            _chart(results, name) for name in owners if not no_maps or all(map(has_member_series, results))
        ],
        outcomes=rows,
        totals=_totals(rows, outcomes),
        first_map=None if study or no_maps else first_map(results, list(owners)),
        spraying_map=None if no_maps else spraying_map(results),
        no_cost=_why_no_cost(results),
        notes=table.attrs["notes"],
        censored=table.attrs["censored"],
        illustrative=list(dict.fromkeys(name for result in results for name in illustrative(result))),
        frames=frames,
        no_maps=no_maps,
        maps=None if no_maps else maps_for_page(results, mapped, frames),
    )


def report(
    *results: "Result | Sequence[Result]",
    output: str | os.PathLike[str] = "report.html",
    overwrite: bool = False,
    baseline: "int | str | Mapping[str, Any] | None" = None,
    outcomes: Sequence[str] = (),
    region: str | None = None,
) -> Path:
    """Write one page that works offline, and compares the results, or a sweep's policies, with a baseline.

    `baseline` and `region` are as in `compare`. A sweep is ranked by the first of `outcomes`, and the second
    is set against it.
    """
    given = listed(*results)
    if (
        len(given) > 1
        and isinstance(given[-1], str | os.PathLike)
        and Path(given[-1]).suffix.lower() == ".html"
    ):
        output = given.pop()
    if not given:
        raise InputError("a report needs at least one result.")
    with claiming(output, overwrite) as outputs:
        names = [Path(one).name if isinstance(one, str | os.PathLike) else "" for one in given]
        page = report_page(
            [opened(one) for one in given],
            names,
            baseline,
            [outcomes] if isinstance(outcomes, str) else outcomes,
            region,
        )
        outputs.write(lambda path: write_text(path, page))
    return Path(output)
