"""Steps 1 and 2 of docs/reparameterisation.md: a triangular transport from a standard normal z to g and u.

Given the global coordinates g, a country's are close to normal. Their precision is the likelihood's information H plus
the prior's precision τ(g), and that sum is factorised anew at each point, which takes out the funnels of the hierarchy
as well as the correlations. The priors' log density is added here too, since it shares τ.
"""

from typing import NamedTuple

import numpy as np

from ecdc_model.numerics.compiling import kernel
from ecdc_model.numerics.records import Index1, Lanes2, Lanes3, Real1, Real2
from ecdc_model.numerics.simd import Lanes, broadcast, empty, lane_sum, tail
from ecdc_model.numerics.special import exp, log
from ecdc_model.numerics.triangles import factorise, invert, row_of, solve, solve_transposed


class Transport(NamedTuple):
    """Country coordinate k is normal with mean g[centre[k]] and log sd log_sd[k] + g[spread[k]]; g ends with 0.

    Here they go in the order of their stages.
    """

    first: Index1  # by stage, and one past the last: its first coordinate
    triangle: Index1  # likewise: where its triangle begins
    centre: Index1
    spread: Index1
    log_sd: Lanes2  # by block
    global_sd: Real1
    global_mode: Real1
    global_cholesky: Real2  # A
    information: Lanes2  # H, by block: each stage's lower triangle, row by row
    score: Lanes2  # b, by block: the quadratic likelihood's gradient where the coordinates and features are all 0
    coupling: Lanes3  # B, by block, country coordinate and feature


class Conditional(NamedTuple):
    precision: Lanes  # τ
    cholesky: Lanes  # L, stored as the information is
    z: Lanes
    mean: Lanes  # m
    inverse: Lanes  # this and the rest are scratch for one stage
    d_score: Lanes
    d_precision: Lanes
    running: Lanes


@kernel
def conditional(table: Transport) -> Conditional:
    vectors, triangles = empty((6, len(table.centre))), empty((2, table.information.shape[1]))
    return Conditional(
        vectors[0], triangles[0], vectors[1], vectors[2], triangles[1], vectors[3], vectors[4], vectors[5]
    )


@kernel
def transport_globals(table: Transport, z: np.ndarray, g: np.ndarray) -> float:
    """Fill ``g``, and return its log prior."""
    total = 0.0
    for i in range(len(table.global_mode)):
        value = table.global_mode[i]
        for j in range(i + 1):
            value += table.global_cholesky[i, j] * z[j]
        g[i] = value
        total -= 0.5 * value * value / (table.global_sd[i] * table.global_sd[i])
    return total


@kernel
def transport_globals_gradient(table: Transport, g: np.ndarray, d_g: Lanes, d_z: np.ndarray) -> None:
    for i in range(len(table.global_mode)):
        slope = lane_sum(d_g[i]) - g[i] / (table.global_sd[i] * table.global_sd[i])
        d_z[i] = 0.0
        for j in range(i + 1):
            d_z[j] += table.global_cholesky[i, j] * slope


@kernel
def transport_stage(
    table: Transport, block: int, stage: int, g: np.ndarray, features: Lanes, u: Lanes, work: Conditional
) -> float:
    """``u`` comes holding a stage's z. Make it m + L⁻ᵀ z, and return its log prior plus the log Jacobian."""
    first, total = np.int64(table.first[stage]), broadcast(0.0)
    cholesky, mean = tail(work.cholesky, table.triangle[stage]), work.mean[first : first + len(u)]
    for i in range(len(u)):
        k = first + i
        log_sd = table.log_sd[block, k] + g[table.spread[k]]
        work.precision[k] = exp(-2.0 * log_sd)
        score = table.score[block, k] + work.precision[k] * g[table.centre[k]]
        for j in range(len(features)):
            score -= table.coupling[block, k, j] * features[j]
        mean[i], work.z[k] = score, u[i]
        total -= log_sd
    factorise(tail(table.information[block], table.triangle[stage]), work.precision[first : first + len(u)], cholesky)
    solve(cholesky, mean)
    solve_transposed(cholesky, mean)
    solve_transposed(cholesky, u)
    for i in range(len(u)):
        u[i] += mean[i]
        gap = u[i] - g[table.centre[first + i]]
        total += log(row_of(cholesky, i)[i]) - 0.5 * work.precision[first + i] * gap * gap
    return lane_sum(total)


@kernel
def _through_cholesky(cholesky: Lanes, z: Lanes, d_z: Lanes, work: Conditional) -> None:
    """Set ``work.d_precision`` to the slope in each of the prior's precisions, by way of the Cholesky factor L alone.

    With w the k-th column of L's inverse, dL = L Φ(w wᵀ), where Φ keeps the lower triangle and halves the diagonal.
    So the log Jacobian changes by -wᵀw / 2, and the density by -zᵀ Φ(w wᵀ) d_z, which is one running sum.
    """
    slope, running = work.d_precision, work.running
    invert(cholesky, work.inverse, len(d_z))
    for i in range(len(d_z)):
        row, z_i, d_z_i = row_of(work.inverse, i), z[i], d_z[i]
        square = 0.5 * (1.0 + z_i * d_z_i)
        slope[i] = running[i] = broadcast(0.0)
        for k in range(i + 1):
            w = row[k]
            slope[k] -= w * (square * w + z_i * running[k])
            running[k] += w * d_z_i


@kernel
def transport_stage_gradient(
    table: Transport,
    block: int,
    stage: int,
    g: np.ndarray,
    u: Lanes,
    work: Conditional,
    d_u: Lanes,
    d_g: Lanes,
    d_features: Lanes,
) -> None:
    """Turn the likelihood's ``d_u`` into the gradient in z; add to ``d_g``; set ``d_features``."""
    first, d_score = np.int64(table.first[stage]), work.d_score[: len(u)]
    cholesky = tail(work.cholesky, table.triangle[stage])
    for i in range(len(u)):
        d_u[i] -= work.precision[first + i] * (u[i] - g[table.centre[first + i]])
    solve(cholesky, d_u)
    for i in range(len(u)):
        d_score[i] = d_u[i]
    solve_transposed(cholesky, d_score)
    _through_cholesky(cholesky, tail(work.z, first), d_u, work)
    for j in range(len(d_features)):
        d_features[j] = broadcast(0.0)
    for i in range(len(u)):
        k = first + i
        centre = g[table.centre[k]]
        gap = u[i] - centre
        d_g[table.centre[k]] += work.precision[k] * (gap + d_score[i])
        d_precision = work.d_precision[i] + d_score[i] * (centre - work.mean[k]) - 0.5 * gap * gap
        d_g[table.spread[k]] -= 2.0 * work.precision[k] * d_precision + 1.0
        for j in range(len(d_features)):
            d_features[j] -= table.coupling[block, k, j] * d_score[i]
