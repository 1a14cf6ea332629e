"""The command that opens live controls."""

import contextlib
from pathlib import Path
from typing import Annotated

from typer import Option

from gridsim.cli.options import Changes, Members, Models, ScenarioName, Seed, Years, load, parse_changes, say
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
    from gridsim.explore.plans import Forecast, is_of_a_plan
    from gridsim.explore.server import serve
    from gridsim.prescribing.request import is_forecast

    shortcuts = {"ensemble.members": members, "ensemble.seed": seed}
    loaded = load(scenario, changes, models, shortcuts | {"years": years})
    own = [one for one in changes or () if is_of_a_plan(one.partition("=")[0])]
    own += [f"{key}={value}" for key, value in shortcuts.items() if value is not None]
    written = [("--set", one) for one in own] + [("--models", str(models))] * bool(models)
    forecast = Forecast(Path(scenario), parse_changes(own), written) if is_forecast(Path(scenario)) else None
    with contextlib.suppress(KeyboardInterrupt):
        serve(loaded, port, not no_browser, say, forecast)
