"""Check a model's declarations and trace its functions."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from gridsim.core.declarations import SHARE, Hidden, Noise, Parameter, Scale, Seen, State, Variable, declared
from gridsim.core.errors import InputError, suggestion
from gridsim.core.settings import tidy
from gridsim.lanes.program import Program
from gridsim.models.contract import Cell
from gridsim.models.equations.checks import check_declarations, check_roles, check_seen, without_chance
from gridsim.models.equations.model import SEASON, EquationModel
from gridsim.models.equations.tracing import trace_function
from gridsim.models.parts import Integration, Observable
from gridsim.models.walters_peterman.fitted import LARVAL_MORTALITY
from gridsim.observing.observation import seen_directly

Equations = Callable[[Any, Any], Any]
_SEASON = 0.02  # years

_DRIFT = 0.3
_COMMON = {
    "dispersing_share": Parameter(
        0.2, "per year", "share of the insects that disperses", limits=SHARE, bounds=(0, 0.5)
    ),
    "weather_poor": Parameter(1.0, "1", "growth in a poor summer, against average", bounds=(0.3, 1)),
    "weather_good": Parameter(1.0, "1", "growth in a good summer, against average", bounds=(1, 2)),
}


def _scale_within(limits: tuple[float, float]) -> Scale:
    return "linear" if limits[0] < 0 else "logit" if limits == SHARE else "log"


def _in_order(result: Any, states: Sequence[str], unchanged: Mapping[str, Any] | None) -> list[Any]:
    if isinstance(result, Mapping):
        for name in result:
            if name not in states:
                raise TypeError(f'it returns "{name}", which is no state. {suggestion(str(name), states)}')
        values = {**(unchanged or {}), **result}
        if missing := [name for name in states if name not in values]:
            raise TypeError(f"it returns nothing for {', '.join(missing)}")
        return [values[name] for name in states]
    ordered = list(result) if isinstance(result, list | tuple) else [result]
    if len(ordered) != len(states):
        raise TypeError(f"it returns {len(ordered)} values for {len(states)} states")
    return ordered


def build_model(
    name: str,
    *,
    states: Mapping[str, State],
    parameters: Mapping[str, Parameter],
    insects: str,
    rates: Equations | None = None,
    yearly_map: Equations | None = None,
    insects_per: str | None = None,
    forest_stock: str | None = None,
    restart: Equations | None = None,
    derived: Mapping[str, tuple[Variable, Equations]] | None = None,
    hazard: str | None = None,
    outbreak_level: float = 1.0,
    presets: Mapping[str, Mapping[str, float]] | None = None,
    description: str = "",
    noise: Mapping[str, Noise] | None = None,
    seen: Mapping[str, Seen] | None = None,
    seasonal: bool = False,
) -> EquationModel:
    """`seasonal` says that rates which read the time may come and go, and not only switch for good."""
    derived, noise = derived or {}, noise or {}
    change = rates or yearly_map
    if change is None or (rates and yearly_map):
        raise InputError(f'model "{name}": give either rates or yearly_map.')
    parameters = {**parameters, **{key: value for key, value in _COMMON.items() if key not in parameters}}
    check_declarations(name, {State: states, Parameter: parameters, Noise: noise, tuple: derived})
    check_roles(name, states, insects, insects_per, forest_stock, outbreak_level)
    for key, usual in _COMMON.items():
        low, high = parameters[key].limits
        parameters[key] = replace(
            parameters[key], limits=(max(low, usual.limits[0]), min(high, usual.limits[1]))
        )
    check_declarations(name, {Parameter: {key: parameters[key] for key in _COMMON}})
    names = list(states)

    def traced(
        function: Equations, as_outputs: Callable[[Any, Any], Any], season: Sequence[str] = SEASON
    ) -> Program:
        try:
            trace = partial(trace_function, function, names, season, [*parameters, *noise], as_outputs)
            return without_chance(function, trace, [*names, *parameters, *noise])
        except Exception as error:
            file = getattr(getattr(function, "__code__", None), "co_filename", None)
            lines = [
                frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file
            ]
            place = f"{file}, line {lines[-1]}: " if lines else ""
            raise InputError(f'{place}model "{name}": {str(error).rstrip(".")}.') from error

    variables = {
        key: Variable(s.units, s.description or key, cf_units=s.cf_units, limits=s.limits)
        for key, s in states.items()
    }
    variables |= {key: replace(variable, follows=tuple(names)) for key, (variable, _) in derived.items()}
    check_seen(name, variables, seen or {})
    scales = {key: _scale_within(state.limits) for key, state in states.items()}
    program = traced(change, lambda result, state: _in_order(result, names, None if rates else state))
    reads_time = seasonal and program.reads_input(len(names) + SEASON.index("time"))
    hidden = {
        key: Hidden(
            scales[key],
            spread=float(key == insects and scales[key] != "linear"),
            drift=_DRIFT * (key == insects and scales[key] != "linear" and not noise),
            limits=state.limits,
        )
        for key, state in states.items()
    }
    seen = seen or {key: Seen(scales.get(key, "log")) for key in (insects, *variables)}
    return EquationModel(
        name=tidy(name),
        description=description or name,
        parameters=dict(parameters),
        initial=dict(states),
        variables=variables | declared(Cell, Variable),
        outputs=(*variables, "sprayed_area", "insecticide"),
        insects=insects,
        insects_per=insects_per,
        forest_stock=forest_stock,
        hidden={"step_size": Variable("1", "step size")},
        hazard=hazard or insects,
        outbreak_level=float(outbreak_level),
        presets={key: dict(values) for key, values in (presets or {}).items()},
        integration=Integration(_SEASON if reads_time else None) if rates else None,
        change=program,
        noise=dict(noise),
        observable=Observable(seen_directly(seen), hidden),
        larval_mortality=LARVAL_MORTALITY,
        restart=traced(restart, lambda result, state: _in_order(result or {}, names, state))
        if restart
        else None,
        derive=traced(
            lambda s, p: [formula(s, p) for _, formula in derived.values()], lambda result, _: result, ()
        ),
    )
