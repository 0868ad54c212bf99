"""A numba number type that holds ``WIDTH`` doubles, one for each of as many separate runs.

Kernels read like scalar code and always compile to vector instructions. LLVM's own vectoriser cannot be relied on for
that, because it cannot tell that the rows named in a table do not overlap.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model
from numba.np.arrayobj import populate_array

from ecdc_model.numerics import instructions, interpreted
from ecdc_model.numerics.compiling import INTERPRETED, intrinsic, kernel
from ecdc_model.numerics.instructions import FUSE

WIDTH = instructions.WIDTH
_CACHE_LINE = 64
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)

Lanes = Any  # one such number, or an array of them, inside a kernel


class _VectorType(types.Type):
    """The numba type of ``WIDTH`` doubles ("lanes") or of ``WIDTH`` truth values ("mask")."""


LANES, MASK = _VectorType("lanes"), _VectorType("mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR if kind == LANES else ir.VectorType(ir.IntType(1), WIDTH))


def array_type(dimensions: int) -> Any:
    return types.Array(LANES, dimensions, "C", aligned=False)


def _widen(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Repeat a scalar in every lane; leave a vector as it is."""
    if isinstance(kind, _VectorType):
        return value
    first = builder.insert_element(VECTOR(None), context.cast(builder, value, kind, types.float64), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _codegen(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_widen(context, builder, *pair) for pair in zip(signature.args, values, strict=True)))

    return generate


def unary(emit: Callable[..., Any]) -> Any:
    """Make a lane-wise function from the LLVM instructions that ``emit(builder, x)`` writes."""
    return intrinsic(lambda _, x: (LANES(x), _codegen(emit)))


def _binary(emit: Callable[..., Any], result: Any = LANES) -> Any:
    return intrinsic(lambda _, x, y: (result(x, y), _codegen(emit)))


def _define(operators: list[Any], emit: Callable[..., Any], result: Any = LANES) -> None:
    def typing(_: Any, x: Any, y: Any) -> Any:
        if LANES in (x, y) and all(kind == LANES or isinstance(kind, types.Number) for kind in (x, y)):
            return result(x, y), _codegen(emit)
        return None

    instruction = intrinsic(typing)
    # Not inline="always": numba would then drop stores to array views that it takes for dead.
    for symbol in operators:
        overload(symbol)(lambda x, y: (lambda x, y: instruction(x, y)) if LANES in (x, y) else None)


_define([operator.add, operator.iadd], lambda builder, x, y: builder.fadd(x, y, flags=FUSE))
_define([operator.sub, operator.isub], lambda builder, x, y: builder.fsub(x, y, flags=FUSE))
_define([operator.mul, operator.imul], lambda builder, x, y: builder.fmul(x, y, flags=FUSE))
_define([operator.truediv], lambda builder, x, y: builder.fdiv(x, y))
_define([operator.lt], lambda builder, x, y: builder.fcmp_ordered("<", x, y), MASK)
_define([operator.gt], lambda builder, x, y: builder.fcmp_ordered(">", x, y), MASK)
_define([operator.eq], lambda builder, x, y: builder.fcmp_ordered("==", x, y), MASK)

broadcast = unary(lambda builder, x: x)
# Both pass on a NaN in their first argument.
minimum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), y, x))
maximum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), y, x))
where: Any = intrinsic(
    lambda _, mask, x, y: (LANES(mask, x, y), _codegen(lambda builder, *parts: builder.select(*parts)))
)


@intrinsic
def lane_sum(_: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(WIDTH)]
        while len(parts) > 1:
            parts = [builder.fadd(*pair) for pair in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return types.float64(x), generate


def make_array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], owner: Any = None) -> Any:
    """Emit a C-ordered array of type ``kind`` over the memory at ``data``."""
    array = context.make_array(kind)(context, builder)
    item = context.get_constant(types.intp, 8 * WIDTH if kind.dtype == LANES else kind.dtype.bitwidth // 8)
    strides = [item]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(array, builder.bitcast(data, array.data.type), shape, strides, item, owner)
    return array._getvalue()


@intrinsic
def reinterpret(_: Any, array: Any) -> Any:
    """View doubles of shape ``(..., WIDTH)`` as lanes of shape ``(...)``, or the other way round."""
    to_lanes = array.dtype != LANES
    result = array_type(array.ndim - 1) if to_lanes else types.Array(types.float64, array.ndim + 1, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        shape = cgutils.unpack_tuple(builder, source.shape)
        shape = shape[:-1] if to_lanes else [*shape, context.get_constant(types.intp, WIDTH)]
        view = make_array(context, builder, result, source.data, shape, source.meminfo)
        context.nrt.incref(builder, result, view)
        return view

    return (result(array), generate) if array.layout == "C" else None


@intrinsic
def tail(_: Any, array: Any, start: Any) -> Any:
    """``array[start:]`` for the inner loops: it checks no bounds, and the caller keeps ``array`` alive."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        skipped = context.cast(builder, values[1], start, types.intp)
        length = builder.sub(source.nitems, skipped)
        return make_array(context, builder, array, builder.gep(source.data, [skipped]), [length])

    return array(array, start), generate


if INTERPRETED:
    broadcast, where, minimum, maximum = interpreted.broadcast, interpreted.where, np.minimum, np.maximum
    lane_sum, reinterpret, tail = interpreted.lane_sum, interpreted.reinterpret, interpreted.tail


@kernel
def empty(shape: tuple[int, ...]) -> Lanes:
    """An unset array of lanes that starts on a cache line."""
    size = WIDTH
    for length in shape:
        size *= length
    memory = np.empty(size + _CACHE_LINE // 8)
    skip = -np.int64(memory.ctypes.data) % _CACHE_LINE // 8
    return reinterpret(memory[skip : skip + size].reshape((*shape, WIDTH)))


@kernel
def zeros(shape: tuple[int, ...]) -> Lanes:
    array = empty(shape)
    memory = reinterpret(array).reshape(-1)
    for index in range(len(memory)):
        memory[index] = 0.0
    return array


def to_blocks(array: np.ndarray) -> np.ndarray:
    """Turn ``(runs, ...)`` into ``(blocks, ..., WIDTH)``; spare lanes repeat the last run."""
    runs = len(array)
    blocks = -(-runs // WIDTH)
    padded = np.asarray(array)[np.minimum(np.arange(blocks * WIDTH), runs - 1)]
    lanes_last = 0, *range(2, padded.ndim + 1), 1  # moveaxis takes longer than a small run of the model
    return np.ascontiguousarray(padded.reshape(blocks, WIDTH, *padded.shape[1:]).transpose(lanes_last))


def padded_blocks(array: np.ndarray, filler: float = 0) -> np.ndarray:
    """As ``to_blocks``, with ``filler`` in the spare lanes."""
    spare = np.full((-len(array) % WIDTH, *array.shape[1:]), filler, array.dtype)
    return to_blocks(np.concatenate([array, spare]))


def from_blocks(array: np.ndarray, runs: int) -> np.ndarray:
    return np.moveaxis(array, -1, 1).reshape(len(array) * WIDTH, *array.shape[1:-1])[:runs]
