"""Commands that check the science and the speed."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from gridsim.cli.options import (
    Changes,
    Models,
    Overwrite,
    Workers,
    define_models,
    draw,
    parse_changes,
    print_table,
    say,
    write,
)
from gridsim.core.errors import InputError
from gridsim.core.files import write_text
from gridsim.core.outputs import claiming, claiming_if_given

_SCALING, _COMPARISON = Path("bench-scaling.png"), Path("bench.png")


def validate(
    members: Annotated[
        int, Option(min=1, max=100_000, help="Members in each of the 1974 paper's three runs.")
    ] = 256,
    seed: Annotated[
        int, Option(min=0, help="The seed of the weather. The defaults were fitted with seeds from 1974 up.")
    ] = 1,
    changes: Changes = None,
    workers: Workers = None,
    markdown: Annotated[bool, Option("--markdown", help="Print a Markdown table.")] = False,
    models: Models = None,
) -> None:
    """Measure every published claim. --set changes the annual model's three runs."""
    from gridsim.validation.table import all_claims, rows_of

    define_models(models)
    claims = all_claims(members, seed, parse_changes(changes), workers)
    print_table(["claim", "source", "required", "measured", "verdict"], rows_of(claims), markdown)
    met = sum(bool(claim.met) for claim in claims)
    say(
        f"{met} of {len(claims)} met. The two annual models were fitted to their rows: that is calibration, "
        "not validation."
    )
    if met < len(claims):
        raise typer.Exit(1)


def bench(
    save_to: Annotated[
        Path | None, Option("--json", metavar="FILE.json", help="Save the timings in this file.")
    ] = None,
    compare: Annotated[
        tuple[Path, Path] | None,
        Option(metavar="A.json B.json", help="Compare two files of saved timings, and time nothing."),
    ] = None,
    chart: Annotated[
        Path | None,
        Option("--output", "-o", help=f"The chart: {_SCALING}, or for a comparison {_COMPARISON}."),
    ] = None,
    repeats: Annotated[int, Option(min=1, max=1000, help="Timings of each measure, after a warm-up.")] = 5,
    overwrite: Overwrite = False,
) -> None:
    """Say how fast this machine is, and what holds it back. It takes two or three minutes."""
    if compare and save_to:
        raise InputError("--compare measures nothing, so --json has nothing to save.")
    if compare:
        _compare_timings(compare, chart or _COMPARISON, overwrite)
    else:
        _time_machine(save_to, chart, repeats, overwrite)


def _compare_timings(files: tuple[Path, Path], chart: Path, overwrite: bool) -> None:
    with claiming(chart, overwrite) as outputs:
        from gridsim.bench.comparing import comparison_chart, comparison_rows, read_run
        from gridsim.plots.style import check_format

        check_format(chart)
        runs = [read_run(path) for path in files]
    print_table(["measure", "unit", *map(str, files), "B better by"], comparison_rows(*runs))
    draw(outputs, lambda: comparison_chart(runs, [path.name for path in files]))


def _time_machine(save_to: Path | None, chart: Path | None, repeats: int, overwrite: bool) -> None:
    """A chart that nobody asked for is no reason to refuse."""
    if chart is None and os.access(".", os.W_OK) and (overwrite or not os.path.lexists(_SCALING)):
        chart = _SCALING
    if chart and save_to and chart.resolve() == save_to.resolve():
        raise InputError(f"{chart}: cannot hold both the chart and the timings.")
    with claiming_if_given(save_to, overwrite) as saved, claiming_if_given(chart, overwrite) as drawn:
        from gridsim.bench.load import OtherPrograms

        others = OtherPrograms()  # the imports take long enough for a first look
        from gridsim.bench import verdict
        from gridsim.bench.comparing import scaling_chart
        from gridsim.bench.measuring import describe_machine, measure_all, physical_cores
        from gridsim.plots.style import check_format

        check_format(chart or _SCALING)
    if warning := verdict.busy_warning(others.cores()):
        say(warning)
    machine, measures = describe_machine(), measure_all(repeats, others)
    own = {(one.name, one.unit): one for one in measures}
    runs = {"this one": own} | verdict.known_machines()
    print(*verdict.verdict(own, physical_cores()), *verdict.cautions(own), "", sep="\n")
    headings, *rows = verdict.machine_rows(runs)
    print_table(headings, rows)
    print("", *(f"{name}: {value}" for name, value in machine.items()), "", sep="\n")
    headings = ["measure", "median", "unit", "least", "most", "repeats", "warm-up"]
    print_table(headings, [measure.row() for measure in measures])
    if saved:
        timings = {"gridsim_bench": 1, "machine": machine, "measures": [vars(m) for m in measures]}
        write(saved, lambda path: write_text(path, json.dumps(timings, indent=1)))
    if drawn:
        draw(drawn, lambda: scaling_chart(runs))
    else:
        say(f"{_SCALING} was not drawn. Name a new file with -o, or pass --overwrite.")
