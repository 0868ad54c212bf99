"""Plain NumPy stand-ins for numba's side of the kernels, so that ``NUMBA_DISABLE_JIT=1`` runs them as Python."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from ecdc_model.numerics.instructions import WIDTH

_PYTHON_FUNCTIONS: list[Callable[..., None]] = []


class Number(np.ndarray):
    """``WIDTH`` doubles that act as one number: ``+=`` gives a new one, and leaves the old as it was."""

    __iadd__: Any = np.ndarray.__add__
    __isub__: Any = np.ndarray.__sub__
    __imul__: Any = np.ndarray.__mul__


class Array:
    """An array of such numbers. The last axis of ``data`` holds the lanes."""

    def __init__(self, data: np.ndarray) -> None:
        self.data, self.shape = data, data.shape[:-1]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        part = self.data[index]
        return part.copy().view(Number) if part.ndim == 1 else Array(part)

    def __setitem__(self, index: Any, value: Any) -> None:
        self.data[index] = value

    def __repr__(self) -> str:
        return repr(self.data)


def broadcast(x: Any) -> Any:
    return np.full(WIDTH, x, float).view(Number)


def where(mask: Any, x: Any, y: Any) -> Any:
    return np.where(mask, x, y).view(Number)


def lane_sum(x: Any) -> float:
    return float(x.sum())


def reinterpret(array: Any) -> Any:
    return array.data if isinstance(array, Array) else Array(array)


def tail(array: Any, start: int) -> Any:
    return array[start:]


def polynomial(power: Any, coefficients: list[float]) -> Any:
    return sum(coefficient * power**exponent for exponent, coefficient in enumerate(coefficients))


def address_of(function: Callable[..., None]) -> int:
    """A number by which ``call_at`` finds a Python function. Real addresses are positive."""
    _PYTHON_FUNCTIONS.append(function)
    return -len(_PYTHON_FUNCTIONS)


def call_at(address: int, arguments: tuple[Array, ...]) -> None:
    arrays = [argument.data for argument in arguments]
    if address < 0:
        _PYTHON_FUNCTIONS[-address - 1](*arrays)
    else:
        ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))(address)(*(array.ctypes.data for array in arrays))
