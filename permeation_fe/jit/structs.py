"""Groups of arrays and of numbers that Python and kernels share."""

import ctypes
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

T = TypeVar("T", bound=type)

_C_TYPES = {bool: ctypes.c_bool, int: ctypes.c_int64, float: ctypes.c_double}


def record_type(*classes: type) -> np.dtype[Any]:
    """The numpy type with the classes' annotated numbers, which kernels read as attributes."""
    fields = [item for each in classes for item in each.__annotations__.items()]
    return np.dtype([item for item in fields if item[1] in _C_TYPES], align=True)


def record(cls: T) -> T:
    """Make a class of annotated numbers, all 0 at first, that kernels can read and change."""
    fields = [(name, _C_TYPES[kind]) for name, kind in cls.__annotations__.items()]
    shared = {key: getattr(cls, key) for key in ("__doc__", "__module__", "__annotations__")}
    shared |= {"_fields_": fields, "data": property(memoryview)}  # where numba looks for its bytes
    structure = type(cls.__name__, (ctypes.Structure,), shared)
    kind = numba.from_dtype(record_type(cls))
    typeof_impl.register(structure)(lambda value, context: kind)
    return cast(T, structure)


def by_reference(cls: T) -> T:
    """Let kernels pass a NamedTuple of arrays, records and its like as one pointer.

    numba would copy seven words for each of its arrays into every call, and compile those copies.
    """

    def type_of(value: Any, context: Any) -> Any:
        members = (typeof_impl(member, context) for member in value)
        return _Reference(cls.__name__, dict(zip(value._fields, members, strict=True)))

    typeof_impl.register(cls)(type_of)
    return cls


class _Reference(types.Type):  # type: ignore[misc]
    """numba's type of such a tuple."""

    def __init__(self, name: str, members: dict[str, Any]) -> None:
        self.members, self._key = members, (name, *members.items())
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self._key

    def layout(self, context: Any) -> Any:
        """Of what the pointer points to."""
        return ir.LiteralStructType([context.get_value_type(m) for m in self.members.values()])


register_model(_Reference)(models.OpaqueModel)


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.members.get(name)


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _load_member(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    members = builder.bitcast(pointer, kind.layout(context).as_pointer())
    member = builder.load(cgutils.gep_inbounds(builder, members, 0, [*kind.members].index(name)))
    # Else it would be read again after each store to an array, and no loop would vectorise.
    member.set_metadata("invariant.load", builder.module.add_metadata([]))
    return member


@unbox(_Reference)  # type: ignore[untyped-decorator]
def _lay_out(kind: _Reference, value: Any, c: Any) -> Any:
    builder, failed, cleanups = c.builder, cgutils.false_bit, []
    members = cgutils.alloca_once(builder, kind.layout(c.context))
    for index, member in enumerate(kind.members.values()):
        item, place = c.pyapi.tuple_getitem(value, index), cgutils.gep(builder, members, 0, index)
        if isinstance(member, types.Array):
            status = c.pyapi.numba_array_adaptor(item, builder.bitcast(place, c.pyapi.voidptr))
            failed = builder.or_(failed, cgutils.is_not_null(builder, status))
        else:
            native = c.unbox(member, item)
            builder.store(native.value, place)
            failed = builder.or_(failed, native.is_error)
            cleanups += [native.cleanup] if native.cleanup else []
    pointer = builder.bitcast(members, cgutils.voidptr_t)
    return NativeValue(pointer, failed, lambda: [cleanup() for cleanup in cleanups])
