"""A variant of an annual model: rules that act at the named places of its year."""

from collections.abc import Iterator
from dataclasses import replace

from gridsim.core.declarations import Variable
from gridsim.lanes.program import CELL, USUAL, Leaf
from gridsim.lanes.rules import Check, Rule
from gridsim.models.contract import LocalModel
from gridsim.models.defining.definition import Definition
from gridsim.models.defining.draft import SPRAYING, Draft
from gridsim.models.named import ADDED_STATES, OUTPUTS, NamedProcess
from gridsim.models.tracing.scope import Scope, by_state, reading
from gridsim.models.tracing.symbols import Symbol, Trace, leaves_of

_END = NamedProcess(OUTPUTS, "", "", after_summer=True)


def known_at_first(model: LocalModel) -> list[str]:
    """What every process can read: the state as it stands, and this year's spraying."""
    lasting = (name for name in model.variables if model.is_known_at_start(name) and name != "outbreak")
    return [*lasting, *SPRAYING]


def _scopes(draft: Draft[LocalModel]) -> Iterator[tuple[NamedProcess, Scope]]:
    base, outputs = draft.base, draft.output_names
    known = [name for name in (*known_at_first(base), *draft.states) if name not in outputs]
    givers = {name: one.name for one in base.named for name in (one.name, *one.also)}
    for process in (*base.named, _END):
        known += ["harvested_area"] * (process is _END)
        refused = {"harvested_area": "is known only to outputs", "outbreak": "is marked after every function"}
        refused |= {
            name: f'is not known yet: the process "{giver}" gives it later' for name, giver in givers.items()
        }
        refused |= dict.fromkeys(process.hides, "is not known while the moths are flying")
        if process.name not in known or process.name in process.hides:
            refused[process.name] = "is what this process gives. Its usual value is the third argument"
        sources = {
            name: reading(CELL, name, getattr(draft.variables.get(name), "classes", 0))
            for name in known
            if name not in process.hides
        }
        yield process, draft.scope(sources, refused, not process.after_summer)
        known += [name for name in (process.name, *process.also) if name != ADDED_STATES]


def _replace_process(draft: Draft[LocalModel], process: NamedProcess, scope: Scope) -> None:
    trace, name = Trace(), process.name
    old = draft.rule_at(name)
    if values := draft.replacement(name, scope, trace, trace.replay(old.program) or [trace.read(USUAL)]):
        check = draft.check(draft.new.replace[name], f'the process "{name}"', process.limits)
        draft.rules[name] = Rule(trace.program(values), (check,), old.targets)


def _change_added_states(draft: Draft[LocalModel], scope: Scope) -> None:
    """All change at once, so each function reads the others' values of last year."""
    trace, old, new = Trace(), draft.rule_at(ADDED_STATES), draft.new
    values: dict[Leaf, Symbol] = dict(zip(old.targets, trace.replay(old.program), strict=True))
    checks: dict[Leaf, Check | None] = dict(zip(old.targets, old.checks, strict=True))
    classes = {name: state.classes for name, state in draft.states.items()}
    leaves = [leaf for name in classes for leaf in leaves_of(CELL, name, classes[name])]
    if new.change:
        program = draft.trace(
            "yearly_map", new.change, scope, by_state(classes, True, [*draft.base.variables])
        )
        draft.record(program, leaves)
        values |= zip(leaves, trace.replay(program), strict=True)
    for name in (*draft.before.states, *draft.states):
        variable, function = draft.variables[name], new.change if name in classes else None
        own = leaves_of(CELL, name, variable.classes)
        usual = [values[leaf] if leaf in values else trace.node("read", leaf) for leaf in own]
        if name in new.replace and (replaced := draft.replacement(name, scope, trace, usual)):
            function = new.replace[name]
            values |= zip(own, replaced, strict=True)
        assert variable.limits is not None
        for leaf in own if function else ():
            checks[leaf] = draft.check(function, f'the process "{leaf.label}"', variable.limits)
    if values:
        rule = Rule(trace.program([*values.values()]), tuple(checks[leaf] for leaf in values), (*values,))
        draft.rules[ADDED_STATES] = rule


def _keep_what_is_read(draft: Draft[LocalModel]) -> None:
    """The base forgets some values as soon as it has used them."""
    read = {*draft.reads[CELL], *draft.new.seen, *(one.variable for one in draft.neighbourhoods.values())}
    for process in (one for one in draft.base.named if one.name in read - draft.variables.keys()):
        draft.variables[process.name] = Variable(
            process.units, process.description.split(";")[0], of_summer=True
        )
        trace = Trace()
        rule = draft.rules.get(process.name, Rule(trace.program([trace.read(USUAL)]), (None,)))
        draft.rules[process.name] = rule._replace(targets=(Leaf(CELL, process.name),))
    for name in (name for name, one in draft.variables.items() if one.detail and name in read):
        draft.variables[name] = replace(draft.variables[name], detail=False, of_summer=True)


def _with_light_model(model: LocalModel, light: LocalModel | None) -> LocalModel:
    """A forecast learns without the trees, if the variant's insects do not need them."""
    assert model.own is not None and model.observable is not None
    if light is None:
        return model
    assert light.observable is not None
    names = [one.name for one in model.named]
    of_trees = {"stress", *names[names.index(ADDED_STATES) + 1 : -1]}
    rules = {name: rule for name, rule in model.own.rules.items() if name not in of_trees}
    read = {name for rule in rules.values() for name in rule.program.reads(CELL)}
    read |= {*model.observable.observations, *(one.variable for one in model.neighbourhoods.values())}
    written = {leaf.name for rule in rules.values() for leaf in rule.targets}
    kept = {*light.variables, *written, *model.own.states}
    if read - kept or read & of_trees:
        return replace(model, observable=replace(model.observable, insects_alone=None, from_forest=()))
    light = replace(
        light,
        name=model.name,
        parameters=model.parameters,
        initial=model.initial,
        variables={name: one for name, one in model.variables.items() if name in kept},
        noise=model.noise,
        observable=replace(
            model.observable, hidden=model.observable.hidden | light.observable.hidden, insects_alone=None
        ),
        own=replace(model.own, rules=rules),
    )
    return replace(model, observable=replace(model.observable, insects_alone=light))


def annual_variant(base: LocalModel, new: Definition) -> LocalModel:
    draft = Draft(base, new)
    processes = [one.name for one in base.named if one.name != ADDED_STATES]
    draft.refuse_unknown_processes([*processes, *draft.before.states, *draft.states])
    for process, scope in _scopes(draft):
        if process.name == ADDED_STATES:
            _change_added_states(draft, scope)
        elif process is _END:
            draft.add_outputs(scope)
        elif process.name in new.replace:
            _replace_process(draft, process, scope)
    _keep_what_is_read(draft)
    assert base.observable is not None
    return _with_light_model(draft.finished(f"a variant of {base.name}:"), base.observable.insects_alone)
