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
    name = result.attrs["forecast_variable"]
    low, middle, high = result[name].quantile([0.05, 0.5, 0.95], "realization").values
    columns = ([f"{value:.3g}" for value in part] for part in (middle, low, high))
    rows = zip(result["year"].values, *columns, strict=True)
    print_table(["year", f"median {name} of the landscape", "5%", "95%"], rows)
    say(
        f"Learned from the surveys of {result.attrs['surveyed_years']}. The model: "
        f"{result.attrs['fitted_years']}."
    )
    warned = result.attrs["assumptions"].splitlines()
    say("\n".join(line for line in result.attrs["track_record"].splitlines() if line not in warned))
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
    for name in ("squared_error", "crps", "brier_score"):
        _print_scores(result, name)
    print(result.attrs["verdict"], result.attrs["fitted_years"], sep="\n")
    draw_beside(result, outputs, "hindcast")
