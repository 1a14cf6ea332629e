"""Commands that learn from surveys."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
    load,
    output_for,
    print_table,
    say,
    survey_names,
)
from gridsim.core.files import check_writable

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
    if plot:
        claim_outputs(output, (".nc", ".png"), overwrite or resume)
    check_writable(output, overwrite or resume)
    options: dict[str, Any] = {
        "ahead": ahead,
        "threshold": threshold,
        "members": members,
        "seed": seed,
        "workers": workers,
        "scheduler": scheduler,
        "output": output,
        "resume": resume,
        "overwrite": overwrite,
    }
    result = gridsim.forecast(
        load(scenario, changes, models),
        survey_names(surveys),
        progress=True,
        **options,
    )
    name = result.attrs["forecast_variable"]
    low, middle, high = result[name].quantile([0.05, 0.5, 0.95], "realization").values
    rows = zip(
        result["year"].values,
        *([f"{value:.3g}" for value in part] for part in (middle, low, high)),
        strict=True,
    )
    print_table(["year", f"median {name} of the landscape", "5%", "95%"], rows)
    say(
        f"Learned from the surveys of {result.attrs['surveyed_years']}. The model: "
        f"{result.attrs['fitted_years']}."
    )
    say(result.attrs["track_record"].partition("\nThe record")[0].partition("\nOn these")[0])
    say(f"Wrote {output} in {time.monotonic() - began:.1f} s.")
    if plot:
        from gridsim.plots.style import save

        save(gridsim.plots.forecast(result), output.with_suffix(".png"))
        say(f"Wrote {output.with_suffix('.png')}.")
        if "draw_weight" in result:
            save(gridsim.plots.learned(result), picture := output.with_suffix(".learned.png"))
            say(f"Wrote {picture}.")


def _print_scores(result: "xarray.Dataset", name: str) -> None:
    def shown(one: "xarray.Dataset") -> str:
        value, margin = float(one[name]), float(one[f"{name}_margin"])
        return "-" if value != value else f"{value:.3g}" + (f" ± {margin:.2g}" if margin == margin else "")

    methods = result["forecaster"].values
    rows = (
        [
            period,
            lead,
            *(shown(result.sel(period=period, lead=lead, forecaster=method)) for method in methods),
        ]
        for period in result["period"].values
        for lead in result["lead"].values
    )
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
    claim_outputs(output, (".nc", ".png"), overwrite or resume)
    options: dict[str, Any] = {
        "ahead": ahead,
        "threshold": threshold,
        "members": members,
        "seed": seed,
        "workers": workers,
        "scheduler": scheduler,
        "output": output,
        "resume": resume,
        "overwrite": overwrite,
    }
    result = gridsim.hindcast(
        load(scenario, changes, models), survey_names(surveys), start=start, progress=True, **options
    )
    for name in ("squared_error", "crps", "brier_score"):
        _print_scores(result, name)
    print(result.attrs["verdict"], result.attrs["fitted_years"], sep="\n")
    draw_beside(result, output, "hindcast")
