"""Eight float64 values as one machine value, for the kernels.

Left to itself the compiler vectorises only long loops and finishes each with a scalar tail, which
costs more than the loop at our sizes. LLVM splits these vectors to fit whatever processor it is
on. Offsets count elements from the start of a C-contiguous array and are not checked.

Numba's cache does not notice edits here: delete the __pycache__ folder after making one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from ssubgd._base.types import Floats

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType()
Emitter = Callable[..., Any]


def padded_zeros(rows: int, columns: int) -> Floats:
    """Zeros whose rows start on a cache line and are padded to whole vectors."""
    width = -(-columns // WIDTH) * WIDTH
    flat = np.zeros(rows * width + WIDTH)
    skip = -flat.ctypes.data // flat.itemsize % WIDTH
    return flat[skip : skip + rows * width].reshape(rows, width)


def _address(context: Any, builder: Any, signature: Any, values: Any, pointee: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), pointee.as_pointer())


def _call(builder: Any, name: str, result: Any, values: list[Any], **options: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, name), values, **options
    )


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, _INT(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT, WIDTH), None))


@intrinsic
def repeat(typing: Any, value: Any) -> tuple[Any, Emitter]:
    """The same value in every lane."""
    return _LANES(types.float64), lambda context, builder, _, values: _repeat(builder, values[0])


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> tuple[Any, Emitter]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, _VECTOR), align=8)

    return _LANES(array, types.int64), emit


@intrinsic
def load_first(typing: Any, array: Any, offset: Any, count: Any) -> tuple[Any, Emitter]:
    """The first `count` lanes from the array and zero in the rest, reading no further."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lane = ir.Constant(ir.VectorType(ir.IntType(64), WIDTH), list(range(WIDTH)))
        wanted = builder.icmp_signed("<", lane, _repeat(builder, values[2]))
        address = _address(context, builder, signature, values, _VECTOR)
        arguments = [address, _INT(8), wanted, ir.Constant(_VECTOR, None)]
        return _call(builder, "llvm.masked.load.v8f64.p0", _VECTOR, arguments)

    return _LANES(array, types.int64, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, offset: Any, lanes: Any) -> tuple[Any, Emitter]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, _VECTOR), align=8)

    return types.void(array, types.int64, _LANES), emit


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> tuple[Any, Emitter]:
    """a * b + c."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "llvm.fmuladd.v8f64", _VECTOR, list(values))

    return _LANES(_LANES, _LANES, _LANES), emit


@intrinsic
def multiply(typing: Any, a: Any, b: Any) -> tuple[Any, Emitter]:
    return _LANES(_LANES, _LANES), lambda context, builder, _, values: builder.fmul(*values)


@intrinsic
def minus_one_where_at_most(typing: Any, lanes: Any, a: Any, b: Any) -> tuple[Any, Emitter]:
    """lanes - (a <= b), without a branch."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lowered = builder.fsub(values[0], ir.Constant(_VECTOR, [1.0] * WIDTH))
        return builder.select(builder.fcmp_ordered("<=", *values[1:]), lowered, values[0])

    return _LANES(_LANES, _LANES, _LANES), emit


@intrinsic
def total(typing: Any, lanes: Any) -> tuple[Any, Emitter]:
    """The sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [ir.DoubleType()(-0.0), values[0]]
        name = "llvm.vector.reduce.fadd.v8f64"
        return _call(builder, name, ir.DoubleType(), arguments, fastmath=("reassoc",))

    return types.float64(_LANES), emit


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> tuple[Any, Emitter]:
    """Ask for the cache line that holds an element. An offset past the end is harmless."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, ir.IntType(8))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, _INT(0), _INT(3), _INT(1)])

    return types.void(array, types.int64), emit
