"""Arithmetic that writes LLVM's vector instructions as it goes, and exp and log in those terms.

The C library's exp and log take one number at a time, which would dominate a gradient.
"""

import math
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

WIDTH = 4  # one AVX2 register; 16 is a sixth faster for all of Europe, and half as fast for one country
FUSE = ("contract",)  # allows fused multiply-add, and no other liberty
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # a whole number times the first is exact
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in a double's last bits


def _arithmetic(instruction: str, reflected: bool = False) -> Any:
    def method(self: "Vector", other: "Vector | float") -> "Vector":
        operands = (self.value, self.operand(other))[:: -1 if reflected else 1]
        return Vector(self.builder, getattr(self.builder, instruction)(*operands, flags=FUSE))

    return method


@dataclass(frozen=True)
class Vector:
    """Doubles of any width in the function that ``builder`` is writing."""

    builder: Any
    value: Any

    __add__, __radd__ = _arithmetic("fadd"), _arithmetic("fadd", True)
    __sub__, __rsub__ = _arithmetic("fsub"), _arithmetic("fsub", True)
    __mul__, __rmul__ = _arithmetic("fmul"), _arithmetic("fmul", True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", True)

    def operand(self, other: "Vector | float") -> Any:
        return other.value if isinstance(other, Vector) else self.value.type([float(other)] * self.value.type.count)

    def where(self, comparison: str, other: "Vector | float", yes: "Vector | float", no: "Vector | float") -> "Vector":
        holds = self.builder.fcmp_ordered(comparison, self.value, self.operand(other))
        return Vector(self.builder, self.builder.select(holds, self.operand(yes), self.operand(no)))

    def bits(self) -> tuple[Any, Any, Any]:
        """The same bits as whole numbers, with the exponent's bias and its place."""
        width = self.value.type.count
        kind = ir.VectorType(ir.IntType(64), width)
        return self.builder.bitcast(self.value, kind), kind([1023] * width), kind([52] * width)


# Both pass on a NaN in their first argument.
def minimum(x: Vector, y: Vector | float) -> Vector:
    return x.where(">", y, y, x)


def maximum(x: Vector, y: Vector | float) -> Vector:
    return x.where("<", y, y, x)


def polynomial(power: Vector, coefficients: list[float]) -> Vector:
    """From the constant term up. Pairing terms (Estrin) shortens the chain of waits."""
    parts: list[Any] = coefficients
    while len(parts) > 1:
        paired = [low + high * power for low, high in zip(parts[::2], parts[1::2], strict=False)]
        parts, power = paired + parts[2 * len(paired) :], power * power
    return parts[0]


def _power_of_two(rounded: Vector) -> Vector:
    """2**k, given k + _ROUNDER."""
    builder, (bits, bias, place) = rounded.builder, rounded.bits()
    return Vector(builder, builder.bitcast(builder.shl(builder.add(bits, bias), place), rounded.value.type))


def _exponent(x: Vector) -> Vector:
    """floor(log2(x)) for positive x."""
    builder, (bits, bias, place) = x.builder, x.bits()
    return Vector(builder, builder.sitofp(builder.sub(builder.lshr(bits, place), bias), x.value.type))


def _exp_parts(x: Vector) -> tuple[Vector, Vector]:
    """exp(x) as scale * (1 + rest)."""
    bounded = minimum(maximum(x, -700.0), 700.0)
    rounded = bounded * (1 / math.log(2)) + _ROUNDER
    doublings = rounded - _ROUNDER
    small = bounded - doublings * _LN2_HIGH - doublings * _LN2_LOW
    series = polynomial(small, [1 / math.factorial(power) for power in range(1, 14)])
    return x.where("<", -700.0, 0.0, _power_of_two(rounded)), small * series


def exp(x: Vector) -> Vector:
    scale, rest = _exp_parts(x)
    return scale * rest + scale


def expm1(x: Vector) -> Vector:
    scale, rest = _exp_parts(x)
    return scale * rest + (scale - 1.0)


def log(x: Vector) -> Vector:
    doublings = _exponent(x * math.sqrt(2))
    near_one = x * _power_of_two(_ROUNDER - doublings)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    series = polynomial(ratio * ratio, [1 / power for power in range(1, 22, 2)])
    return x.where(">", 0.0, doublings * math.log(2) + 2.0 * ratio * series, math.nan)


def log1p(x: Vector) -> Vector:
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded
