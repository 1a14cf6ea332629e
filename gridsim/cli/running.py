"""Commands that run or show scenarios."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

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
    Years,
    define_models,
    draw,
    load,
    output_for,
    parse_changes,
    print_table,
    say,
)
from gridsim.core.errors import InputError
from gridsim.core.files import write_bytes
from gridsim.core.formatting import size_in_words
from gridsim.core.notes import warn
from gridsim.core.opening import attribute_of, is_plain_run
from gridsim.core.outputs import claiming
from gridsim.scenario import catalogue


def run(
    scenario: ScenarioName,
    output: Output = None,
    members: Members = None,
    years: Years = None,
    seed: Seed = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Address = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    plot: Annotated[bool, Option("--plot", help="Draw maps and series beside the result.")] = False,
    models: Models = None,
    extend: Annotated[
        bool, Option("--extend", help="Add to a finished result, until it has --members in all.")
    ] = False,
) -> None:
    """Simulate many possible futures of a scenario, and write them to a netCDF file."""
    began, beside = time.monotonic(), [".png"] * plot
    shortcuts = {"ensemble.members": members, "years": years, "ensemble.seed": seed}
    if extend:
        from gridsim.ensemble.job import job_for
        from gridsim.studies.extending import claiming_to_extend, extend_to_file

        with (
            claiming_to_extend(scenario, output, overwrite, beside, resume) as (old, outputs),
            job_for(output := output or old, workers, scheduler, resume, overwrite, progress=True) as job,
        ):
            define_models(models)
            study = extend_to_file(old, parse_changes(changes), shortcuts, job)
    else:
        output = output or output_for(scenario, ".nc")
        with claiming(output, overwrite, beside, resume, is_plain_run) as outputs:
            loaded = load(scenario, changes, models, shortcuts)
            from gridsim.ensemble.job import job_for
            from gridsim.ensemble.running import run_to_file
            from gridsim.experiments.study import Study

            with job_for(output, workers, scheduler, resume, overwrite, progress=True) as job:
                study = Study.read(loaded)
                warn(*study.notices)
                run_to_file(study, job)
    from gridsim.results.headlines import headlines, sweep_headlines

    experiment, design = study.first, study.design
    members = int(attribute_of(output, "members") or design.members)  # a precision may have stopped it
    sizes = {"member": members, "year": experiment.sections.years, "cell": experiment.grid.cells}
    shape = " × ".join(f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in sizes.items())
    say(f"{experiment.sections.title}: {shape} in {time.monotonic() - began:.1f} s.")
    if design.points > 1 and not design.draws_are_points:
        say("\n".join(sweep_headlines(output, design.sampling(members // design.points, 1), design.label)))
    else:
        say("\n".join(headlines(output, design.sampling(members // design.points))))
    if not outputs.was_complete:
        say(f"Wrote {output} ({size_in_words(output.stat().st_size)}).")
    if plot:
        from gridsim.plots.overview import summary

        draw(outputs, lambda: summary(output), ".png")


def scenarios(
    name: Annotated[
        str | None, Argument(help="Print this scenario, so that you can save and edit it.")
    ] = None,
) -> None:
    """List the built-in scenarios, or print one."""
    if name is None:
        print_table(["name", "title"], [(name, catalogue.title_of(name)) for name in catalogue.names()])
    else:
        print(catalogue.path_of(name).read_text(encoding="utf-8"), end="")


def landscape(
    scenario: ScenarioName = "no-spraying",
    output: Annotated[Path, Option("--output", "-o", help="The folder to write.")] = Path("landscape"),
    changes: Changes = None,
    overwrite: Overwrite = False,
    models: Models = None,
) -> None:
    """Write a scenario's landscape as files to edit."""
    from gridsim.experiments.landscape_files import CELLS, SCENARIO, write_landscape

    is_new = not output.exists()
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{output}: cannot be made: {error.strerror}.") from None
    try:
        with claiming(output / CELLS, overwrite, [output / SCENARIO]) as outputs:
            write_landscape(load(scenario, changes, models), outputs, output / SCENARIO)
    finally:
        if is_new and not any(output.iterdir()):
            output.rmdir()
    say(f"Wrote {output / CELLS}. Edit it, then: gridsim run {output / SCENARIO}")


def example(overwrite: Overwrite = False) -> None:
    """Write simulated-counts.xlsx, a workbook of made-up counts in New Brunswick, to try a forecast on."""
    path = Path("simulated-counts.xlsx")
    with claiming(path, overwrite) as outputs:
        outputs.write(lambda target: write_bytes(target, Path(__file__).with_name(path.name).read_bytes()))
    say(f"Wrote {path}. Its counts are simulated: no one surveyed them.")
