"""Straight-line arithmetic as data: it pickles, hashes, prints, and runs in NumPy or in any kernel."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

Node = tuple[Any, ...]
CELL, PARAMETER, USUAL = "s", "p", "usual"
_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}
_SIGNS |= {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "=="}
_LONGEST = 60  # letters of a term that is written in its place


class Leaf(NamedTuple):
    """A number that a program reads."""

    owner: str  # CELL, PARAMETER or USUAL
    name: str = ""
    part: int | None = None  # of an array

    @property
    def label(self) -> str:
        return self.name.removeprefix("_") + ("" if self.part is None else f"[{self.part}]")


def operands_of(node: Node) -> Sequence[int]:
    return () if node[0] in ("read", "constant") else node[1 + (node[0] == "curve") :]


def with_operands(node: Node, operands: Sequence[int]) -> Node:
    return (*node[: len(node) - len(operands)], *operands)


@dataclass(frozen=True)
class Program:
    """A node is ("read", leaf), ("constant", number), ("curve", name, node) or (operation, *nodes).

    Each comes after its operands.
    """

    nodes: tuple[Node, ...] = ()
    outputs: tuple[int, ...] = ()

    def giving(self, outputs: Sequence[int]) -> "Program":
        """With only the nodes that these need."""
        needed = set(outputs)
        for number in reversed(range(len(self.nodes))):
            needed.update(operands_of(self.nodes[number]) if number in needed else ())
        places = {number: place for place, number in enumerate(sorted(needed))}
        kept = (self.nodes[number] for number in places)
        nodes = (with_operands(node, [places[one] for one in operands_of(node)]) for node in kept)
        return Program(tuple(nodes), tuple(places[number] for number in outputs))

    @property
    def leaves(self) -> list[Leaf]:
        return [node[1] for node in self.nodes if node[0] == "read"]

    def reads(self, owner: str) -> set[str]:
        curves = (node[1] for node in self.nodes if node[0] == "curve" and owner == PARAMETER)
        return {*curves, *(leaf.name for leaf in self.leaves if leaf.owner == owner)}

    def lines(self, names: Sequence[str], in_cell: Collection[str] = ()) -> Iterator[str]:
        """Every operation, in brackets. Results store this text, so its form must stay as it is.

        `in_cell` are slots of the parameters that a user finds in the cell.
        """
        uses = Counter([*self.outputs, *(one for node in self.nodes for one in operands_of(node))])
        terms: list[str] = []
        named = 0
        for number, node in enumerate(self.nodes):
            if node[0] == "read" and node[1].name in in_cell:
                node = "read", node[1]._replace(owner=CELL)
            terms.append(_term(node, [terms[one] for one in operands_of(node)]))
            if operands_of(node) and (uses[number] > 1 or len(terms[-1]) > _LONGEST):
                named += 1
                yield f"_{named} = {terms[-1]}"
                terms[-1] = f"_{named}"
        for name, number in zip(names, self.outputs, strict=True):
            yield f"{name} = {terms[number]}"


def _term(node: Node, parts: list[str]) -> str:
    operation, first = node[:2]
    if operation == "read":
        return ".".join(filter(None, (first.owner, first.label)))
    if operation == "constant":
        return f"{first:.8g}"  # as float32 holds it, since the last digits can differ between machines
    if operation in _SIGNS:
        return f"({parts[0]} {_SIGNS[operation]} {parts[1]})"
    return f"{f'p.{first}' if operation == 'curve' else operation}({', '.join(parts)})"


def interpret(program: Program, read: Callable[[Leaf], Any]) -> list[Any]:
    """The same arithmetic on float64 NumPy arrays, for analysis. A curve is read as its points."""
    values: list[Any] = []
    with np.errstate(all="ignore"):
        for node in program.nodes:
            (operation, first), operands = node[:2], [values[one] for one in operands_of(node)]
            if operation == "curve":
                values.append(np.interp(operands[0], *np.transpose(read(Leaf(PARAMETER, first)))))
            elif operands:
                values.append(getattr(np, operation)(*operands))
            else:
                values.append(read(first) if operation == "read" else first)
    return [values[node] for node in program.outputs]
