"""A Numba type for 64 float32 values that are computed side by side.

Numba vectorises a loop over an array, but keeps running sums in memory. A `Lanes` value is an
LLVM vector, so it lives in whatever vector registers the processor has, and a kernel that uses it
reads like scalar code. Arithmetic and comparisons accept a plain number on either side.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from geoperm.base.arrays import Array
from geoperm.kernels.compiler import allocating, helper, unordered
from geoperm.kernels.internals import create_struct_proxy, get_or_insert_function

LANES = 64
Lanes = Any  # Such a value exists only inside compiled code.

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)
_BYTES = ir.VectorType(ir.IntType(8), LANES)
_LONGS = ir.VectorType(ir.IntType(64), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)


class _VectorType(types.Type):
    """The Numba side of an LLVM vector: of numbers, or of the answers to a comparison."""


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _FLOATS if numba_type == _LANES else _FLAGS)


_LANES, _MASK = _VectorType("Lanes"), _VectorType("Mask")


def _as_vector(context: Any, builder: Any, value: Any, kind: types.Type) -> Any:
    if isinstance(kind, _VectorType):
        return value
    return repeated(builder, context.cast(builder, value, kind, types.float32), _FLOATS)


def repeated(builder: Any, number: Any, vector: Any) -> Any:
    """Emit a vector of that type which holds the number in every lane."""
    first = builder.insert_element(vector(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    return generate


def _operation(emit: Callable[..., Any], result: types.Type = _LANES) -> Any:
    """Make a function for compiled code out of `emit(builder, *vectors)`."""
    generate = _generator(emit)
    by_arity = {
        1: lambda _, a: (result(a), generate),
        2: lambda _, a, b: (result(a, b), generate),
        3: lambda _, a, b, c: (result(a, b, c), generate),
    }
    return intrinsic(by_arity[emit.__code__.co_argcount - 1])


def _operator(symbol: Any, emit: Callable[..., Any], result: types.Type) -> None:
    type_callable(symbol)(lambda _: lambda a, b: result if _LANES in (a, b) else None)
    for pair in (
        (_VectorType, _VectorType),
        (_VectorType, types.Number),
        (types.Number, _VectorType),
    ):
        lower_builtin(symbol, *pair)(_generator(emit))


def _arithmetic(instruction: str, *symbols: Any) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        # The flag lets a product and a sum become one fused instruction.
        return getattr(builder, instruction)(a, b, flags=["contract"])

    for symbol in symbols:
        _operator(symbol, emit, _LANES)


def _comparison(name: str, symbol: Any) -> None:
    _operator(symbol, lambda builder, a, b: builder.fcmp_ordered(name, a, b), _MASK)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)
_comparison(">", operator.gt)
_comparison(">=", operator.ge)
_comparison("<", operator.lt)


def _bits(builder: Any, a: Any) -> Any:
    return builder.bitcast(a, _INTS)


def _keep_bits(builder: Any, a: Any, keep: int, add: int = 0) -> Any:
    return builder.bitcast(
        builder.or_(builder.and_(_bits(builder, a), _INTS(keep)), _INTS(add)), _FLOATS
    )


def _root(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32"), [a])


def _count(builder: Any, mask: Any) -> Any:
    return builder.ctpop(builder.bitcast(mask, ir.IntType(LANES)))


def _exponent(builder: Any, a: Any) -> Any:
    return builder.sitofp(
        builder.sub(builder.lshr(_bits(builder, a), _INTS(23)), _INTS(127)), _FLOATS
    )


def _power_of_two(builder: Any, a: Any) -> Any:
    return builder.bitcast(
        builder.shl(builder.add(builder.fptosi(a, _INTS), _INTS(127)), _INTS(23)), _FLOATS
    )


lanes = _operation(lambda builder, a: a)
where = _operation(lambda builder, mask, a, b: builder.select(mask, a, b))
larger = _operation(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _operation(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
absolute = _operation(lambda builder, a: _keep_bits(builder, a, 0x7FFFFFFF))
root = _operation(_root)
count = _operation(_count, types.int64)
flags = _operation(lambda builder, mask: builder.bitcast(mask, ir.IntType(LANES)), types.uint64)
truncate = _operation(lambda builder, a: builder.sitofp(builder.fptosi(a, _INTS), _FLOATS))
power_of_two = _operation(_power_of_two)
# A positive number is mantissa * 2 ** exponent, with the mantissa in [1, 2).
mantissa = _operation(lambda builder, a: _keep_bits(builder, a, 0x007FFFFF, 0x3F800000))
exponent = _operation(_exponent)


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    table = create_struct_proxy(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(table.data, vector.as_pointer()), [row])


@intrinsic
def _load(_: Any, table: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values, _FLOATS), align=4)

    return _LANES(table, row), generate


@intrinsic
def _store(_: Any, table: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = values[2]
        if table.dtype == types.int8:
            vector = builder.trunc(builder.fptosi(vector, _INTS), _BYTES)
        pointer = _row_pointer(context, builder, signature, values, vector.type)
        builder.store(vector, pointer, align=1)

    return types.none(table, row, value), generate


@intrinsic
def _gather(_: Any, table: Any, columns: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = create_struct_proxy(signature.args[0])(context, builder, values[0])
        width = builder.trunc(builder.extract_value(array.shape, 1), ir.IntType(32))
        rows = builder.mul(repeated(builder, width, _INTS), _INTS(list(range(LANES))))
        places = builder.sext(builder.add(rows, builder.fptosi(values[1], _INTS)), _LONGS)
        start = repeated(builder, builder.ptrtoint(array.data, ir.IntType(64)), _LONGS)
        addresses = builder.add(start, builder.mul(places, _LONGS(4)))
        pointers = builder.inttoptr(addresses, ir.VectorType(array.data.type, LANES))
        arguments = pointers, ir.IntType(32)(4), _FLAGS(1), _FLOATS(None)
        kind = ir.FunctionType(_FLOATS, [argument.type for argument in arguments])
        name = f"llvm.masked.gather.v{LANES}f32.v{LANES}p0"
        return builder.call(get_or_insert_function(builder.module, kind, name), arguments)

    return _LANES(table, columns), generate


# gather(table, columns) takes one entry from each row of a float32 table with LANES rows.
gather: Any = _gather
# load(table, row) reads a row of a contiguous float32 table with LANES columns.
load: Any = _load
# store(table, row, value) writes a row of such a table, which may also be of int8.
store: Any = _store


def aligned(*shape: int) -> Array:
    """Return an empty float32 array, shape x LANES, that starts on a cache line."""
    size = math.prod(shape) * LANES
    memory = np.empty(size + 16, np.float32)
    skip = -memory.ctypes.data % 64 // 4
    return memory[skip : skip + size].reshape(*shape, LANES)


@allocating
def lane_table(rows: int) -> Array:
    """Return zeros, rows x LANES, that start on a cache line so that no load straddles two."""
    memory = np.zeros(rows * LANES + 16, np.float32)
    skip = (64 - memory.ctypes.data % 64) // 4
    return memory[skip : skip + rows * LANES].reshape((rows, LANES))


@intrinsic
def _count_trailing_zeros(_: Any, word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(word), generate


_trailing_zeros: Any = _count_trailing_zeros


@helper
def lowest(bits: np.uint64) -> tuple[int, np.uint64]:
    """Return the first lane that is set in a result of `flags`, and the bits of the others."""
    return _trailing_zeros(bits), bits & (bits - np.uint64(1))


@unordered
def dot(a: Array, b: Array) -> np.float32:
    """Return the dot product of two short float32 vectors, for less than a call of BLAS costs."""
    total = np.float32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@helper
def exp(x: Lanes) -> Lanes:
    """Return exp(x) for x <= 0, to five digits. The result is never below 2 ** -100."""
    twos = larger(x * 1.4426950408889634, -100.0)
    whole = truncate(twos - 0.5)
    f = (twos - whole) * 0.6931471805599453
    series = 1 + f * (1 + f * (1 / 2 + f * (1 / 6 + f * (1 / 24 + f * (1 / 120)))))
    return series * power_of_two(whole)


@helper
def log(x: Lanes) -> Lanes:
    """Return log(x) for x > 0, to six decimals."""
    s = (mantissa(x) - 1) / (mantissa(x) + 1)
    s2 = s * s
    series = 2 * s * (1 + s2 * (1 / 3 + s2 * (1 / 5 + s2 * (1 / 7 + s2 * (1 / 9 + s2 / 11)))))
    return series + exponent(x) * 0.6931471805599453
