"""The command that says what a scenario's inputs were taken for, and what its run will cost."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gridsim.cli.options import (
    Changes,
    Members,
    Models,
    Output,
    Overwrite,
    ScenarioName,
    Years,
    draw,
    load,
    output_for,
    print_table,
    survey_names,
)
from gridsim.core.formatting import size_in_words, time_in_words
from gridsim.core.outputs import claiming_if_given


def check(
    scenario: ScenarioName,
    surveys: Annotated[
        list[str] | None, Argument(metavar="[SURVEYS]...", help="Surveys to read, and sum up year by year.")
    ] = None,
    members: Members = None,
    years: Years = None,
    changes: Changes = None,
    plot: Annotated[
        bool, Option("--plot", help="Draw the maps, or the surveys, as the model sees them.")
    ] = False,
    output: Output = None,
    overwrite: Overwrite = False,
    models: Models = None,
) -> None:
    """Say what was read and assumed, and what the run will cost."""
    figure = output or (output_for(scenario, "-check.png") if plot else None)
    with claiming_if_given(figure, overwrite) as outputs:
        loaded = load(scenario, changes, models, {"ensemble.members": members, "years": years})
        from gridsim.experiments.sources import Sources
        from gridsim.experiments.study import Study

        study, sources, read = Study.read(loaded), Sources({}), []
        experiment = study.first
        if surveys:
            from gridsim.forecasting.preparing import read_for

            read = read_for(experiment, survey_names(surveys), sources)
    from gridsim.ensemble.job import Job
    from gridsim.ensemble.workers import Threads
    from gridsim.experiments import resources
    from gridsim.landscape.projections import name_of

    grid, threads, needs = experiment.grid, Threads(None), resources.needs_of_run(study)
    records = [*(one for own in study.variants for one in own.readings.values()), *sources.readings.values()]
    for record in {(one.key, *one.checksums): one for one in records}.values():
        print(f"{record.key}: {record.name}")
        for label, text in [*record.facts.items(), *(("guess", text) for text in record.guesses)]:
            print(f"  {label:<12} {text}")
    if read:
        from gridsim.observing.totals import HEADINGS, yearly_totals

        print()
        print_table(HEADINGS, yearly_totals(read, grid.cell_area))
        print("Areas are km². Plots give no area, so their classes are counted in plots.\n")
    sides, area = f"{grid.cell_width / 1000:.4g} × {grid.cell_height / 1000:.4g}", grid.cells * grid.cell_area
    print(f"Landscape: {grid.cells:,} cells of {sides} km, {area:,.0f} km², in {name_of(grid.crs)}")
    first, last = experiment.start_year, experiment.start_year + experiment.sections.years
    most = "until its precision is reached, at most " * bool(experiment.precision)
    print(
        f"Run: {study.contents.attributes['model']}, {most}{experiment.members:,} members, {first} to {last}"
    )
    cores, disk = threads.workers, needs.disk + needs.journal
    print(f"  memory       about {size_in_words(needs.memory(cores))}, beside the libraries")
    print(f"  disk         {size_in_words(needs.disk)}, and {size_in_words(disk)} while it is written")
    seconds = resources.seconds_needed(study, cores)
    print(
        f"  time         roughly {time_in_words(seconds)} on {cores} core{'s' * (cores > 1)}, once compiled"
    )
    for text in (*study.warnings(), *sources.warnings):
        print(f"Warning: {text}")
    Job(threads).require(replace(needs, disk=disk), None if experiment.precision else Path.cwd())
    experiment.rehearse()
    if outputs:
        from gridsim.plots.layers import layers, survey_years

        draw(outputs, lambda: survey_years(experiment.setup, read) if read else layers(experiment.setup))
