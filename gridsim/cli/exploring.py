"""The command that opens live controls."""

import contextlib
from pathlib import Path
from typing import Annotated

from typer import Option

from gridsim.cli.options import Changes, Members, Models, ScenarioName, Seed, Years, load, say
from gridsim.core.errors import import_extra


def explore(
    scenario: ScenarioName = "current-spraying",
    members: Members = None,
    years: Years = None,
    seed: Seed = None,
    changes: Changes = None,
    port: Annotated[
        int, Option(min=0, max=65535, help="The port on this machine. With 0, any free port is used.")
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    models: Models = None,
) -> None:
    """Try policies live in a browser. Given a forecast's file, it also plans next summer's spraying."""
    import_extra("bokeh", "explore")
    from gridsim.explore.server import serve
    from gridsim.prescribing.request import is_forecast

    loaded = load(
        scenario, changes, models, {"ensemble.members": members, "years": years, "ensemble.seed": seed}
    )
    with contextlib.suppress(KeyboardInterrupt):
        serve(loaded, port, not no_browser, say, Path(scenario) if is_forecast(Path(scenario)) else None)
