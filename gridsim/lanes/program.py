"""Straight-line arithmetic as data: it pickles, hashes, and compiles into any kernel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gridsim.lanes import instructions
from gridsim.lanes.memory import LANE_ARRAY, advance
from gridsim.lanes.views import field_address

LEAVES = ("input", "parameter", "constant")
_COSTLY = {"exp", "log", "power", "sin", "cos"}


@dataclass(frozen=True)
class Program:
    """A node is ("input", index), ("parameter", name), ("constant", number) or (operation, *nodes)."""

    nodes: tuple[tuple[Any, ...], ...]
    outputs: tuple[int, ...]

    def reads_input(self, index: int) -> bool:
        node = self.nodes.index(("input", index))
        return node in self.outputs or any(node in rest for kind, *rest in self.nodes if kind not in LEAVES)


class _Emitter:
    def __init__(self, program: Program, builder: Any, inputs: Any, record_type: Any, record: Any) -> None:
        self.nodes, self.builder, self.inputs = program.nodes, builder, inputs
        self.record_type, self.record = record_type, record
        self.values: dict[int, Any] = {}
        self.costly: list[bool] = []
        for operation, *operands in self.nodes:
            inherits = operation not in LEAVES and any(self.costly[operand] for operand in operands)
            self.costly.append(operation in _COSTLY or inherits)

    def value(self, node: int) -> Any:
        if node not in self.values:
            self.values[node] = self._emit(*self.nodes[node])
        return self.values[node]

    def _emit(self, operation: str, *operands: Any) -> Any:
        builder = self.builder
        if operation == "constant":
            return instructions.constant(operands[0])
        if operation == "input":
            return instructions.load(builder, advance(builder, self.inputs, operands[0]))
        if operation == "parameter":
            return instructions.load(
                builder, field_address(builder, self.record_type, self.record, operands[0])
            )
        if operation == "where":
            mask = self.value(operands[0])
            return builder.select(
                mask, self._if_needed(operands[1], mask), self._if_needed(operands[2], builder.not_(mask))
            )
        return instructions.OPERATIONS[operation](builder, *map(self.value, operands))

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


def compiled(program: Program) -> Any:
    """A compiled function of (inputs, parameters, outputs). The outputs may overwrite the inputs."""

    @intrinsic
    def evaluate(typing: Any, inputs: Any, parameters: Any, outputs: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            emitter = _Emitter(program, builder, values[0], parameters, values[1])
            for index, value in enumerate([emitter.value(node) for node in program.outputs]):
                instructions.store(builder, value, advance(builder, values[2], index))
            return context.get_dummy_value()

        return types.none(LANE_ARRAY, parameters, LANE_ARRAY), emit

    return evaluate


def interpret(program: Program, inputs: Sequence[Any], parameters: Mapping[str, Any]) -> list[Any]:
    """The same arithmetic on float64 NumPy arrays, for analysis."""
    leaves = {"input": inputs.__getitem__, "parameter": parameters.__getitem__, "constant": float}
    values: list[Any] = []
    with np.errstate(all="ignore"):
        for operation, *operands in program.nodes:
            if operation in LEAVES:
                values.append(leaves[operation](operands[0]))  # type: ignore[operator]
            else:
                values.append(getattr(np, operation)(*(values[operand] for operand in operands)))
    return [values[node] for node in program.outputs]
