"""Check a model's declarations and trace its functions."""

import keyword
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from gridsim.core.declarations import SHARE, Parameter, State, Variable, declared
from gridsim.core.errors import InputError, suggestion
from gridsim.core.settings import check_number, tidy
from gridsim.lanes.program import Program
from gridsim.models.contract import Cell
from gridsim.models.equations.model import SEASON, EquationModel
from gridsim.models.equations.tracing import trace_function

Equations = Callable[[Any, Any], Any]

_COMMON = {
    "dispersing_share": Parameter(
        0.2, "per year", "share of the insects that disperses", limits=SHARE, bounds=(0, 0.5)
    ),
    "weather_poor": Parameter(1.0, "1", "growth in a poor summer, against average", bounds=(0.3, 1)),
    "weather_good": Parameter(1.0, "1", "growth in a good summer, against average", bounds=(1, 2)),
}
_RESERVED = {
    *SEASON,
    *declared(Cell, Variable),
    *("tolerance", "step_size", "hazard", "year", "elapsed", "realization", "replicate", "region", "x", "y"),
    *("latitude", "longitude", "crs", "peak_density"),
}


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


def _check_declarations(model: str, groups: Mapping[type, Mapping[str, Any]]) -> None:
    taken = set(_RESERVED)
    for kind, declarations in groups.items():
        for name, declaration in declarations.items():
            place = f'model "{model}": {name}'
            if (
                not (name.isidentifier() and name.isascii())
                or keyword.iskeyword(name)
                or name.startswith("_")
            ):
                raise InputError(
                    f"{place}: a name takes letters, digits and underscores, and starts with a letter."
                )
            if name in taken:
                raise InputError(f"{place}: this name is taken. Choose another.")
            taken.add(name)
            if not isinstance(declaration, kind):
                raise InputError(f"{place}: must be declared as a {kind.__name__}.")
            if isinstance(declaration, Parameter):
                try:
                    check_number(declaration.default, declaration.limits)
                except ValueError as error:
                    raise InputError(
                        f"{place}: the default {error} Widen its limits if that is meant."
                    ) from None


def build_model(
    name: str,
    *,
    states: Mapping[str, State],
    parameters: Mapping[str, Parameter],
    insects: str,
    rates: Equations | None = None,
    yearly_map: Equations | None = None,
    insects_per: str | None = None,
    restart: Equations | None = None,
    derived: Mapping[str, tuple[Variable, Equations]] | None = None,
    hazard: str | None = None,
    outbreak_level: float = 1.0,
    presets: Mapping[str, Mapping[str, float]] | None = None,
    description: str = "",
) -> EquationModel:
    derived = derived or {}
    change = rates or yearly_map
    if change is None or (rates and yearly_map):
        raise InputError(f'model "{name}": give either rates or yearly_map.')
    parameters = {**parameters, **{key: value for key, value in _COMMON.items() if key not in parameters}}
    _check_declarations(name, {State: states, Parameter: parameters, tuple: derived})
    for role, state in (("insects", insects), ("insects_per", insects_per or insects)):
        if state not in states:
            raise InputError(f'model "{name}": {role}: "{state}" is no state. {suggestion(state, states)}')
    names = list(states)

    def traced(
        function: Equations, as_outputs: Callable[[Any, Any], Any], season: Sequence[str] = SEASON
    ) -> Program:
        try:
            return trace_function(function, names, season, list(parameters), as_outputs)
        except Exception as error:
            file = getattr(getattr(function, "__code__", None), "co_filename", None)
            lines = [
                frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file
            ]
            place = f"{file}, line {lines[-1]}: " if lines else ""
            raise InputError(f'{place}model "{name}": {str(error).rstrip(".")}.') from error

    variables = {
        key: Variable(s.units, s.description or key, cf_units=s.cf_units) for key, s in states.items()
    }
    variables |= {key: variable for key, (variable, _) in derived.items()}
    return EquationModel(
        name=tidy(name),
        description=description or name,
        parameters=dict(parameters),
        initial=dict(states),
        variables=variables | declared(Cell, Variable),
        outputs=(*variables, "sprayed_area", "insecticide"),
        insects=insects,
        insects_per=insects_per,
        hazard=hazard or insects,
        outbreak_level=float(outbreak_level),
        presets={key: dict(values) for key, values in (presets or {}).items()},
        continuous=rates is not None,
        change=traced(change, lambda result, state: _in_order(result, names, None if rates else state)),
        restart=traced(restart, lambda result, state: _in_order(result or {}, names, state))
        if restart
        else None,
        derive=traced(
            lambda s, p: [formula(s, p) for _, formula in derived.values()], lambda result, _: result, ()
        ),
    )
