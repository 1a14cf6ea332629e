"""A model from its states and its equations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gridsim.core.declarations import AMOUNT, SHARE, Hidden, Parameter, Scale, Seen, State, Variable, declared
from gridsim.lanes.program import CELL, Program
from gridsim.models.contract import Cell
from gridsim.models.equations.model import SEASON, EquationModel
from gridsim.models.parts import Integration, Observable
from gridsim.models.tracing.scope import Function, Scope, by_state, parameter_sources, reading, traced
from gridsim.models.walters_peterman.fitted import LARVAL_MORTALITY
from gridsim.observing.observation import seen_directly

_DRIFT = 0.3
COMMON = {
    "dispersing_share": Parameter(
        0.2, "per year", "share of the insects that disperses", limits=SHARE, bounds=(0, 0.5)
    ),
    "weather_poor": Parameter(1.0, "1", "growth in a poor summer, against average", bounds=(0.3, 1)),
    "weather_good": Parameter(1.0, "1", "growth in a good summer, against average", bounds=(1, 2)),
}


def scale_within(limits: tuple[float, float]) -> Scale:
    return "linear" if limits[0] < 0 else "logit" if limits == SHARE else "log"


def variable_for(name: str, state: State) -> Variable:
    by_class: dict[str, Any] = (
        {"classes": state.classes, "class_axis": f"{name}_class"} if state.classes else {}
    )
    return Variable(
        state.units, state.description or name, cf_units=state.cf_units, limits=state.limits, **by_class
    )


def hidden_for(state: State, are_insects: bool = False, has_noise: bool = False) -> Hidden:
    scale = scale_within(state.limits)
    is_spread = are_insects and scale != "linear"
    drift = _DRIFT * (is_spread and not has_noise)
    return Hidden(scale, spread=float(is_spread), drift=drift, limits=state.limits)


def bare_model(name: str, insects: str, is_continuous: bool, **details: Any) -> EquationModel:
    """With no states yet."""
    usual: dict[str, Any] = {
        "description": name,
        "parameters": {},
        "initial": {},
        "variables": declared(Cell, Variable),
        "outputs": ("sprayed_area", "insecticide"),
        "hidden": {"step_size": Variable("1", "step size")},
        "hazard": insects,
        "outbreak_level": 1.0,
        "integration": Integration() if is_continuous else None,
        "observable": Observable({}, {}),
        "larval_mortality": LARVAL_MORTALITY,
    }
    return EquationModel(name=name, insects=insects, **usual | details)


def build_model(
    name: str,
    *,
    states: Mapping[str, State],
    parameters: Mapping[str, Parameter],
    insects: str,
    rates: Function,
    restart: Function | None = None,
    derived: Mapping[str, tuple[Variable, Function]] = {},
    **details: Any,
) -> EquationModel:
    """A built-in one. `details` are fields of the model."""
    parameters, classes = {**parameters, **COMMON}, dict.fromkeys(states, 0)
    scope = Scope({key: reading(CELL, key) for key in states}, parameter_sources(parameters, SEASON))
    variables = {key: variable_for(key, state) for key, state in states.items()}
    variables |= {key: replace(variable, follows=tuple(states)) for key, (variable, _) in derived.items()}
    seen = {key: Seen(scale_within(variables[key].limits or AMOUNT)) for key in (insects, *variables)}
    hidden = {key: hidden_for(state, key == insects) for key, state in states.items()}

    def derive(s: Any, p: Any) -> list[Any]:
        return [formula(s, p) for _, formula in derived.values()]

    return bare_model(
        name,
        insects,
        True,
        parameters=parameters,
        initial=dict(states),
        variables=variables | declared(Cell, Variable),
        outputs=(*variables, "sprayed_area", "insecticide"),
        observable=Observable(seen_directly(seen), hidden),
        change=traced(name, rates, scope, by_state(classes, False)),
        restart=traced(name, restart, scope, by_state(classes, True)) if restart else None,
        derive=traced(name, derive, scope, lambda result, _: result) if derived else Program(),
        **details,
    )
