"""The commands that plan a summer's spraying, and say afterwards what it achieved."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gridsim
from gridsim.cli.forecasting import SurveyNames
from gridsim.cli.options import (
    Address,
    Changes,
    Models,
    Overwrite,
    Resume,
    Workers,
    define_models,
    job_options,
    parse_changes,
    say,
    survey_names,
)

_MAP = "FILE"
_Years = Annotated[int, Option(help="The wood that is saved is counted after so many years.")]
_Product = Annotated[str | None, Option(help="btk, tebufenozide, or one that the scenario declares.")]


def _times_of(paths: list[Path]) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in paths if os.path.isfile(path)}


def prescribe(
    forecast: Annotated[Path, Argument(metavar="FORECAST.nc", help="A file that gridsim forecast wrote.")],
    dollars: Annotated[float, Option(help="The most that next summer's spraying may cost.")],
    dose: Annotated[
        float | None, Option(help="Applications on each block. By default the plan chooses 1, 2 or 3.")
    ] = None,
    years: _Years = 12,
    goal: Annotated[
        str, Option(help="What to aim for: wood, net-present-value, foliage or cautious.")
    ] = "wood",
    product: _Product = None,
    exclude: Annotated[
        list[str] | None,
        Option(
            metavar=_MAP,
            help="Land that must not be sprayed. Repeat it for more. Lines and points need metres around "
            "them: '{file=\"streams.gpkg\", buffer=60}'.",
        ),
    ] = None,
    include: Annotated[
        list[str] | None, Option(metavar=_MAP, help="Land that must be sprayed, given in the same ways.")
    ] = None,
    smallest_block: Annotated[float, Option(metavar="KM2", help="The least area of a block, in km².")] = 0,
    area: Annotated[float | None, Option(metavar="KM2", help="The most land to spray, in km².")] = None,
    names: Annotated[
        str | None, Option(metavar=_MAP, help='Polygons with a column "name", to name the blocks.')
    ] = None,
    output: Annotated[
        Path, Option("--output", "-o", help="The plan. Its brief and its blocks go beside it.")
    ] = Path("blocks.nc"),
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Address = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    models: Models = None,
) -> None:
    """Choose next summer's spray blocks for a budget, and say what they save."""
    from gridsim.prescribing.words import summary

    never, always = (survey_names(given or []) for given in (exclude, include))
    files = [output, *(output.parent / f"{output.stem}{ending}" for ending in (".html", ".gpkg"))]
    before = _times_of(files)
    options = job_options(output, workers, scheduler, resume, overwrite, settings=parse_changes(changes))
    options |= {"exclude": never, "include": always, "smallest_block": smallest_block, "area": area}
    options |= {"names": names and survey_names([names])[0]}
    define_models(models)
    plan = gridsim.prescribe(
        forecast, dollars=dollars, dose=dose, years=years, goal=goal, product=product, **options
    )
    for line in summary(plan.attrs, int(plan["block"].max()), years):
        print(line)
    if written := [path for path, time in _times_of(files).items() if time != before.get(path)]:
        say(f"Wrote {', '.join(map(str, written))}.")


def assess(
    forecast: Annotated[
        Path, Argument(metavar="FORECAST.nc", help="The forecast of the autumn before the spraying.")
    ],
    surveys: SurveyNames,
    sprayed: Annotated[
        list[str],
        Option(
            metavar=_MAP,
            help="Polygons of what was flown, or a plan. Repeat it for more, as in "
            "'{cells=\"north.gpkg\", dose=2}'.",
        ),
    ],
    dose: Annotated[
        float | None, Option(help="Applications that were made. By default the map's own, or else 1.")
    ] = None,
    product: _Product = None,
    years: _Years = 12,
    output: Annotated[Path | None, Option("--output", "-o", help="Keep the outcomes in this file.")] = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Address = None,
    overwrite: Overwrite = False,
    models: Models = None,
) -> None:
    """Say what last summer's spraying achieved, from its record and the survey after it."""
    define_models(models)
    found = gridsim.assess(
        forecast,
        survey_names(sprayed),
        survey_names(surveys),
        dose=dose,
        product=product,
        years=years,
        settings=parse_changes(changes),
        output=output,
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
    )
    print(found.attrs["summary"])
    if output:
        say(f"Wrote {output}.")
