"""Nested named tuples of arrays, packed into one buffer and viewed again inside a kernel.

A kernel then takes a whole problem as one argument, so one compiled function serves every fit. The views own nothing,
so chains in parallel threads do not fight over reference counts.
"""

import math
import operator
from collections.abc import Iterator
from typing import Annotated, Any, get_args

import numpy as np
from numba import types
from numba.core import cgutils
from numba.np.numpy_support import as_dtype

from ecdc_model.numerics.compiling import INTERPRETED, intrinsic
from ecdc_model.numerics.interpreted import Array
from ecdc_model.numerics.simd import LANES, WIDTH, array_type, make_array

# Field types. Indices are unsigned, which spares every look-up the test for a negative index.
Index1 = Annotated[np.ndarray, types.uint32[::1]]
Index2 = Annotated[np.ndarray, types.uint32[:, ::1]]
Index3 = Annotated[np.ndarray, types.uint32[:, :, ::1]]
Real1 = Annotated[np.ndarray, types.float64[::1]]
Real2 = Annotated[np.ndarray, types.float64[:, ::1]]
Lanes2 = Annotated[np.ndarray, array_type(2)]
Lanes3 = Annotated[np.ndarray, array_type(3)]

_ENTRY = 4  # words of header for each field: a whole number itself, or an array's offset and up to three lengths
_ALIGNMENT = 8  # words


def _numba_type(annotation: Any) -> Any:
    if annotation is int:
        return types.int64
    if get_args(annotation):
        return get_args(annotation)[1]
    return types.BaseTuple.from_types([_numba_type(field) for field in annotation.__annotations__.values()], annotation)


def _fields(kind: Any) -> list[Any]:
    return list(kind)


def _leaves(value: Any, kind: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(kind, types.BaseTuple):
        for pair in zip(value, _fields(kind), strict=True):
            yield from _leaves(*pair)
    else:
        yield value, kind


def pack(record: tuple[Any, ...]) -> np.ndarray:
    leaves = list(_leaves(record, _numba_type(type(record))))
    header = np.zeros((len(leaves), _ENTRY), np.int64)
    contents, end = [], header.size
    for entry, (value, kind) in zip(header, leaves, strict=True):
        if kind == types.int64:
            entry[0] = operator.index(value)
            continue
        wide = kind.dtype == LANES
        array = np.ascontiguousarray(value, np.float64 if wide else as_dtype(kind.dtype))
        if array.shape[kind.ndim :] != ((WIDTH,) if wide else ()) or array.ndim < kind.ndim:
            raise TypeError(f"an array of shape {array.shape} does not fit a field of type {kind}")
        start = -(-end // _ALIGNMENT) * _ALIGNMENT
        entry[: 1 + kind.ndim] = start, *array.shape[: kind.ndim]
        contents.append((start, array.reshape(-1).view(np.uint8)))
        end = start - (-array.nbytes // 8)
    memory = np.zeros(end + _ALIGNMENT, np.int64)
    buffer = memory[-memory.ctypes.data // 8 % _ALIGNMENT :][: end + 1]  # starts on a cache line
    buffer[: header.size] = header.ravel()
    for start, content in contents:
        buffer[start:].view(np.uint8)[: len(content)] = content
    return buffer


@intrinsic
def unpack(_: Any, record: Any, buffer: Any) -> Any:
    """``unpack(Record, buffer)`` views what ``pack`` made. The caller keeps the buffer alive."""
    result = _numba_type(record.instance_class)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = context.make_array(buffer)(context, builder, values[1]).data
        fields = iter(range(0, 2**31, _ENTRY))

        def build(kind: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                return context.make_tuple(builder, kind, [build(field) for field in _fields(kind)])
            position = next(fields)
            first, *shape = (builder.load(cgutils.gep(builder, words, position + step)) for step in range(_ENTRY))
            if kind == types.int64:
                return first
            return make_array(context, builder, kind, builder.gep(words, [first]), shape[: kind.ndim])

        return build(result)

    return result(record, buffer), generate


def _unpack_in_python(record: Any, buffer: np.ndarray) -> Any:
    entries = iter(range(0, len(buffer), _ENTRY))

    def build(kind: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            named: Any = kind
            return named.instance_class(*map(build, _fields(kind)))
        position = next(entries)
        first, *lengths = buffer[position : position + _ENTRY].tolist()
        if kind == types.int64:
            return first
        wide = kind.dtype == LANES
        shape = (*lengths[: kind.ndim], WIDTH) if wide else tuple(lengths[: kind.ndim])
        array = buffer[first:].view(np.float64 if wide else as_dtype(kind.dtype))[: math.prod(shape)].reshape(shape)
        # In Python, arithmetic on unsigned indices would wrap around.
        return Array(array) if wide else array.astype(np.int64) if array.dtype.kind == "u" else array

    return build(_numba_type(record))


if INTERPRETED:
    unpack = _unpack_in_python
