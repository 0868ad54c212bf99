"""One draw of Hamiltonian Monte Carlo, for a posterior that is nearly normal.

A normal's paths all turn back after the same time, so there is no tree to build, of which NUTS would use only half.
Where a path goes astray, it is followed again with shorter steps: the rule is that of Bou-Rabee, Carpenter, Kleppe
and Marsden (2024), and leaves the posterior exact. A draw is divergent if the shortest steps go astray too.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calibration.inference.metric import Metric
from calibration.kernels.leapfrog import follow

_TOLERANCE = 5.0  # of the energy along a path; NUTS calls a path divergent at 1,000
_MOST_HALVINGS = 5
_MOST_STEPS = 512  # before any halving
_JITTER = 0.4  # of a path's time, to either side; a fixed time could be a period


@dataclass(frozen=True)
class Tuning:
    density: tuple[int, int, int]  # as ``follow`` takes it
    metric: Metric
    step: float


class Point(NamedTuple):
    position: np.ndarray
    slope: np.ndarray  # the gradient, then the log density


class Record(NamedTuple):
    """How a draw went, under the names of ArviZ's schema."""

    diverging: bool
    energy: float
    n_steps: int
    step_size: float
    lp: float
    acceptance_rate: float  # with the full step, by which that is tuned
    halvings: int


class _Path(NamedTuple):
    end: Point
    momentum: np.ndarray
    steps: int
    first_energy: float
    last_energy: float


def _path(tuning: Tuning, start: Point, momentum: np.ndarray, time: float, steps: int) -> _Path:
    end, momentum = Point(start.position.copy(), start.slope.copy()), momentum.copy()
    given = tuning.density, tuple(tuning.metric), end.position, momentum, end.slope, time / steps, steps, _TOLERANCE
    return _Path(end, momentum, *follow(*given))


def point_at(tuning: Tuning, position: np.ndarray) -> Point:
    return _path(tuning, Point(position, np.zeros(len(position) + 1)), 0 * position, 0.0, 1).end


def transition(
    tuning: Tuning, start: Point, turns: int, rng: np.random.Generator, settling: bool = False
) -> tuple[Point, Record]:
    """After an odd number of quarter ``turns``, a normal's draw is independent. More of them serve wider directions.

    A chain that is still ``settling`` takes every path that did not go astray, which is not exact.
    """
    time = math.pi / 2 * (turns + rng.uniform(-_JITTER, _JITTER))
    steps = max(math.ceil(time / tuning.step - rng.random()), 1)
    time, steps = min(time, _MOST_STEPS * tuning.step), min(steps, _MOST_STEPS)
    momentum, gradients = tuning.metric.momentum(rng), 0
    for halvings in range(_MOST_HALVINGS + 1):
        path = _path(tuning, start, momentum, time, steps << halvings)
        gradients += path.steps
        if not (diverging := math.isinf(path.last_energy)):
            break
    chance = 0.0 if diverging else math.exp(min(path.first_energy - path.last_energy, 0))
    accepted = not diverging and (settling or rng.random() < chance)
    for fewer in range(halvings if accepted and not settling else 0):  # the way back must choose the same step
        back = _path(tuning, path.end, -path.momentum, time, steps << fewer)
        gradients += back.steps
        if not (accepted := math.isinf(back.last_energy)):
            break
    end, energy = (path.end, path.last_energy) if accepted else (start, path.first_energy)
    return end, Record(diverging, energy, gradients, tuning.step, end.slope[-1], chance * (not halvings), halvings)
