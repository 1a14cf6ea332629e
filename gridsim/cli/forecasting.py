"""Commands that learn from surveys."""

import time
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import gridsim
from gridsim.cli.analysing import claim_outputs, draw_beside
from gridsim.cli.options import (
    Address,
    Changes,
    Members,
    Models,
    Output,
    Overwrite,
    Resume,
    ScenarioName,
    Seed,
    Workers,
    draw,
    job_options,
    load,
    output_for,
    print_table,
    say,
    survey_names,
)
from gridsim.core.errors import InputError
from gridsim.core.formatting import figures
from gridsim.core.opening import is_no_spray_plan
from gridsim.core.outputs import claiming

if TYPE_CHECKING:
    import xarray

SurveyNames = Annotated[
    list[str],
    Argument(
        metavar="SURVEYS...",
        help="Tables, polygons or rasters. Options go in braces: '{file=\"l2.xlsx\", sheet=2}'.",
    ),
]
Ahead = Annotated[int | None, Option(help="Years to forecast. 5 by default.")]
Threshold = Annotated[
    float | None, Option(help="Forecast the chance of passing this value. For a share it is 0.5 by default.")
]


def _print_outlook(result: "xarray.Dataset") -> None:
    def band(name: str) -> list[list[str]]:
        parts = result[name].quantile([0.5, 0.05, 0.95], "realization").values
        return [[f"{value:.3g}" for value in part] for part in parts]

    name = result.attrs["forecast_variable"]
    header, columns = ["year", f"median {name} of the landscape", "5%", "95%"], band(name)
    if f"{name}_unsprayed" in result:
        for spent, heading in (("sprayed_area", "mean km² sprayed"), ("spraying_cost", "mean cost in $")):
            if spent in result:
                header.append(heading)
                columns.append(["-", *map(figures, result[spent][1:].mean("realization").values.tolist())])
        header, columns = (
            [*header, "median without spraying", "5%", "95%"],
            columns + band(f"{name}_unsprayed"),
        )
    print_table(header, zip(result["year"].values, *columns, strict=True))


def forecast(
    scenario: ScenarioName,
    surveys: SurveyNames,
    ahead: Ahead = None,
    threshold: Threshold = None,
    output: Output = None,
    members: Members = None,
    seed: Seed = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Address = None,
    resume: Resume = False,
    plot: Annotated[
        bool, Option("--plot", help="Draw the forecast, and the parameters that it learned.")
    ] = False,
    overwrite: Overwrite = False,
    models: Models = None,
) -> None:
    """Learn from every past survey, and forecast the years after the last."""
    began, output = time.monotonic(), output or output_for(scenario, "-forecast.nc")
    options = job_options(output, workers, scheduler, resume, overwrite, seed=seed)
    options |= {"ahead": ahead, "threshold": threshold, "members": members}
    if plot and output.suffix.lower() != ".nc":
        raise InputError(f"{output}: end the name with .nc.")
    with claiming(output, overwrite, [".png", ".learned.png"] * plot, resume, is_no_spray_plan) as outputs:
        result = gridsim.forecast(load(scenario, changes, models), survey_names(surveys), **options)
    _print_outlook(result)
    say(
        f"Learned from the surveys of {result.attrs['surveyed_years']}. The model: "
        f"{result.attrs['fitted_years']}."
    )
    warned = result.attrs["assumptions"].splitlines()
    told = [*result.attrs["track_record"].splitlines(), result.attrs.get("assumed_spraying", "")]
    say("\n".join(line for line in told if line and line not in warned))
    if not outputs.was_complete:
        say(f"Wrote {output} in {time.monotonic() - began:.1f} s.")
    if plot:
        draw(outputs, lambda: gridsim.plots.forecast(result), ".png")
        if "draw_weight" in result:
            draw(outputs, lambda: gridsim.plots.learned(result), ".learned.png")


def _print_scores(result: "xarray.Dataset", name: str) -> None:
    def shown(one: "xarray.Dataset") -> str:
        value, margin = float(one[name]), float(one[f"{name}_margin"])
        return "-" if value != value else f"{value:.3g}" + (f" ± {margin:.2g}" if margin == margin else "")

    methods = result["forecaster"].values
    rows = []
    for period, lead in product(result["period"].values, result["lead"].values):
        own = result.sel(period=period, lead=lead)
        rows.append([period, lead, *(shown(own.sel(forecaster=method)) for method in methods)])
    print_table([name.replace("_", " "), "years ahead", *methods], rows)
    print()


def _print_coverage(result: "xarray.Dataset") -> None:
    rows = []
    for period, lead in product(result["period"].values, result["lead"].values):
        share, bands = (float(result[name].sel(period=period, lead=lead)) for name in ("coverage", "bands"))
        rows.append([period, lead, f"{share * bands:.0f} of {bands:.0f} ({share:.0%})" if bands else "-"])
    print_table(["coverage", "years ahead", "90% bands that held the mean of the survey"], rows)
    print()


def hindcast(
    scenario: ScenarioName,
    surveys: SurveyNames,
    start: Annotated[
        int | None, Option("--from", metavar="YEAR", help="The first year to forecast from.")
    ] = None,
    ahead: Ahead = None,
    threshold: Threshold = None,
    output: Output = None,
    members: Members = None,
    seed: Seed = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Address = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    models: Models = None,
) -> None:
    """Forecast from each past year, and compare the errors with those of simple rules."""
    output = output or Path(output_for(scenario, "-hindcast.nc"))
    options = job_options(output, workers, scheduler, resume, overwrite, seed=seed)
    options |= {"ahead": ahead, "threshold": threshold, "members": members}
    with claim_outputs(output, (".nc", ".png"), overwrite, resume) as outputs:
        result = gridsim.hindcast(
            load(scenario, changes, models), survey_names(surveys), start=start, **options
        )
    for name in ("crps", "squared_error", "brier_score"):
        _print_scores(result, name)
    _print_coverage(result)
    print(result.attrs["verdict"], result.attrs["fitted_years"], sep="\n")
    draw_beside(result, outputs, "hindcast")
