"""The priors, and a change of variables that makes the posterior nearly a standard normal.

Given the global coordinates, each country's are close to normal, with a precision that is the likelihood's curvature
plus the prior's precision. Factorising that sum anew at each point takes out the funnels of the hierarchy as well as
the correlations. The Jacobian is exact, so the approximation affects the sampler's speed only.
"""

from typing import NamedTuple

import numpy as np

from ecdc_model.kernels.compiling import kernel
from ecdc_model.kernels.lanes import Lanes, broadcast, empty, lane_sum
from ecdc_model.kernels.records import Index1, Lanes2, Lanes3, Real1, Real2
from ecdc_model.kernels.special import exp, log, sqrt


class Transport(NamedTuple):
    """Country coordinate k is normal with mean g[centre[k]] and log sd log_width[k] + g[spread[k]]; g ends with 0."""

    centre: Index1
    spread: Index1
    log_width: Lanes2  # by block
    global_width: Real1
    global_mode: Real1
    global_root: Real2  # of the covariance
    curvature: Lanes2  # by block: the lower triangle, row by row
    pull: Lanes2  # by block: the quadratic likelihood's gradient where all coordinates are 0
    coupled: Index1  # the global coordinates that move the likelihood
    coupling: Lanes3  # by block, country coordinate and each of those


class Conditional(NamedTuple):
    precision: Lanes  # of the prior
    root: Lanes  # Cholesky factor, stored as the curvature is, with the inverse of its diagonal
    solved: Lanes
    d_root: Lanes


@kernel
def conditional(size: int) -> Conditional:
    triangle = size * (size + 1) // 2
    return Conditional(empty((size,)), empty((triangle,)), empty((size,)), empty((triangle,)))


@kernel
def _row(triangle: Lanes, index: int) -> Lanes:
    return triangle[index * (index + 1) // 2 :]


@kernel
def _solve(root: Lanes, vector: Lanes) -> None:
    for i in range(len(vector)):
        row, rest = _row(root, i), vector[i]
        for j in range(i):
            rest -= row[j] * vector[j]
        vector[i] = rest * row[i]


@kernel
def _solve_transposed(root: Lanes, vector: Lanes) -> None:
    for i in range(len(vector) - 1, -1, -1):
        row = _row(root, i)
        solution = vector[i] * row[i]
        vector[i] = solution
        for j in range(i):
            vector[j] -= row[j] * solution


@kernel
def move_globals(table: Transport, z: np.ndarray, g: np.ndarray) -> float:
    """Fill ``g``, and return its log prior."""
    total = 0.0
    for i in range(len(table.global_mode)):
        value = table.global_mode[i]
        for j in range(i + 1):
            value += table.global_root[i, j] * z[j]
        g[i] = value
        total -= 0.5 * value * value / (table.global_width[i] * table.global_width[i])
    return total


@kernel
def globals_gradient(table: Transport, g: np.ndarray, d_g: Lanes, d_z: np.ndarray) -> None:
    for i in range(len(table.global_mode)):
        slope = lane_sum(d_g[i]) - g[i] / (table.global_width[i] * table.global_width[i])
        d_z[i] = 0.0
        for j in range(i + 1):
            d_z[j] += table.global_root[i, j] * slope


@kernel
def move_countries(table: Transport, block: int, g: np.ndarray, x: Lanes, work: Conditional) -> float:
    """Turn the standard normal ``x`` into coordinates, and return their log prior plus the log Jacobian."""
    total = broadcast(0.0)
    for i in range(len(x)):
        log_width = table.log_width[block, i] + g[table.spread[i]]
        work.precision[i] = exp(-2.0 * log_width)
        row, curvature = _row(work.root, i), _row(table.curvature[block], i)
        diagonal = curvature[i] + work.precision[i]
        for j in range(i):
            other, rest = _row(work.root, j), curvature[j]
            for k in range(j):
                rest -= row[k] * other[k]
            row[j] = rest * other[j]
            diagonal -= row[j] * row[j]
        row[i] = 1.0 / sqrt(diagonal)
        total += log(row[i]) - log_width
        pull = table.pull[block, i] + work.precision[i] * g[table.centre[i]]
        for j in range(len(table.coupled)):
            pull -= table.coupling[block, i, j] * g[table.coupled[j]]
        work.solved[i] = pull
    _solve(work.root, work.solved)
    for i in range(len(x)):
        x[i] += work.solved[i]
    _solve_transposed(work.root, x)
    for i in range(len(x)):
        gap = x[i] - g[table.centre[i]]
        total -= 0.5 * work.precision[i] * gap * gap
    return lane_sum(total)


@kernel
def countries_gradient(
    table: Transport, block: int, g: np.ndarray, x: Lanes, work: Conditional, d_x: Lanes, d_g: Lanes
) -> None:
    """Turn the likelihood's ``d_x`` into the gradient in the standard normal, and add to ``d_g``."""
    size = len(x)
    for i in range(size):
        d_x[i] -= work.precision[i] * (x[i] - g[table.centre[i]])
    _solve(work.root, d_x)
    d_pull = empty((size,))
    for i in range(size):
        d_pull[i] = d_x[i]
    _solve_transposed(work.root, d_pull)
    for i in range(size):
        d_row = _row(work.d_root, i)
        for j in range(i + 1):
            d_row[j] = 0.0 - x[i] * d_x[j] - d_pull[i] * work.solved[j]
        d_row[i] -= _row(work.root, i)[i]
    for i in range(size - 1, -1, -1):
        row, d_row = _row(work.root, i), _row(work.d_root, i)
        d_diagonal = d_row[i] * row[i]
        for j in range(i):
            d_row[j] -= d_diagonal * row[j]
        for j in range(i - 1, -1, -1):
            other, d_other = _row(work.root, j), _row(work.d_root, j)
            d_rest = d_row[j] * other[j]
            d_other[j] -= d_rest * row[j]
            for k in range(j):
                d_row[k] -= d_rest * other[k]
                d_other[k] -= d_rest * row[k]
        centre = g[table.centre[i]]
        gap = x[i] - centre
        d_g[table.centre[i]] += work.precision[i] * (gap + d_pull[i])
        d_g[table.spread[i]] += work.precision[i] * (gap * gap - d_diagonal - 2.0 * d_pull[i] * centre) - 1.0
        for j in range(len(table.coupled)):
            d_g[table.coupled[j]] -= table.coupling[block, i, j] * d_pull[i]
