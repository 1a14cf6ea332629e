"""A program as LLVM instructions."""

from collections.abc import Callable, Sequence
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gridsim.lanes import instructions
from gridsim.lanes.memory import LANE_ARRAY, advance, height_of_curve
from gridsim.lanes.program import Leaf, Program, operands_of
from gridsim.lanes.views import ViewType, field_address

_COSTLY = {"exp", "log", "power", "sin", "cos"}


class Record:
    """A view, while its code is being written."""

    def __init__(self, builder: Any, kind: ViewType, value: Any) -> None:
        self._builder, self.kind, self._value = builder, kind, value

    def address(self, name: str, part: int | None = None) -> Any:
        return advance(self._builder, field_address(self._builder, self.kind, self._value, name), part or 0)

    def read(self, name: str, part: int | None = None) -> Any:
        return instructions.load(self._builder, self.address(name, part))

    def write(self, name: str, value: Any, part: int | None = None) -> None:
        instructions.store(self._builder, value, self.address(name, part))


class _Emitter:
    def __init__(self, program: Program, builder: Any, p: Record, read: Callable[[Leaf], Any]) -> None:
        self.nodes, self.builder, self.p, self.read = program.nodes, builder, p, read
        self.values: dict[int, Any] = {}
        self.costly: list[bool] = []
        for node in self.nodes:
            self.costly.append(node[0] in _COSTLY or any(self.costly[one] for one in operands_of(node)))

    def value(self, number: int) -> Any:
        """Without recursion, since a user's sum can be longer than Python's stack is deep."""
        waiting = [number]
        while waiting:
            node = self.nodes[waiting[-1]]
            may_skip = node[0] == "where" and (self.costly[node[2]] or self.costly[node[3]])
            eager = operands_of(node)[: 1 if may_skip else None]
            if waiting[-1] in self.values:
                waiting.pop()
            elif missing := [one for one in eager if one not in self.values]:
                waiting += reversed(missing)
            else:
                emitted = self._emit(*node)
                self.values[waiting.pop()] = emitted
        return self.values[number]

    def _emit(self, operation: str, *operands: Any) -> Any:
        builder = self.builder
        if operation == "constant":
            return instructions.constant(operands[0])
        if operation == "read":
            return self.read(operands[0])
        if operation == "curve":
            points = self.p.kind.fields[operands[0]].usual_points
            return height_of_curve(builder, self.p.address(operands[0]), points, self.values[operands[1]])
        if operation == "where":
            mask = self.values[operands[0]]
            return builder.select(
                mask, self._if_needed(operands[1], mask), self._if_needed(operands[2], builder.not_(mask))
            )
        return instructions.OPERATIONS[operation](builder, *map(self.values.__getitem__, operands))

    def _if_needed(self, node: int, mask: Any) -> Any:
        """Skip a costly branch that no lane takes."""
        if node in self.values or not self.costly[node]:
            return self.value(node)
        result = cgutils.alloca_once_value(self.builder, instructions.constant(0))
        outside = dict(self.values)
        with self.builder.if_then(instructions.any_lane(self.builder, mask)):
            self.builder.store(self.value(node), result)
        self.values = outside
        return self.builder.load(result)


def emitted(program: Program, builder: Any, p: Record, read: Callable[[Leaf], Any]) -> list[Any]:
    """Its outputs."""
    return [*map(_Emitter(program, builder, p, read).value, program.outputs)]


def compiled(program: Program, inputs: Sequence[Leaf]) -> Any:
    """A compiled function of (inputs, parameters, outputs). The outputs may overwrite the inputs."""
    places = {leaf: place for place, leaf in enumerate(inputs)}

    @intrinsic
    def evaluate(typing: Any, given: Any, parameters: Any, outputs: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            p = Record(builder, parameters, values[1])

            def read(leaf: Leaf) -> Any:
                if leaf in places:
                    return instructions.load(builder, advance(builder, values[0], places[leaf]))
                return p.read(leaf.name, leaf.part)

            for index, value in enumerate(emitted(program, builder, p, read)):
                instructions.store(builder, value, advance(builder, values[2], index))
            return context.get_dummy_value()

        return types.none(LANE_ARRAY, parameters, LANE_ARRAY), emit

    return evaluate
