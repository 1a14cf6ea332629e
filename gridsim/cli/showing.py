"""Commands that turn results into pictures, pages and tables."""

import inspect
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gridsim.cli.options import Models, Output, Overwrite, ResultFile, load, say
from gridsim.core.errors import InputError
from gridsim.core.files import check_writable, write_text

Variables = Annotated[list[str] | None, Option("--variable", help="A recorded variable. May be repeated.")]
Years = Annotated[list[int] | None, Option("--year", help="A calendar year. May be repeated.")]


class Kind(StrEnum):
    summary = "summary"
    maps = "maps"
    relief = "relief"
    fan = "fan"
    outbreak_probability = "outbreak-probability"
    ages = "ages"
    curves = "curves"
    animation = "animation"


def _shrink_read_cache() -> None:
    """These commands scan each variable, and netCDF would hold on to 64 MB of every one."""
    import netCDF4

    netCDF4.set_chunk_cache(4 * 2**20)


def plot(
    result: ResultFile,
    kind: Annotated[Kind | None, Option(help="What to draw. A summary, or for a .gif an animation.")] = None,
    output: Output = None,
    variables: Variables = None,
    years: Years = None,
    member: Annotated[int | None, Option(help="A kept member, in place of the ensemble's mean.")] = None,
    overwrite: Overwrite = False,
    models: Models = None,
) -> None:
    """Draw a result: PNG, PDF, SVG or an animated GIF."""
    kind = kind or (Kind.animation if output and output.suffix.lower() == ".gif" else Kind.summary)
    output = output or Path(f"{result.stem}-{kind}.{'gif' if kind is Kind.animation else 'png'}")
    check_writable(output, overwrite)
    from gridsim import plots
    from gridsim.plots.style import save

    _shrink_read_cache()
    draw: Any = plots.save_animation if kind is Kind.animation else getattr(plots, kind.name)
    given: dict[str, Any] = {"variables": variables, "years": years, "member": member}
    if kind is not Kind.fan and variables and len(variables) == 1:
        given |= {"variables": None, "variable": variables[0]}
    arguments = {name: value for name, value in given.items() if value not in (None, [])}
    for name in arguments.keys() - inspect.signature(draw).parameters.keys():
        raise InputError(
            f"--kind {kind} does not take "
            f"{'several variables' if name == 'variables' else '--' + name.removesuffix('s')}."
        )
    if kind is Kind.animation:
        draw(result, output, **arguments)
    else:
        save(draw(load(str(result), None, models) if kind is Kind.curves else result, **arguments), output)
    say(f"Wrote {output}.")


def report(
    results: Annotated[
        list[Path], Argument(metavar="FILE.nc...", help="The others are compared with the first.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The page to write.")] = Path("report.html"),
    overwrite: Overwrite = False,
) -> None:
    """Compare results on one web page that works offline."""
    check_writable(output, overwrite)
    from gridsim.plots.report import report_page
    from gridsim.results.opening import open_result

    _shrink_read_cache()
    write_text(output, report_page([open_result(path) for path in results], [path.name for path in results]))
    say(f"Wrote {output}.")


def export(
    result: ResultFile,
    output: Annotated[Path | None, Option("--output", "-o", help="A .csv or .tif file.")] = None,
    table: Annotated[
        str | None, Option(help="For CSV: series (the default), maps, members or regions.")
    ] = None,
    variables: Variables = None,
    years: Years = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a result as tidy CSV or as GeoTIFF."""
    output = output or Path(f"{result.stem}.csv")
    check_writable(output, overwrite)
    from gridsim.results import export as exporting
    from gridsim.results.opening import open_result

    _shrink_read_cache()
    exporting.export(open_result(result), output, table, variables or [], years or [])
    say(f"Wrote {output}.")
