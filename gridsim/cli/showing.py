"""Commands that turn results into pictures, pages and tables."""

import inspect
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gridsim.cli.options import (
    Baseline,
    Models,
    Outcomes,
    Output,
    Overwrite,
    Region,
    ResultFile,
    Where,
    define_models,
    draw,
    load,
    write,
)
from gridsim.core.errors import InputError
from gridsim.core.files import write_text
from gridsim.core.outputs import claiming, protect

Variables = Annotated[list[str] | None, Option("--variable", help="A recorded variable. May be repeated.")]
Years = Annotated[list[int] | None, Option("--year", help="A calendar year. May be repeated.")]
Metric = Annotated[bool, Option("--metric", help="Use m² and hectares for square feet and acres.")]


class Kind(StrEnum):
    summary = "summary"
    maps = "maps"
    relief = "relief"
    fan = "fan"
    outbreak_probability = "outbreak-probability"
    spread = "spread"
    exceedance = "exceedance"
    quantiles = "quantiles"
    difference = "difference"
    response = "response"
    trade_off = "trade-off"
    synchrony = "synchrony"
    regions = "regions"
    forecast = "forecast"
    ages = "ages"
    curves = "curves"
    animation = "animation"


def _shrink_read_cache() -> None:
    """These commands scan each variable, and netCDF would hold on to 64 MB of every one."""
    import netCDF4

    netCDF4.set_chunk_cache(4 * 2**20)


def plot(
    results: Annotated[
        list[Path],
        Argument(metavar="FILE.nc...", help="One result, or several for fan, trade-off and difference."),
    ],
    kind: Annotated[
        Kind | None, Option(metavar="KIND", help=f"{', '.join(Kind)}. A summary by default.")
    ] = None,
    output: Output = None,
    variables: Variables = None,
    years: Years = None,
    member: Annotated[int | None, Option(help="Draw this one member, in place of the mean of all.")] = None,
    threshold: Annotated[
        float | None, Option(help="For --kind exceedance: map the chance of passing this value.")
    ] = None,
    outline: Annotated[Path | None, Option(help="Polygons to draw, in place of coasts and borders.")] = None,
    metric: Metric = False,
    dpi: Annotated[int | None, Option(min=30, max=1200, help="Dots an inch. 110 by default.")] = None,
    overwrite: Overwrite = False,
    models: Models = None,
    where: Where = None,
    baseline: Annotated[
        str | None, Option(help='Map the difference from these members, as in "dose=0".')
    ] = None,
    outcomes: Outcomes = None,
) -> None:
    """Draw a result: PNG, PDF, SVG or an animated GIF."""
    from gridsim import plots
    from gridsim.results.policies import selected
    from gridsim.results.selections import opened

    _shrink_read_cache()
    define_models(models)
    wholes = [plots.metric(path) if metric else opened(path) for path in results]
    runs: list[Any] = [selected(one, where) for one in wholes]
    is_forecast = "forecast_variable" in runs[0].attrs and not where
    usual = (
        Kind.difference
        if baseline
        else Kind.fan
        if len(runs) > 1
        else Kind.forecast
        if is_forecast
        else Kind.summary
    )
    kind = kind or (Kind.animation if output and output.suffix.lower() == ".gif" else usual)
    output = output or Path(f"{results[0].stem}-{kind}.{'gif' if kind is Kind.animation else 'png'}")
    if baseline and (kind is not Kind.difference or len(runs) > 1):
        raise InputError("--baseline goes with --kind difference, and one result.")
    runs = [selected(wholes[0], baseline), *runs] if baseline else runs
    takes_several = kind in (Kind.fan, Kind.trade_off)
    if not takes_several and len(runs) != 1 + (kind is Kind.difference):
        wanted = "two results, or --baseline" if kind is Kind.difference else "one result"
        raise InputError(f"--kind {kind} takes {wanted}.")
    picture: Any = plots.save_animation if kind is Kind.animation else getattr(plots, kind.name)
    given: dict[str, Any] = {"years": years, "member": member, "threshold": threshold, "outline": outline}
    for name, values in (("variable", variables), ("outcome", outcomes)):
        given |= (
            {name: values[0]} if values and len(values) == 1 and not takes_several else {f"{name}s": values}
        )
    arguments = {name: value for name, value in given.items() if value not in (None, [])}
    for name in arguments.keys() - inspect.signature(picture).parameters.keys():
        option = (
            f"several {name}"
            if name in ("variables", "outcomes") and arguments[name][1:]
            else "--" + name.removesuffix("s")
        )
        raise InputError(f"--kind {kind} does not take {option}.")
    with claiming(output, overwrite) as outputs:
        for path in results:
            protect(path, "a result")
        if models:
            protect(models, "--models")
        if kind is Kind.animation:
            write(outputs, lambda _: picture(runs[0], output, **arguments, **({"dpi": dpi} if dpi else {})))
            return
        if kind is Kind.curves:
            runs = [load(str(results[0]), None, None)]
        draw(outputs, lambda: picture(*([runs] if takes_several else runs), **arguments), dpi=dpi)


def report(
    results: Annotated[
        list[Path],
        Argument(metavar="FILE.nc...", help="A sweep, or results to compare with the first."),
    ],
    output: Annotated[Path, Option("--output", "-o", help="The page to write.")] = Path("report.html"),
    metric: Metric = False,
    overwrite: Overwrite = False,
    where: Where = None,
    baseline: Baseline = None,
    outcomes: Outcomes = None,
    region: Region = None,
    models: Models = None,
) -> None:
    """Compare results, or a sweep's policies, on one web page that works offline."""
    with claiming(output, overwrite) as outputs:
        from gridsim.plots.reading import metric as in_metric
        from gridsim.plots.report import report_page
        from gridsim.results.policies import selected
        from gridsim.results.selections import opened

        _shrink_read_cache()
        define_models(models)
        runs = [selected(in_metric(path) if metric else opened(path), where) for path in results]
        page = report_page(runs, [path.name for path in results], baseline, outcomes or (), region)
    write(outputs, lambda path: write_text(path, page))


def export(
    result: ResultFile,
    output: Annotated[Path | None, Option("--output", "-o", help="A .csv or .tif file.")] = None,
    table: Annotated[
        str | None, Option(help="For CSV: series (the default), maps, members, regions or region-metrics.")
    ] = None,
    variables: Variables = None,
    years: Years = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a result as tidy CSV or as GeoTIFF."""
    output = output or Path(f"{result.stem}.csv")
    with claiming(output, overwrite) as outputs:
        protect(result, "a result")
    from gridsim.core.opening import open_result
    from gridsim.results import export as exporting

    _shrink_read_cache()
    write(
        outputs, lambda path: exporting.export(open_result(result), path, table, variables or [], years or [])
    )
