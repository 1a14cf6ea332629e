"""Records of named lanes, so that a process writes `cell.stress` and no index arithmetic.

A record's fields lie on up to three shelves of memory, which keeps what is read together close
together. `records[i]` is the i-th record of a row of them.
"""

import hashlib
import operator
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import intrinsic, lower_builtin

from gridsim.lanes import instructions
from gridsim.lanes.memory import LANE_ARRAY, POINTER, CurveType, advance
from gridsim.lanes.vector import LANES, represent

T = TypeVar("T", covariant=True)
SHELVES = 3
_KINDS = {"number": LANES, "array": LANE_ARRAY}
_STRUCT = ir.LiteralStructType([POINTER] * SHELVES + [cgutils.intp_t] * SHELVES)


class Field(NamedTuple):
    kind: Literal["number", "array", "curve"]
    offset: int
    shelf: int = 0
    usual_points: int = 2  # of a curve


class Rows(Protocol[T]):
    """What a view gives: records in a row."""

    def __getitem__(self, index: int) -> T: ...


class ViewType(types.Type):
    def __init__(self, fields: dict[str, Field], rules: Mapping[str, Any]) -> None:
        """Numba tells types apart by their names, so the name stands for the rules of `rules.py` too."""
        self.fields, self.rules = fields, dict(rules)
        super().__init__(f"Record{hashlib.sha256(repr((fields, self.rules)).encode()).hexdigest()[:16]}")


represent(ViewType, _STRUCT)


def field_address(builder: Any, record_type: ViewType, record: Any, name: str) -> Any:
    field = record_type.fields[name]
    return advance(builder, builder.extract_value(record, field.shelf), field.offset)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = ViewType

    def generic_resolve(self, record: ViewType, name: str) -> Any:
        field = record.fields.get(name)
        return field and (_KINDS.get(field.kind) or CurveType(field.usual_points))


@lower_getattr_generic(ViewType)
def _read_field(context: Any, builder: Any, record_type: ViewType, record: Any, name: str) -> Any:
    address = field_address(builder, record_type, record, name)
    return instructions.load(builder, address) if record_type.fields[name].kind == "number" else address


@lower_setattr_generic(ViewType)
def _write_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    value = context.cast(builder, values[1], signature.args[1], LANES)
    instructions.store(builder, value, field_address(builder, signature.args[0], values[0], name))


@infer_global(operator.getitem)
class _Indexing(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        records, index = arguments
        if isinstance(records, ViewType) and isinstance(index, types.Integer):
            return records(records, types.intp)
        return None


@lower_builtin(operator.getitem, ViewType, types.intp)
def _nth_record(context: Any, builder: Any, _: Any, values: Any) -> Any:
    records, index = values
    for shelf in range(SHELVES):
        places = builder.mul(index, builder.extract_value(records, SHELVES + shelf))
        start = advance(builder, builder.extract_value(records, shelf), places)
        records = builder.insert_value(records, start, shelf)
    return records


def view_of(fields: dict[str, Field], rules: Mapping[str, Any] = {}) -> Any:
    """A compiled function from a tuple of shelves and a tuple of their strides to a row of records."""
    record_type = ViewType(fields, rules)

    @intrinsic
    def view(typing: Any, shelves: Any, strides: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            record = ir.Constant(_STRUCT, None)
            for shelf in range(len(shelves)):
                record = builder.insert_value(record, builder.extract_value(values[0], shelf), shelf)
                record = builder.insert_value(
                    record, builder.extract_value(values[1], shelf), SHELVES + shelf
                )
            return record

        return record_type(shelves, types.UniTuple(types.intp, len(shelves))), emit

    return view


def fields_from(name: str) -> Any:
    """A compiled function that gives a record's numbers, from this field on, as a LaneArray."""

    @intrinsic
    def view(typing: Any, record: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return field_address(builder, record, values[0], name)

        return LANE_ARRAY(record), emit

    return view
