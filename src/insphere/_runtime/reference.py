"""Let kernels take a named tuple of arrays by reference.

Numba passes a tuple one number at a time, and an array is seven numbers. For a solver's state that
is hundreds of arguments in every call, which takes longer to compile than the arithmetic does.
"""

from typing import Any, TypeVar

from numba import typeof, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

Fields = TypeVar("Fields", bound=type)


class ByReference(types.Type):  # type: ignore[misc]
    def __init__(self, fields: tuple[str, ...], members: Any) -> None:
        self.fields, self.members = fields, members
        super().__init__(f"ByReference({', '.join(fields)}: {members})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """Numba numbers each compiled function too, so a short name is enough."""
        return "ByReference", ()


def by_reference(cls: Fields) -> Fields:
    """A kernel may read the fields by name. It cannot unpack the tuple, or make one."""

    @typeof_impl.register(cls)  # type: ignore[untyped-decorator]
    def kind_of(value: Any, context: Any) -> ByReference:
        return ByReference(value._fields, types.Tuple([typeof(member) for member in value]))

    return cls


@register_model(ByReference)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: ByReference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.members).get_value_type().as_pointer())


@unbox(ByReference)  # type: ignore[untyped-decorator]
def _unbox(kind: ByReference, value: Any, c: Any) -> Any:
    members = c.unbox(kind.members, value)

    def release() -> None:
        if members.cleanup:
            members.cleanup()
        if c.context.enable_nrt:
            c.context.nrt.decref(c.builder, kind.members, members.value)

    pointer = cgutils.alloca_once_value(c.builder, members.value)
    return NativeValue(pointer, is_error=members.is_error, cleanup=release)


@infer_getattr
class _Field(AttributeTemplate):  # type: ignore[misc]
    key = ByReference

    def generic_resolve(self, kind: ByReference, name: str) -> Any:
        return kind.members[kind.fields.index(name)] if name in kind.fields else None


@lower_getattr_generic(ByReference)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, kind: ByReference, pointer: Any, name: str) -> Any:
    place = kind.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, place))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return impl_ret_borrowed(context, builder, kind.members[place], value)
