"""The plainest LLVM code for what kernels mostly do: index an array, and count through a range.

numba's own serves any layout, slice and negative index. That took three times the instructions,
each of which has to be built in Python, parsed and then optimised away.
"""

from typing import Any

from numba.core import cgutils, types
from numba.core.lowering import Lower


class PlainLowering(Lower):  # type: ignore[misc]
    """An index must not be negative, unless it is written as a constant."""

    def lower_getitem(self, kind: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if not self._is_plain(array, index):
            return super().lower_getitem(kind, expr, array, index, signature)
        item, builder = signature.return_type, self.builder
        pointer = self._pointer(array, index)
        if not isinstance(item, types.Array):
            value = self.context.unpack_value(builder, item, pointer)
            return self.context.cast(builder, value, item, kind)
        shape, strides = (self._field(array, name)[-item.ndim :] for name in ("shape", "strides"))
        size = shape[0]
        for length in shape[1:]:
            size = builder.mul(size, length)
        row, model = self.context.get_constant_null(item), self.context.data_model_manager[item]
        row = model.set(builder, model.set(builder, row, pointer, "data"), size, "nitems")
        row = model.set(builder, row, self._field(array, "itemsize"), "itemsize")
        row = model.set(builder, row, cgutils.pack_array(builder, shape), "shape")
        row = model.set(builder, row, cgutils.pack_array(builder, strides), "strides")
        return self.context.cast(builder, row, item, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind = self.typeof(array.name)
        if not self._is_plain(array, index) or len(self._indices(index)) < kind.ndim:
            return super().lower_setitem(array, index, value, signature)
        item = self._cast_var(value, kind.dtype)
        return self.context.pack_value(self.builder, kind.dtype, item, self._pointer(array, index))

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        if expr.op == "getiter" and self.typeof(expr.value.name) == types.range_state64_type:
            start, stop, step = cgutils.unpack_tuple(self.builder, self.loadvar(expr.value.name))
            counter = cgutils.alloca_once_value(self.builder, start)
            return cgutils.pack_struct(self.builder, (counter, stop, step, counter))
        if expr.op == "iternext" and self.typeof(expr.value.name) == types.range_iter64_type:
            return self._count_on(kind, self.loadvar(expr.value.name))
        return super().lower_expr(kind, expr)

    def lower_binop(self, kind: Any, expr: Any, operation: Any) -> Any:
        """Numbers have their signature already, which numba would work out a second time."""
        signature = self.fndesc.calltypes[expr]
        if not all(each in (types.float64, types.intp) for each in signature.args):
            return super().lower_binop(kind, expr, operation)
        operands = list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        value = self.context.get_function(operation, signature)(self.builder, operands)
        return self.context.cast(self.builder, value, signature.return_type, kind)

    def delvar(self, name: str) -> None:
        """A kernel counts no references, so there is nothing to let go of."""

    def _count_on(self, pair: Any, iterator: Any) -> Any:
        """The next number of a range, and whether there is one."""
        builder = self.builder
        counter, stop, step = cgutils.unpack_tuple(builder, iterator, 3)
        number = builder.load(counter)
        builder.store(builder.add(number, step, flags=["nsw"]), counter)
        before, after = (builder.icmp_signed(side, number, stop) for side in "<>")
        is_valid = builder.select(builder.icmp_signed(">", step, step.type(0)), before, after)
        return cgutils.pack_struct(builder, (number, is_valid))

    def _is_plain(self, array: Any, index: Any) -> bool:
        kind, place = self.typeof(array.name), self.typeof(index.name)
        return (isinstance(kind, types.Array) and kind.layout == "C") and all(
            isinstance(each, types.Integer) and getattr(each, "literal_value", 0) >= 0
            for each in (place if isinstance(place, types.BaseTuple) else [place])
        )

    def _indices(self, index: Any) -> list[Any]:
        kind, value = self.typeof(index.name), self.loadvar(index.name)
        if not isinstance(kind, types.BaseTuple):
            return [self.context.cast(self.builder, value, kind, types.intp)]
        pairs = zip(cgutils.unpack_tuple(self.builder, value), kind, strict=True)
        return [self.context.cast(self.builder, *pair, types.intp) for pair in pairs]

    def _pointer(self, array: Any, index: Any) -> Any:
        """To the item at an index, or to the first of a row."""
        builder, (offset, *further) = self.builder, self._indices(index)
        if self.typeof(array.name).ndim > 1:
            for length in self._field(array, "shape")[1:]:
                offset = builder.mul(offset, length, flags=["nsw"])
                offset = builder.add(offset, further.pop(0), flags=["nsw"]) if further else offset
        return builder.gep(self._field(array, "data"), [offset], inbounds=True)

    def _field(self, array: Any, name: str) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        value = model.get(self.builder, self.loadvar(array.name), name)
        return cgutils.unpack_tuple(self.builder, value) if name in ("shape", "strides") else value
