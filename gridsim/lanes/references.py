"""Named tuples that are passed by their address.

Numba passes a tuple as all the numbers in it, which for a kernel's tables is hundreds. Writing and optimising
those lists would take most of the time that a kernel needs to compile.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model

from gridsim.lanes.instructions import kept_apart


class ReferenceType(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.target.instance_class.__name__, ()

    def field(self, name: str) -> Any:
        kind = self.target[self.target.fields.index(name)]
        return ReferenceType(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(ReferenceType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, instance: ReferenceType) -> None:
        super().__init__(manager, instance, manager.lookup(instance.target).get_value_type().as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = ReferenceType

    def generic_resolve(self, reference: ReferenceType, name: str) -> Any:
        return reference.field(name) if name in reference.target.fields else None


@lower_getattr_generic(ReferenceType)
def _read_field(context: Any, builder: Any, reference: ReferenceType, address: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, address, 0, reference.target.fields.index(name))
    if isinstance(reference.field(name), ReferenceType):
        return field
    return kept_apart(builder, builder.load(field), "fields")


@intrinsic
def by_reference(typing: Any, named_tuple: Any) -> Any:
    """Its fields read as before. It lives until the function that made it returns."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return ReferenceType(named_tuple)(named_tuple), emit
