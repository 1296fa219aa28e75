"""Short vectors for kernels, which Numba alone would not keep in registers.

LLVM turns them into whichever vector instructions the processor has. They add, subtract and
multiply as arrays do. Places count from the start of a C-ordered array, and are not checked.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model


class Vector(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector_type: Vector) -> None:
        element = manager.lookup(vector_type.dtype).get_value_type()
        super().__init__(manager, vector_type, ir.VectorType(element, vector_type.count))


def _pointer(context: Any, builder: Any, signature: Any, args: Any, kind: Any) -> Any:
    assert signature.args[0].layout == "C"
    start = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(start, [args[1]]), context.get_value_type(kind).as_pointer())


def _picked(builder: Any, vector: Any, places: Any) -> Any:
    places = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), list(places))
    return builder.shuffle_vector(vector, vector, places)


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, place: Any, count: Any) -> Any:
    vector_type = Vector(array.dtype, count.literal_value)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args, vector_type), align=1)

    return vector_type(array, types.intp, count), build


@intrinsic
def store(_: Any, array: Any, place: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args, vector), align=1)

    return (types.void(array, types.intp, vector), build) if array.dtype == vector.dtype else None


@intrinsic
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """Start to fetch a cache line. A place beyond the array does no harm."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _pointer(context, builder, signature, args, types.uint8)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[ir.IntType(32)] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, to_keep, as_data = map(ir.IntType(32), (0, 3, 1))
        builder.call(function, [address, for_reading, to_keep, as_data])

    return types.void(array, types.intp), build


@intrinsic(prefer_literal=True)
def repeat(_: Any, value: Any, count: Any) -> Any:
    vector_type = Vector(value, count.literal_value)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(vector_type), None)
        first = builder.insert_element(empty, args[0], ir.IntType(32)(0))
        return _picked(builder, first, [0] * vector_type.count)

    return vector_type(value, count), build


@intrinsic
def where_set(_: Any, words: Any, bits: Any, if_set: Any, otherwise: Any) -> Any:
    """As np.where(words & bits, if_set, otherwise)."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        masked = builder.and_(args[0], args[1])
        return builder.select(builder.icmp_unsigned("!=", masked, masked.type(None)), *args[2:])

    return if_set(words, bits, if_set, otherwise), build


@intrinsic
def pair_products(_: Any, first: Any, second: Any) -> Any:
    """Take each 32-bit lane as two 16-bit numbers, multiply those, and add up each pair."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        short, long = (ir.VectorType(ir.IntType(bits), 2 * first.count) for bits in (16, 32))
        products = builder.mul(*(builder.sext(builder.bitcast(arg, short), long) for arg in args))
        return builder.add(*(_picked(builder, products, range(i, long.count, 2)) for i in (0, 1)))

    return first(first, second), build


@intrinsic
def count_bits(context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(context: Any, word: Any) -> Any:
    """Return the place of the lowest bit that is set. There must be one."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.uint64), build


@intrinsic
def unequal(_: Any, first: Any, second: Any) -> Any:
    """Return a word with a bit for each of 64 pairs of floats, set if they differ or one is NaN."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.fcmp_unordered("!=", *args), ir.IntType(64))

    return types.uint64(first, second), build


def _define(operation: Any, on_floats: str, on_integers: str) -> None:
    @intrinsic
    def apply(_: Any, first: Any, second: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if isinstance(first.dtype, types.Float):
                return getattr(builder, on_floats)(*args, flags=["contract"])
            return getattr(builder, on_integers)(*args)

        return first(first, second), build

    @overload(operation)
    def overloaded(first: Any, second: Any) -> Any:
        def call(first: Any, second: Any) -> Any:
            return apply(first, second)

        return call if isinstance(first, Vector) and first == second else None


for _operation in (operator.add, operator.iadd):
    _define(_operation, "fadd", "add")
_define(operator.sub, "fsub", "sub")
_define(operator.mul, "fmul", "mul")
