"""Add a definition to a set of equations. A model of the user's own is one that is added to an empty set."""

from dataclasses import replace
from functools import partial

from gridsim.lanes.program import CELL, PARAMETER
from gridsim.models.defining.definition import Definition
from gridsim.models.defining.draft import SPRAYING, Draft
from gridsim.models.equations.model import EquationModel
from gridsim.models.named import TIME
from gridsim.models.parts import Integration
from gridsim.models.tracing.scope import Scope, Source, by_state, reading
from gridsim.models.tracing.symbols import Symbol, Trace, leaves_of

_SEASON = 0.02  # years


def _scope(draft: Draft[EquationModel], in_summer: bool) -> Scope:
    """What is derived from the states is worked out anew, since it changes with them within a step."""
    base = draft.base

    def derived(place: int, trace: Trace) -> Symbol:
        return trace.replay(base.derive)[place]

    names = [*base.initial, *draft.states, *(() if in_summer else SPRAYING)]
    known: dict[str, Source] = {name: reading(CELL, name, draft.variables[name].classes) for name in names}
    known |= {name: partial(derived, place) for place, name in enumerate(base.derived)}
    refused = dict.fromkeys(SPRAYING, "is known only to outputs. Use s.larval_kill")
    return draft.scope(known, refused, in_summer)


def _opening(base: EquationModel) -> str:
    if base.initial:
        return f"a variant of {base.name}:"
    roles = {"insects": base.insects, "insects_per": base.insects_per, "forest": base.forest_stock}
    named = ", ".join(f"{role} = {state}" for role, state in roles.items() if state)
    return f"{'rates' if base.integration else 'a yearly map'}, with {named}:"


def with_equations(base: EquationModel, new: Definition) -> EquationModel:
    draft, trace = Draft(base, new), Trace()
    states = {name: draft.variables[name] for name in (*base.initial, *draft.states)}
    draft.refuse_unknown_processes(states)
    scope, classes = _scope(draft, True), {name: state.classes for name, state in draft.states.items()}
    added = [leaf for name in classes for leaf in leaves_of(CELL, name, classes[name])]
    staying = [trace.node("read", leaf) for leaf in added]
    changes = [trace.number(0) for _ in added] if base.integration else staying
    if new.change:
        as_outputs = by_state(classes, not base.integration, [*base.initial])
        program = draft.trace("", new.change, replace(scope, is_read_only=bool(base.initial)), as_outputs)
        draft.record(program, added)
        changes = trace.replay(program)
    values = dict(zip([*base.slots, *added], [*trace.replay(base.change), *changes], strict=True))
    faults = dict(zip(base.slots, base.faults, strict=False))
    for name, variable in states.items():
        own, function = leaves_of(CELL, name, variable.classes), new.change if name in classes else None
        if name in new.replace and (
            replaced := draft.replacement(name, scope, trace, [*map(values.__getitem__, own)])
        ):
            function = new.replace[name]
            values |= zip(own, replaced, strict=True)
        assert variable.limits is not None
        for leaf in (leaf for leaf in own if function or leaf not in faults):
            faults[leaf] = draft.check(function, f'the process "{leaf.label}"', variable.limits).fault
    is_seasonal = base.integration and TIME in draft.reads[PARAMETER]
    draft.add_outputs(_scope(draft, False))
    return draft.finished(
        _opening(base),
        variables=states | {name: draft.variables[name] for name in (*base.derived, *draft.variables)},
        integration=Integration(_SEASON) if is_seasonal else base.integration,
        change=trace.program([*values.values()]),
        restart=base.restart and trace.program([*trace.replay(base.restart), *staying]),
        faults=tuple(faults[leaf] for leaf in values),
    )
