"""A model while a definition is being added to it: what annual models and equations have in common."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from gridsim.core.declarations import (
    SHARE,
    SIGNED,
    Curve,
    CurveParameter,
    Output,
    Parameter,
    Seen,
    State,
    Variable,
)
from gridsim.core.errors import InputError, suggestion
from gridsim.core.settings import check_curve, tidy
from gridsim.lanes.program import CELL, PARAMETER, USUAL, Leaf, Program
from gridsim.lanes.rules import Check, Rule
from gridsim.models.contract import LocalModel
from gridsim.models.defining.definition import Definition
from gridsim.models.equations.building import hidden_for, scale_within, variable_for
from gridsim.models.equations.model import with_room
from gridsim.models.named import ADULT_KILL, FIRST_OUTPUTS, LARVAL_KILL, OUTPUTS, TIME, WARMING, WEATHER, YEAR
from gridsim.models.parts import Fault, Own, PriorRange, share_of
from gridsim.models.tracing.scope import (
    AsOutputs,
    Function,
    Scope,
    Source,
    one_variable,
    parameter_sources,
    place_of,
    reading,
    traced,
)
from gridsim.models.tracing.symbols import Symbol, Trace, leaves_of
from gridsim.observing.observation import seen_directly

Model = TypeVar("Model", bound=LocalModel)
SUMMER = {
    "temperature": Parameter(None, "°C", "the summer's mean, before weather.warming", limits=(-90.0, 60.0)),
    "rain": Parameter(None, "mm a day", "the summer's mean"),
}
SPRAYING = ("sprayed_area", "insecticide")
_KILLS = {"larval_kill": LARVAL_KILL, "adult_kill": ADULT_KILL}


def _as_held(declared: Parameter) -> Any:
    """In the plain floats and lists that a scenario is made of."""
    if isinstance(declared, Curve):
        points = check_curve(np.asarray(declared.default, float), declared.limits)
        return replace(CurveParameter(**vars(declared)), default=points)
    classes = getattr(declared, "classes", 0)
    return replace(declared, default=(np.zeros(classes or ()) + declared.default).tolist())


def _total_of(name: str, state: State) -> Output:
    described = f"{state.description or name}, over all classes"
    return Output(lambda s, _: sum(getattr(s, name)), state.units, described)


def _declarations_in_words(
    new: Definition, parameters: Mapping[str, Parameter], states: Mapping[str, State]
) -> Iterator[str]:
    """Results store this text, so its form must stay as it is."""
    yield from (f"p.{name} = {one.default}" for name, one in parameters.items())
    yield from (f"s.{name} starts at {one.default}" for name, one in states.items())
    for name, noise in new.noise.items():
        yield f"p.{name} is noise, correlated over {float(noise.correlation_distance or 0)} km"
    for name, flight in new.flights.items():
        yield f"s.{name} flies {float(flight.mean_distance)} km, {tidy(flight.kernel)}"
    for name, nearby in new.neighbourhoods.items():
        yield f"s.{name} is the mean of s.{nearby.variable} within {float(nearby.radius)} km"
    for name, seen in new.seen.items():
        yield f"s.{name} is seen: {seen.scale}, error {seen.error:g}, detection {seen.detection or 0:g}"


class Draft(Generic[Model]):
    """It starts with the declarations. Functions are added one by one, and `finished` gives the model."""

    def __init__(self, base: Model, new: Definition) -> None:
        self.base, self.new, self.before = base, new, base.own or Own("", frozenset())
        self.rules, self.faults = dict(self.before.rules), list(self.before.faults)
        self.states = {name: _as_held(state) for name, state in new.states.items()}
        shares = {
            share_of(name): Parameter(one.share, "per year", f"share of {name} that flies", limits=SHARE)
            for name, one in new.flights.items()
        }
        added = {name: _as_held(one) for name, one in {**new.parameters, **shares}.items()}
        self.parameters, self.noise = base.parameters | added, {**base.noise, **new.noise}
        self.variables = base.variables | {name: variable_for(name, one) for name, one in self.states.items()}
        totals = {f"{name}_total": _total_of(name, one) for name, one in self.states.items() if one.classes}
        self.outputs = totals | dict(new.outputs)
        self.neighbourhoods = {**base.neighbourhoods, **new.neighbourhoods}
        self.reads = {CELL: set[str](), PARAMETER: set(self.before.reads)}
        self._lines = list(_declarations_in_words(new, added, self.states))
        declared = {*self.parameters, *self.noise, *self.variables, *self.outputs, *self.neighbourhoods}
        self._offered = [name for name in SUMMER if name in self.before.summer or name not in declared]

    @property
    def output_names(self) -> list[str]:
        return [*(leaf.name for leaf in self.rule_at(OUTPUTS).targets), *self.outputs]

    def rule_at(self, place: str) -> Rule:
        return self.rules.get(place, Rule(Program(), ()))

    def scope(self, known: Mapping[str, Source], refused: Mapping[str, str], in_summer: bool) -> Scope:
        """With what every function can read, unless the user has declared that name."""
        summer = {name: reading(PARAMETER, name) for name in self._offered}
        if "temperature" in summer:
            summer["temperature"] = lambda trace: (
                trace.read(PARAMETER, "temperature") + trace.read(PARAMETER, WARMING)
            )
        p = {"warming": reading(PARAMETER, WARMING)}
        p |= parameter_sources(self.parameters, [*self.noise, TIME, YEAR, WEATHER]) | summer
        kills = {name: reading(PARAMETER, slot) for name, slot in _KILLS.items() if in_summer}
        nearby = {name: reading(PARAMETER, name) for name in self.neighbourhoods}
        reasons = dict.fromkeys(_KILLS, "is known only during the summer")
        reasons |= dict.fromkeys(self.output_names, "is an output, which no other function can read")
        return Scope(kills | nearby | dict(known), p, {**refused, **reasons})

    def trace(
        self, heading: str, function: Function, scope: Scope, as_outputs: AsOutputs, *usual: int
    ) -> Program:
        program = traced(
            ": ".join(filter(None, (self.new.heading, heading))), function, scope, as_outputs, *usual
        )
        for owner, names in self.reads.items():
            names |= program.reads(owner)
        return program

    def record(self, program: Program, gives: Sequence[Leaf]) -> None:
        self._lines += program.lines([leaf.label for leaf in gives], [*self.neighbourhoods, *_KILLS.values()])

    def replacement(
        self, name: str, scope: Scope, trace: Trace, usual: Sequence[Symbol]
    ) -> list[Symbol] | None:
        """What the user's function makes of the usual values. None if it returns them as they are."""
        classes = len(usual) * (len(usual) > 1)
        function, leaves = self.new.replace[name], leaves_of(USUAL, "", classes)
        program = self.trace(name, function, scope, one_variable(name, classes), classes)
        self.record(program, leaves_of(CELL, name, classes))
        if [program.nodes[number] for number in program.outputs] == [("read", leaf) for leaf in leaves]:
            return None
        return trace.replay(program, dict(zip(leaves, usual, strict=True)))

    def refuse_unknown_processes(self, known: Iterable[str]) -> None:
        known = list(known)
        for name in (name for name in self.new.replace if name not in known):
            raise InputError(
                f'{self.new.heading}: replace: {self.base.name} has no process "{name}". '
                f"{suggestion(str(name), known)}"
            )

    def check(self, function: Function | None, subject: str, limits: tuple[float, float]) -> Check:
        self.faults.append(Fault(place_of(function) if function else "", subject, limits))
        return Check(len(self.faults), *with_room([limits])[:, 0].tolist())

    def _sources_of(self, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(sorted({one for name in names for one in self.variables[name].follows or [name]}))

    def add_outputs(self, scope: Scope) -> None:
        """One that needs no summer also has a value at the start, and follows a change of the state."""
        trace, old = Trace(), self.rule_at(OUTPUTS)
        values, checks, targets = trace.replay(old.program), list(old.checks), list(old.targets)
        of_a_year = {*self.noise, *self.neighbourhoods, *self._offered, TIME, YEAR, WEATHER, WARMING}
        for name, output in self.outputs.items():
            program = self.trace(name, output.formula, scope, one_variable(name))
            self.record(program, [Leaf(CELL, name)])
            values += trace.replay(program)
            checks.append(self.check(output.formula, f'the output "{name}"', SIGNED))
            targets.append(Leaf(CELL, name))
            read = [self.variables.get(one) for one in program.reads(CELL)]
            needs_summer = bool(program.reads(PARAMETER) & of_a_year) or any(
                one is None or one.of_summer or one.detail for one in read
            )
            follows = () if needs_summer else self._sources_of(program.reads(CELL))
            described = output.description or name
            self.variables[name] = Variable(output.units, described, of_summer=needs_summer, follows=follows)
        at_start = [place for place, leaf in enumerate(targets) if not self.variables[leaf.name].of_summer]
        for rule, places in ((OUTPUTS, range(len(values))), (FIRST_OUTPUTS, at_start)):
            if places:
                own = zip(*((values[n], checks[n], targets[n]) for n in places), strict=True)
                self.rules[rule] = Rule(trace.program(next(own)), *own)

    def _check_variables_named(self) -> None:
        new, base = self.new, self.base
        numbers = [name for name, one in self.variables.items() if not one.classes]
        fliers = [name for name in (*base.initial, *self.states) if name in numbers]
        fliers = [name for name in fliers if name not in (base.insects, *base.host_shares, *base.flights)]
        for argument, names, known, kind in (
            ("flights", new.flights, fliers, "no state that could begin to fly"),
            ("neighbourhoods", [one.variable for one in new.neighbourhoods.values()], numbers, "no variable"),
            ("seen", new.seen, numbers, "no state or output"),
        ):
            for name in (name for name in names if name not in known):
                raise InputError(
                    f"{new.heading}: {argument}: {name}: is {kind}. {suggestion(str(name), known)}"
                )

    def _observable(self) -> Any:
        """Surveys can see and correct the added states, and a forecast learns parameters that have bounds."""
        base, new = self.base.observable, self.new
        assert base is not None
        states = {name: one for name, one in self.states.items() if not one.classes}
        first = sorted(states, key=lambda name: name != self.base.insects)
        seen = new.seen or {name: Seen(scale_within(states[name].limits)) for name in first}
        hidden = {
            name: hidden_for(one, name == self.base.insects, bool(self.noise)) for name, one in states.items()
        }
        ranges = {
            f"model.parameters.{name}": PriorRange(*one.bounds)
            for name, one in new.parameters.items()
            if one.bounds and base.prior
        }
        return replace(
            base,
            observations=base.observations | seen_directly(seen),
            hidden=base.hidden | hidden,
            prior=base.prior | ranges,
        )

    def finished(self, opening: str, **changes: Any) -> Model:
        """`opening` is the first line of its arithmetic."""
        base, reads = self.base, frozenset(self.reads[PARAMETER])
        self._check_variables_named()
        summer = tuple(name for name in self._offered if name in reads)
        own = Own(
            "\n".join(
                filter(None, (self.before.arithmetic, opening, *(f"  {line}" for line in self._lines)))
            ),
            reads,
            self.rules,
            tuple(self.faults),
            (*self.before.states, *self.states),
            {**base.flights, **self.new.flights},
            self.neighbourhoods,
            summer,
        )
        added = [*(name for name, one in self.states.items() if not one.classes), *self.outputs]
        place = base.outputs.index("sprayed_area")
        usual: dict[str, Any] = {
            "name": tidy(self.new.name),
            "parameters": self.parameters | {name: SUMMER[name] for name in summer},
            "initial": base.initial | self.states,
            "variables": self.variables,
            "outputs": (*base.outputs[:place], *added, *base.outputs[place:]),
            "noise": self.noise,
            "noise_scales": () if self.new.noise or reads & self.noise.keys() else base.noise_scales,
            "observable": self._observable(),
            "own": own,
        }
        return replace(base, **usual | changes)
