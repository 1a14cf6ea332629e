"""Commands that check the science and the speed."""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from gridsim.cli.options import Changes, Overwrite, Workers, draw, parse_changes, print_table, say, write
from gridsim.core.errors import InputError
from gridsim.core.files import write_text
from gridsim.core.outputs import claiming, claiming_if_given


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
) -> None:
    """Measure every published claim. --set changes the annual model's three runs."""
    from gridsim.validation.table import all_claims, rows_of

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
    chart: Annotated[Path, Option("--output", "-o", help="The chart of a comparison.")] = Path("bench.png"),
    repeats: Annotated[int, Option(min=1, max=1000, help="Timings of each measure, after a warm-up.")] = 5,
    overwrite: Overwrite = False,
) -> None:
    """Time this machine. It takes about a minute."""
    if compare and save_to:
        raise InputError("--compare measures nothing, so --json has nothing to save.")
    if compare:
        with claiming(chart, overwrite) as outputs:
            from gridsim.bench.comparing import comparison_chart, comparison_rows, read_run
            from gridsim.plots.style import check_format

            check_format(chart)
            runs = [read_run(path) for path in compare]
        print_table(["measure", "unit", *map(str, compare), "B better by"], comparison_rows(*runs))
        draw(outputs, lambda: comparison_chart(runs, [path.name for path in compare]))
        return
    with claiming_if_given(save_to, overwrite) as saved:
        from gridsim.bench.measuring import describe_machine, measure_all

    machine = describe_machine()
    print("\n".join(f"{name}: {value}" for name, value in machine.items()), end="\n\n", flush=True)
    measures = measure_all(repeats)
    headings = ["measure", "median", "unit", "least", "most", "repeats", "warm-up"]
    print_table(headings, [measure.row() for measure in measures])
    if saved:
        timings = {"gridsim_bench": 1, "machine": machine, "measures": [vars(m) for m in measures]}
        write(saved, lambda path: write_text(path, json.dumps(timings, indent=1)))
