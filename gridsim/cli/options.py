"""What several commands take, and how they speak."""

import runpy
import sys
import tomllib
import traceback
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gridsim.core.errors import InputError
from gridsim.core.formatting import markdown_table
from gridsim.core.outputs import Outputs, protect

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gridsim.scenario.scenario import Scenario

ScenarioName = Annotated[
    str,
    Argument(
        metavar="SCENARIO",
        help="The name of a built-in scenario, a TOML file, or a result whose scenario to use.",
    ),
]
ResultFile = Annotated[Path, Argument(metavar="FILE.nc", help="A result of gridsim run.")]
Output = Annotated[Path | None, Option("--output", "-o", help="The file to write.")]
Changes = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the scenario, as in model.name=ludwig. KEY=none removes it.",
    ),
]
Members = Annotated[int | None, Option(help="How many possible futures to simulate.")]
Years = Annotated[int | None, Option(help="Summers to simulate.")]
Seed = Annotated[
    int | None, Option(help="The same seed gives the same random weather, and so the same result.")
]
Workers = Annotated[int | None, Option(help="How many cores to use. All by default.")]
Address = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on the dask cluster at this address.")
]
Resume = Annotated[
    bool, Option("--resume", help="Carry on after an interruption, from the work that was kept.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that already exist.")]
Models = Annotated[
    Path | None, Option(metavar="FILE.py", help="Run this Python file first, to define your own models.")
]
Where = Annotated[
    list[str] | None,
    Option(
        metavar="CONDITION",
        help='Only these members, as in "dose=2, threshold=200" or "least_mature_fir=min". May be repeated.',
    ),
]
Baseline = Annotated[
    str | None,
    Option(help='The policy that the others are compared with, as in "dose=0". The first by default.'),
]
Outcomes = Annotated[
    list[str] | None, Option("--outcome", help="A metric, or a variable's mean over time. May be repeated.")
]
Region = Annotated[str | None, Option(help="Take the outcomes of this one of output.regions.")]


def job_options(
    output: Path, workers: int | None, scheduler: str | None, resume: bool, overwrite: bool, **more: Any
) -> dict[str, Any]:
    """The arguments that every long job's function takes."""
    where = {"output": output, "workers": workers, "scheduler": scheduler}
    return {**where, "resume": resume, "overwrite": overwrite, "progress": True, **more}


def say(message: str) -> None:
    print(message, file=sys.stderr)


def write(outputs: Outputs, writer: Callable[[Path], object], beside: str | None = None) -> None:
    if path := outputs.write(writer, beside):
        say(f"Wrote {path}.")


def draw(
    outputs: Outputs, figure: Callable[[], "Figure"], beside: str | None = None, dpi: int | None = None
) -> None:
    from gridsim.plots.style import save

    write(outputs, lambda path: save(figure(), path, dpi), beside)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], markdown: bool = False) -> None:
    """Plain columns that never wrap, so that they can be searched and pasted."""
    lines = [[str(cell) for cell in row] for row in (header, *rows)]
    if markdown:
        print(markdown_table(lines[0], lines[1:]))
        return
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def parse_changes(changes: Iterable[str] | None, option: str = "--set") -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for change in changes or ():
        key, equals, text = (part.strip() for part in change.partition("="))
        if not equals or not key:
            raise InputError(f'{option}: "{change}" is not KEY=VALUE.')
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except RecursionError:
            raise InputError(f"{option} {key}: its lists or tables are nested too deeply.") from None
        except tomllib.TOMLDecodeError as error:
            if text.startswith(("[", "{")):
                raise InputError(
                    f"{option} {key}: not valid TOML: {error}. Text in a list or table needs quotes."
                ) from None
            # "none" is also a dispersal kernel, and what a forecast may learn.
            removes = text.lower() == "none" and not key.lower().endswith(("kernel", "learn"))
            settings[key] = None if removes else text
    return settings


def define_models(path: Path | None) -> dict[str, Any]:
    """Gives all that the file defines."""
    if path is None:
        return {}
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    protect(path, "--models")
    try:
        return runpy.run_path(str(path))
    except InputError:
        raise
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        raise InputError(
            f"{path}{f', line {lines[-1]}' if lines else ''}: {type(error).__name__}: {error}"
        ) from None


def load(
    name: str, changes: Iterable[str] | None, models: Path | None, shortcuts: dict[str, Any] | None = None
) -> "Scenario":
    settings = parse_changes(changes)
    from gridsim.scenario.scenario import prepared

    define_models(models)
    return prepared(name, settings, shortcuts or {})


def output_for(scenario: str, ending: str) -> Path:
    """In the working folder, named after the scenario, and never the file that it came from."""
    path = Path(Path(scenario).stem + ending)
    return path.with_stem(f"{path.stem}-again") if path.resolve() == Path(scenario).resolve() else path


def survey_names(names: list[str]) -> list[Any]:
    """A name in braces is a table of keys."""
    return [
        parse_changes([f"surveys={name}"], "")["surveys"] if name.startswith("{") else name for name in names
    ]
