"""The gridsim command. It exits with 0 when done, 2 for bad input and 1 for anything else."""

import functools
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from gridsim.cli import (
    analysing,
    checking,
    exploring,
    forecasting,
    prescribing,
    previewing,
    running,
    showing,
    studying,
)
from gridsim.cli.options import say
from gridsim.core.errors import InputError, RunError
from gridsim.version import __version__


class _BareFlags:
    """Typer would print a type beside each flag, as if it took a value."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_BareFlags, TyperCommand): ...


class _Group(_BareFlags, TyperGroup): ...


app = typer.Typer(
    cls=_Group,
    help="Spruce budworm and balsam fir on a grid, in large ensembles.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _without_tracebacks(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
            return
        except InputError as error:
            status, message = 2, str(error)
        except RunError as error:
            status, message = 1, str(error)
        except KeyboardInterrupt:
            status, message = 1, "Interrupted." + " Pass --resume to carry on." * ("resume" in arguments)
        except BrokenPipeError:
            raise
        except OSError as error:
            status = 1
            message = f"{error.filename or 'Reading or writing failed'}: {error.strerror or error}."
        except MemoryError:
            status, message = 1, "Out of memory. Use fewer workers, or record less."
        say(message)
        raise typer.Exit(status)

    return guarded


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gridsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    logger = logging.getLogger("gridsim")
    logger.handlers = [logging.StreamHandler(sys.stderr)]
    logger.setLevel(logging.INFO)


_COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Set up and run a scenario": (running.scenarios, running.landscape, previewing.check, running.run),
    "Look at results": (showing.plot, showing.report, showing.export, studying.rerun),
    "Compare policies": (
        *(studying.compare, studying.failures, exploring.explore),
        *(analysing.optimize, analysing.policy),
    ),
    "Study a model": (analysing.sensitivity, analysing.calibrate, analysing.equilibria, checking.validate),
    "Forecast from surveys, and plan spraying": (
        *(running.example, forecasting.forecast, forecasting.hindcast),
        *(prescribing.prescribe, prescribing.assess),
    ),
    "Time your machine": (checking.bench,),
}
for _task, _commands in _COMMANDS.items():
    for _command in _commands:
        app.command(cls=_Command, rich_help_panel=_task)(_without_tracebacks(_command))


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # how batch systems end a job
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="gridsim")
    except SystemExit as leaving:
        if leaving.code and threading.active_count() > 1:  # Python would wait for a thread that compiles
            sys.stdout.flush()
            os._exit(int(leaving.code))
        gc.freeze()  # or Python spends most of a second on freeing what the system frees at once
        raise
