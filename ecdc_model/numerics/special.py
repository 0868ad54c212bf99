"""Special functions for kernels."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from ecdc_model.numerics import instructions, interpreted
from ecdc_model.numerics.compiling import INTERPRETED, entry_point, kernel
from ecdc_model.numerics.instructions import Vector, polynomial
from ecdc_model.numerics.simd import VECTOR, WIDTH, Lanes, broadcast, unary

_SHIFT = 8  # Stirling's series is good to 1e-14 from here up
_STIRLING = (  # the series for log Γ, and for its derivative
    [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360],
    [-1 / 12, 1 / 120, -1 / 252, 1 / 240, -1 / 132, 691 / 32760],
)
_NEARLY_NORMAL = 40.0


def _lanewise(function: Callable[[Vector], Vector]) -> Any:
    return unary(lambda builder, x: function(Vector(builder, x)).value)


exp, expm1, log, log1p = map(_lanewise, (instructions.exp, instructions.expm1, instructions.log, instructions.log1p))
_stirling, _stirling_slope = (_lanewise(partial(polynomial, coefficients=series)) for series in _STIRLING)


@unary
def sqrt(builder: Any, x: Any) -> Any:
    root = cgutils.get_or_insert_function(builder.module, ir.FunctionType(VECTOR, [VECTOR]), f"llvm.sqrt.v{WIDTH}f64")
    return builder.call(root, [x])


if INTERPRETED:
    exp, expm1, log, log1p, sqrt = np.exp, np.expm1, np.log, np.log1p, np.sqrt
    _stirling, _stirling_slope = (partial(interpreted.polynomial, coefficients=series) for series in _STIRLING)


@kernel
def log_gamma(x: Lanes) -> tuple[Lanes, Lanes]:
    """log Γ(x) and its derivative, for positive x."""
    product, slope = x, broadcast(1.0)
    for step in range(1, _SHIFT):
        slope = slope * (x + step) + product
        product = product * (x + step)
    shifted = x + _SHIFT
    inverse, log_shifted = 1.0 / shifted, log(shifted)
    square = inverse * inverse
    value = (shifted - 0.5) * log_shifted - shifted + inverse * _stirling(square)
    digamma = log_shifted - 0.5 * inverse + square * _stirling_slope(square)
    return value + 0.5 * math.log(2 * math.pi) - log(product), digamma - slope / product


@entry_point
def poisson_quantiles(means: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The Poisson counts at these standard normal scores."""
    counts = np.empty(len(means))
    for index in range(len(means)):
        mean, z = means[index], normal[index]
        if mean < _NEARLY_NORMAL:
            left, term, count = 0.5 * math.erfc(-z / math.sqrt(2)), math.exp(-mean), 0
            while left > term and term > 1e-18:
                left -= term
                count += 1
                term *= mean / count
            counts[index] = count
        else:  # Cornish and Fisher's expansion
            counts[index] = max(np.floor(mean + math.sqrt(mean) * z + (z * z - 1) / 6 + 0.5), 0.0)
    return counts
