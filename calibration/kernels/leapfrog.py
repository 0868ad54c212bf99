"""Follows a Hamiltonian path by leapfrog steps, without Python between the gradients."""

import numpy as np

from ecdc_model.numerics.compiling import call_at, entry_point, kernel


@kernel
def _acceleration(
    scales: np.ndarray, directions: np.ndarray, excess: np.ndarray, force: np.ndarray, result: np.ndarray
) -> None:
    """The metric's covariance times ``force``."""
    for i in range(len(result)):
        result[i] = scales[i] * force[i]
    along = np.dot(directions, result)
    for k in range(len(along)):
        along[k] *= excess[k]
    back = np.dot(along, directions)
    for i in range(len(result)):
        result[i] = scales[i] * (result[i] + back[i])


@entry_point
def follow(
    density: tuple[int, int, int],
    metric: tuple[np.ndarray, np.ndarray, np.ndarray],
    position: np.ndarray,
    momentum: np.ndarray,
    slope: np.ndarray,
    step: float,
    steps: int,
    tolerance: float,
) -> tuple[int, float, float]:
    """Move in place. Return the steps taken, and the first and last energy; that is infinite if the path went astray.

    ``density`` is a C function's address and its first two arguments; ``slope`` is its result, the gradient and then
    the log density. A path is astray once its energies span more than ``tolerance``, which is so in both directions.
    """
    size, (function, task, tables) = len(position), density
    velocity, acceleration = np.empty(size), np.empty(size)
    _acceleration(*metric, momentum, velocity)
    _acceleration(*metric, slope, acceleration)
    first = energy = lowest = highest = np.dot(momentum, velocity) / 2 - slope[size]
    for taken in range(1, steps + 1):
        for i in range(size):
            momentum[i] += step / 2 * slope[i]
            velocity[i] += step / 2 * acceleration[i]
            position[i] += step * velocity[i]
        call_at(function, (task, tables, position, size, slope, size + 1))
        _acceleration(*metric, slope, acceleration)
        for i in range(size):
            momentum[i] += step / 2 * slope[i]
            velocity[i] += step / 2 * acceleration[i]
        energy = np.dot(momentum, velocity) / 2 - slope[size]
        lowest, highest = min(lowest, energy), max(highest, energy)
        if not np.isfinite(energy) or highest - lowest > tolerance:
            return taken, first, np.inf
    return steps, first, energy
