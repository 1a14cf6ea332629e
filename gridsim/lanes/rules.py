"""Places in compiled code where a user's arithmetic can stand in.

The type of the parameters carries the rules. So one process serves a model and all its variants, and where
there is no rule, nothing is compiled.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba import types
from numba.extending import intrinsic

from gridsim.lanes import instructions
from gridsim.lanes.emitting import Record, emitted
from gridsim.lanes.program import CELL, USUAL, Leaf, Program
from gridsim.lanes.vector import LANES, Lanes, Mask

# Slots among the parameters. The first fault of each lane stays there until the engine takes it.
HERE, FAULT, FAULT_CELL, FAULT_VALUE = FAULT_SLOTS = ("_here", "_fault", "_fault_cell", "_fault_value")


class Check(NamedTuple):
    fault: int  # from 1
    low: float
    high: float


class Rule(NamedTuple):
    """The last two have an entry for each output of the program."""

    program: Program
    checks: tuple[Check | None, ...]
    targets: tuple[Leaf, ...] = ()  # in the cell


def _note_fault(builder: Any, p: Record, is_wrong: Any, fault: Any, value: Any) -> None:
    with builder.if_then(instructions.any_lane(builder, is_wrong), likely=False):
        is_first = builder.and_(is_wrong, builder.fcmp_ordered("==", p.read(FAULT), instructions.constant(0)))
        for name, new in ((FAULT, fault), (FAULT_CELL, p.read(HERE)), (FAULT_VALUE, value)):
            p.write(name, builder.select(is_first, new, p.read(name)))


def _obey(rule: Rule, builder: Any, cell: Record, p: Record, usual: Any) -> list[Any]:
    def read(leaf: Leaf) -> Any:
        return (
            usual if leaf.owner == USUAL else (cell if leaf.owner == CELL else p).read(leaf.name, leaf.part)
        )

    values = emitted(rule.program, builder, p, read)
    for check, value in zip(rule.checks, values, strict=True):
        if check:
            fault, low, high = map(instructions.constant, check)
            is_wrong = builder.or_(
                builder.fcmp_unordered("<", value, low), builder.fcmp_ordered(">", value, high)
            )
            _note_fault(builder, p, is_wrong, fault, value)
    for target, value in zip(rule.targets, values, strict=False):
        cell.write(target.name, value, target.part)
    return values


def replaceable(name: str) -> Callable[[Any, Any, Lanes], Lanes]:
    """A compiled function of (cell, p, usual). It gives `usual`, unless there is a rule of this name."""

    @intrinsic
    def value_of(typing: Any, cell: Any, p: Any, usual: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            if name not in p.rules:
                return values[2]
            records = Record(builder, cell, values[0]), Record(builder, p, values[1])
            return _obey(p.rules[name], builder, *records, values[2])[0]

        return LANES(cell, p, LANES), emit

    return value_of


def addable(name: str) -> Callable[[Any, Any], None]:
    """A compiled function of (cell, p). It does nothing, unless there is a rule of this name."""

    @intrinsic
    def act(typing: Any, cell: Any, p: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            if name in p.rules:
                records = Record(builder, cell, values[0]), Record(builder, p, values[1])
                _obey(p.rules[name], builder, *records, None)
            return context.get_dummy_value()

        return types.none(cell, p), emit

    return act


@intrinsic
def _noting(typing: Any, p: Any, is_wrong: Any, fault: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        _note_fault(builder, Record(builder, p, values[0]), *values[1:])
        return context.get_dummy_value()

    return types.none(p, is_wrong, LANES, LANES), emit


note_fault: Callable[[Any, Mask, Lanes, Lanes], None] = _noting  # (p, where, the fault's number, the value)
