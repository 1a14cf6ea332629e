"""Spruce budworm and balsam fir on a grid, in large ensembles.

The names here, and those of `gridsim.plots`, are public. The rest may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gridsim.core.errors import InputError, RunError
from gridsim.version import __version__

if TYPE_CHECKING:
    from gridsim.analysis.calibration import calibrate
    from gridsim.analysis.equilibria import equilibria
    from gridsim.analysis.optimization import optimize
    from gridsim.analysis.sensitivity import sensitivity
    from gridsim.core.declarations import Curve, Flight, Neighbourhood, Noise, Output, Parameter, Seen, State
    from gridsim.core.opening import open_result
    from gridsim.forecasting.forecast import forecast
    from gridsim.forecasting.hindcast import hindcast
    from gridsim.models.defining.define import define_model
    from gridsim.plots.report import report
    from gridsim.prescribing.assess import assess
    from gridsim.prescribing.prescribe import prescribe
    from gridsim.scenario.scenario import Scenario
    from gridsim.stepping.simulation import Simulation
    from gridsim.studies.comparing import compare
    from gridsim.studies.failures import failures
    from gridsim.studies.rerunning import rerun
    from gridsim.studies.running import run
    from gridsim.studies.synchrony import synchrony

__all__ = [
    "Curve",
    "Flight",
    "InputError",
    "Neighbourhood",
    "Noise",
    "Output",
    "Parameter",
    "RunError",
    "Scenario",
    "Seen",
    "Simulation",
    "State",
    "__version__",
    "assess",
    "calibrate",
    "compare",
    "define_model",
    "equilibria",
    "failures",
    "forecast",
    "hindcast",
    "open_result",
    "optimize",
    "prescribe",
    "report",
    "rerun",
    "run",
    "sensitivity",
    "synchrony",
]

# Imported on first use, so that `gridsim --help` loads no heavy library.
_HOMES = {
    **dict.fromkeys(
        ("Curve", "Flight", "Neighbourhood", "Noise", "Output", "Parameter", "Seen", "State"),
        "core.declarations",
    ),
    "Scenario": "scenario.scenario",
    "Simulation": "stepping.simulation",
    "assess": "prescribing.assess",
    "calibrate": "analysis.calibration",
    "define_model": "models.defining.define",
    "equilibria": "analysis.equilibria",
    "forecast": "forecasting.forecast",
    "hindcast": "forecasting.hindcast",
    "open_result": "core.opening",
    "optimize": "analysis.optimization",
    "compare": "studies.comparing",
    "prescribe": "prescribing.prescribe",
    "report": "plots.report",
    "failures": "studies.failures",
    "rerun": "studies.rerunning",
    "synchrony": "studies.synchrony",
    "run": "studies.running",
    "sensitivity": "analysis.sensitivity",
}


def __getattr__(name: str) -> Any:
    if name != "plots" and name not in _HOMES:
        raise AttributeError(f"module 'gridsim' has no attribute {name!r}")
    from gridsim.core.machine import collector_paused

    with collector_paused():
        module = importlib.import_module(f"gridsim.{_HOMES.get(name, name)}")
    return module if name == "plots" else getattr(module, name)


def __dir__() -> list[str]:
    return __all__
