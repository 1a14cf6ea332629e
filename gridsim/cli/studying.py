"""Commands that ask questions of a finished ensemble."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import gridsim
from gridsim.cli.options import (
    Address,
    Baseline,
    Changes,
    Models,
    Outcomes,
    Output,
    Overwrite,
    Region,
    ResultFile,
    Resume,
    Where,
    Workers,
    define_models,
    draw,
    parse_changes,
    print_table,
    say,
    write,
)
from gridsim.core.formatting import figures, size_in_words
from gridsim.core.notes import warn
from gridsim.core.opening import attribute_of
from gridsim.core.outputs import claiming, claiming_if_given

if TYPE_CHECKING:
    import xarray

    from gridsim.studies.chosen import Chosen

_MOST_PRINTED = 12  # policies


def _meeting(path: Path, members: list[int] | None, where: list[str]) -> "Chosen":
    from gridsim.results.policies import selected
    from gridsim.results.selections import opened
    from gridsim.studies.chosen import from_dataset, places_of

    result = opened(path)
    if members:
        result = result.isel(realization=places_of(result["realization"].values, members))
    return from_dataset(selected(result, where))


def rerun(
    result: ResultFile,
    output: Output = None,
    members: Annotated[
        list[int] | None, Option("--member", help="A member's number. May be repeated.")
    ] = None,
    where: Where = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Address = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    plot: Annotated[bool, Option("--plot", help="Draw maps and series beside the result.")] = False,
    models: Models = None,
) -> None:
    """Run any members of a result again, for their own maps or for other output."""
    began, output = time.monotonic(), output or Path(f"{result.stem}-rerun.nc")
    with claiming(output, overwrite, [".png"] * plot, resume) as outputs:
        settings = parse_changes(changes)
        from gridsim.ensemble.job import job_for
        from gridsim.studies.agreement import SAME
        from gridsim.studies.chosen import from_file
        from gridsim.studies.rerunning import Rerun

        define_models(models)
        with job_for(output, workers, scheduler, resume, overwrite, progress=True) as job:
            again = Rerun.of(
                _meeting(result, members, where) if where else from_file(result, members or ()), settings
            )
            again.to_file(job)
    numbers, design = again.chosen.labels["realization"], again.study.design
    points = {*(numbers // design.replicates).tolist()}
    who = f"Member {numbers[0]}" if len(numbers) == 1 else f"{len(numbers):,} members"
    policy = design.label(*points) if len(points) == 1 else ""
    say(f"{who}{f' ({policy})' * bool(policy)} in {time.monotonic() - began:.1f} s.")
    if attribute_of(output, "rerun") == SAME:
        say(SAME)
    if not outputs.was_complete:
        say(f"Wrote {output} ({size_in_words(output.stat().st_size)}).")
    if plot:
        draw(outputs, lambda: gridsim.plots.summary(output), ".png")


def _with_interval(middle: float, low: float, high: float) -> str:
    from gridsim.results.headlines import with_margin
    from gridsim.results.intervals import Estimate

    return "-" if math.isnan(middle) else with_margin(Estimate(middle, (high - low) / 2))


def compare(
    results: Annotated[list[Path], Argument(metavar="FILE.nc...", help="A sweep, or several results.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="A CSV of every policy and outcome.")
    ] = None,
    outcomes: Outcomes = None,
    where: Where = None,
    baseline: Baseline = None,
    region: Region = None,
    maximize: Annotated[list[str] | None, Option(help="An outcome of which more is better.")] = None,
    minimize: Annotated[list[str] | None, Option(help="An outcome of which less is better.")] = None,
    overwrite: Overwrite = False,
    models: Models = None,
) -> None:
    """Rank policies, with their differences from a baseline, their chance of being best, and their regret."""
    with claiming_if_given(output, overwrite) as outputs:
        from gridsim.results.export import as_text, write_csv
        from gridsim.results.policies import selected
        from gridsim.results.selections import opened
        from gridsim.studies.comparing import comparison, shown_regrets
        from gridsim.studies.goals import leading_outcomes

        define_models(models)
        runs, goals = (
            [selected(opened(path), where) for path in results],
            {"maximize": maximize or [], "minimize": minimize or []},
        )
        names = outcomes or [*goals["maximize"], *goals["minimize"]] or leading_outcomes(runs)[:1]
        table = comparison(runs, baseline, region, goals, None if outputs and not outcomes else names)
    warn(*table.attrs["notes"], *filter(None, [table.attrs["censored"]]))
    for name in names:
        rows, better = shown_regrets(table.loc[name]), table.loc[name, "better"].iloc[0]
        best = rows.sort_values("mean", ascending=better == "lower", kind="stable") if better else rows
        units = rows["units"].iloc[0]
        print(name + f" ({units})" * bool(units) + f": {better} is better" * bool(better))
        lines = (
            [
                label,
                _with_interval(*row[["mean", "low", "high"]]),
                _with_interval(*row[["difference", "difference_low", "difference_high"]]),
                "-" if math.isnan(row["chance_best"]) else f"{row['chance_best']:.0%}",
                "-" if math.isnan(row["regret"]) else figures(row["regret"]),
            ]
            for label, row in best[:_MOST_PRINTED].iterrows()
        )
        print_table(["policy", "mean", "difference", "chance of best", "regret"], lines)
        print(f"And {len(rows) - _MOST_PRINTED:,} more: -o writes them all.\n" * (len(rows) > _MOST_PRINTED))
    say(f"Differences are from {table.attrs['baseline']}. ± is a 95% interval.")
    if outputs:
        whole = table.reset_index().map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
        write(outputs, lambda path: write_csv([whole], path))


def failures(
    result: ResultFile,
    when: Annotated[
        str, Argument(metavar="LIMIT", help='What counts as failing, in quotes: "least_mature_fir<0.2".')
    ],
    output: Annotated[Path | None, Option("--output", "-o", help="The picture to write.")] = None,
    where: Where = None,
    baseline: Annotated[
        str | None, Option(help="Take each outcome less that of this policy, in the same future.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Find the ranges of the sampled values in which a policy fails."""
    with claiming(output or Path(f"{result.stem}-failures.png"), overwrite) as outputs:
        from gridsim.plots.style import check_format
        from gridsim.results.policies import selected
        from gridsim.results.selections import opened

        check_format(outputs.path)
        whole = opened(result)
    found = gridsim.failures(
        selected(whole, where), when, baseline=selected(whole, baseline) if baseline else None
    )

    def share(one: "xarray.Dataset", name: str) -> str:
        middle, low, high = (float(one[name + ending]) for ending in ("", "_low", "_high"))
        return f"{middle:.0%} ({low:.0%} to {high:.0%})"

    say(f"{found.title}: {share(found, 'overall_failure_rate')} of members fail, with {found.when}.")
    if found.attrs["verdict"]:
        say(found.attrs["verdict"])
    else:
        ranges = (found.sel(range=number) for number in found["range"].values)
        names = ("share_of_failures", "failure_rate", "share_of_members")
        rows = (
            ["else " * bool(place) + one["description"].item(), *(share(one, name) for name in names)]
            for place, one in enumerate(ranges)
        )
        print_table(["range", *(name.replace("_", " ") for name in names)], rows)
        say(
            f"Shares are of {int(found['held_out'].sum()):,} members that the search did not see, "
            "with 95% intervals."
        )
    draw(outputs, lambda: gridsim.plots.failures(found))
