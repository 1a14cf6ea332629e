"""Commands that ask questions of a model."""

import inspect
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import gridsim
from gridsim.cli.options import (
    Address,
    Changes,
    Models,
    Output,
    Overwrite,
    Resume,
    ScenarioName,
    Seed,
    Workers,
    define_models,
    draw,
    job_options,
    load,
    output_for,
    parse_changes,
    print_table,
    say,
    write,
)
from gridsim.core.errors import InputError
from gridsim.core.files import replacing, write_text
from gridsim.core.outputs import Outputs, claiming, claiming_if_given

if TYPE_CHECKING:
    import xarray

Vary = Annotated[
    list[str] | None,
    Option(
        metavar="KEY[=LOW:HIGH]",
        help="A parameter or key to vary, and if you wish its range. May be repeated.",
    ),
]
Objectives = Annotated[
    list[str] | None, Option(help="A metric, a variable's mean, or a function in --models. May be repeated.")
]


def _ranges(vary: list[str] | None) -> dict[str, list[float]] | None:
    ranges = {}
    for entry in vary or ():
        key, _, bounds = entry.partition("=")
        try:
            ranges[key.strip()] = [float(end) for end in bounds.split(":")] if bounds else []
        except ValueError:
            raise InputError(f'--vary: "{entry}" is not KEY or KEY=LOW:HIGH.') from None
    return ranges or None


def _functions_in(models: Path | None) -> dict[str, Any]:
    """Those that could be a metric, which takes one argument."""
    functions = {name: one for name, one in define_models(models).items() if inspect.isfunction(one)}
    return {
        name: one
        for name, one in functions.items()
        if one.__code__.co_argcount - len(one.__defaults__ or ()) == 1
    }


def claim_outputs(
    output: Path, suffixes: tuple[str, ...], overwrite: bool, resume: bool = False
) -> AbstractContextManager[Outputs]:
    """The output and the files beside it. The first suffix is its own."""
    if output.suffix.lower() != suffixes[0]:
        raise InputError(f"{output}: end the name with {suffixes[0]}.")
    return claiming(output, overwrite, suffixes[1:], resume)


def draw_beside(result: "xarray.Dataset", outputs: Outputs, picture: str) -> None:
    if not outputs.was_complete:
        say(f"Wrote {outputs.path}.")
    draw(outputs, lambda: getattr(gridsim.plots, picture)(result), ".png")


def _figures(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float | complex) else str(value)


def equilibria(
    scenario: ScenarioName,
    output: Output = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    models: Models = None,
) -> None:
    """Find a model's equilibria, their stability and its bifurcations."""
    output = output or output_for(scenario, "-equilibria.nc")
    with claim_outputs(output, (".nc", ".png"), overwrite) as outputs:
        result = gridsim.equilibria(load(scenario, changes, models))
    states, rows = result.attrs["states"].split(), []
    for place, name in enumerate(result["equilibrium"].values):
        point = result.isel(equilibrium=place)
        parts = zip(point["eigenvalue_real"].values, point["eigenvalue_imaginary"].values, strict=True)
        eigenvalues = ", ".join(
            f"{real:.3g}" + f" ± {imaginary:.3g}i" * bool(imaginary)
            for real, imaginary in parts
            if imaginary >= 0
        )
        stability = "stable" if point["stable"] else "unstable"
        rows.append([name, *(_figures(point[state].item()) for state in states), stability, eigenvalues])
    print_table(["equilibrium", *states, "stability", "eigenvalues"], rows)
    facts = [
        (name, _figures(fact.item()), fact.attrs.get("long_name", ""))
        for name, fact in result.data_vars.items()
        if not fact.dims
    ]
    if facts:
        print()
        print_table(["quantity", "value", ""], facts)
    from gridsim.results.writer import write_dataset

    def store(path: Path) -> None:
        with replacing(path) as temporary:
            write_dataset(result, temporary)

    outputs.write(store)
    draw_beside(result, outputs, "equilibria")


def sensitivity(
    scenario: ScenarioName,
    output: Output = None,
    vary: Vary = None,
    metric: Annotated[
        str | None, Option(help="A metric, a variable, or a function in --models. peak_density by default.")
    ] = None,
    method: Annotated[str | None, Option(help="sobol (the default) or morris.")] = None,
    samples: Annotated[
        int | None, Option(help="Sobol's base points or Morris's paths. More give narrower margins.")
    ] = None,
    replicates: Annotated[
        int | None, Option(help="How many runs of weather to try with each set of parameters.")
    ] = None,
    seed: Seed = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Address = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    models: Models = None,
) -> None:
    """Rank parameters by their effect on an outbreak metric."""
    output = output or output_for(scenario, "-sensitivity.nc")
    with claim_outputs(output, (".nc", ".png"), overwrite, resume) as outputs:
        job = job_options(output, workers, scheduler, resume, overwrite, seed=seed)
        own, loaded, ranges = _functions_in(models), load(scenario, changes, None), _ranges(vary)
        result = gridsim.sensitivity(
            loaded,
            vary=ranges,
            metric=own.get(metric or "", metric),
            method=method,
            samples=samples,
            replicates=replicates,
            **job,
        )
    names = [str(name) for name in result.data_vars if f"{name}_margin" in result and result[name].dims]
    rows = []
    for key in result["parameter"].values:
        one = result.sel(parameter=key)
        indices = (f"{one[name]:.3f} ± {one[f'{name}_margin']:.3f}" for name in names)
        rows.append([key, f"{one['low']:.4g} to {one['high']:.4g}", *indices])
    print_table(["parameter", "range", *names], rows)
    say(
        f"{result.attrs['members']:,} members. Weather, kept apart, "
        f"is {result['weather_share']:.1%} ± {result['weather_share_margin']:.1%} of all variance."
    )
    if result["censored_share"] > 0:
        say(
            f"In {result['censored_share']:.1%} of them the run ended first, "
            "so they count with the least that it can be."
        )
    draw_beside(result, outputs, "sensitivity")


def calibrate(
    scenario: ScenarioName,
    observations: Annotated[
        Path, Argument(help="A table with a year, a value and perhaps a place in each row.")
    ],
    output: Output = None,
    vary: Vary = None,
    variable: Annotated[str | None, Option(help="What was observed. The model's insects by default.")] = None,
    column: Annotated[str | None, Option(help="The column of observed values.")] = None,
    where: Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Use only these rows.")] = None,
    scale: Annotated[str | None, Option(help='Observed units per model unit, or "fit".')] = None,
    hold_out: Annotated[
        int | None, Option(help="Keep the last so many years out of the fit, to test it.")
    ] = None,
    seed: Seed = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Address = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    models: Models = None,
) -> None:
    """Fit parameters to observations."""
    output = output or output_for(scenario, "-fit.nc")
    shortcuts = {"calibration.column": column, "calibration.where": parse_changes(where, "--where") or None}
    with claim_outputs(output, (".nc", ".png", ".toml"), overwrite, resume) as outputs:
        loaded = load(scenario, changes, models, shortcuts)
        factor = scale and parse_changes([f"scale={scale}"])["scale"]
        job = job_options(output, workers, scheduler, resume, overwrite, seed=seed)
        result = gridsim.calibrate(
            loaded,
            observations,
            vary=_ranges(vary),
            variable=variable,
            scale=factor,
            hold_out=hold_out,
            **job,
        )
    low, high = result["posterior"].quantile([0.05, 0.95], "draw").values
    columns = (result["parameter"].values, result["best"].values, low, high, result["verdict"].values)
    rows = (list(map(_figures, row)) for row in zip(*columns, strict=True))
    print_table(["parameter", "best", "5%", "95%", "verdict"], rows)
    errors = [(name, f"{result[name]:.3g}") for name in result.data_vars if str(name).endswith("_error")]
    print()
    print_table(["quantity", "value"], [("scale", _figures(result["scale"].item())), *errors])
    units = "powers of ten" if result.attrs["errors"] == "log" else "observed units"
    say(f"Errors are root mean squares, in {units}.")
    if not result["chain_length"] >= 20:
        say(
            f"The chain is only {result['chain_length']:.0f} autocorrelation times long, "
            "so the posterior is rough. Raise calibration.steps."
        )
    draw_beside(result, outputs, "calibration")
    if fitted := outputs.write(lambda path: write_text(path, result.attrs["fitted_scenario"]), ".toml"):
        say(f"To run the best fit: gridsim run {fitted} -o best.nc")


def optimize(
    scenario: ScenarioName,
    output: Annotated[Path, Option("--output", "-o", help="The table of policies to write.")] = Path(
        "front.csv"
    ),
    vary: Vary = None,
    minimize: Objectives = None,
    maximize: Objectives = None,
    bad_case: Annotated[
        float | None,
        Option(help="Score a bad case, not the mean. With 0.9, nine runs of weather in ten do better."),
    ] = None,
    seed: Seed = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Address = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    models: Models = None,
) -> None:
    """Search management settings for the best trade-offs."""
    with claim_outputs(output, (".csv", ".png"), overwrite, resume) as outputs:
        job = job_options(output, workers, scheduler, resume, overwrite, seed=seed)
        own, loaded, ranges = _functions_in(models), load(scenario, changes, None), _ranges(vary)
        result = gridsim.optimize(
            loaded,
            vary=ranges,
            minimize=[own.get(name, name) for name in minimize or ()] or None,
            maximize=[own.get(name, name) for name in maximize or ()] or None,
            bad_case=bad_case,
            **job,
        )
    say(
        f"{result.sizes['policy']} policies, scored on {result.attrs['weathers']} fresh weathers "
        f"(seed {result.attrs['scoring_seed']})."
    )
    draw_beside(result, outputs, "front")
    say(f"To run the first: gridsim policy {scenario} {output} 1 -o policy.toml")


def policy(
    scenario: ScenarioName,
    front: Annotated[Path, Argument(help="The table that optimize wrote.")],
    row: Annotated[int, Argument(help="The row of that table, counted from 1 under its header.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="The file to write. Without it, the scenario is printed.")
    ] = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    models: Models = None,
) -> None:
    """Write one of the policies that optimize found as a scenario."""
    from gridsim.analysis.optimization import policy_scenario

    with claiming_if_given(output, overwrite) as outputs:
        text = policy_scenario(load(scenario, changes, models), front, row).to_toml()
    if outputs:
        write(outputs, lambda path: write_text(path, text))
    else:
        print(text, end="")
