"""A change of variables that straightens the ridge between a reporting delay and the drift in what is reported.

A longer delay with a falling risk gives the same reports, but the risk must fall ever faster. So the first wave's
steps and levels take up what their best reply to the delay departs from a line. That is a shear, with a Jacobian of 1.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from calibration.model.hierarchy import Key, parameter_values
from calibration.model.random_walks import PerCountry
from calibration.posterior.stages import Quadratic
from ecdc_model.numerics.autodiff import Value

if TYPE_CHECKING:
    from calibration.posterior.log_posterior import LogPosterior

_DIFFERENCE = 1e-6
_OUT = 3.5  # posterior sds: the bend is measured in the tail, where chains would stick
_CORRECTIONS = 3


@dataclass(frozen=True)
class Bend:
    """Arrays are by country."""

    name: str  # of the delay
    intercept: np.ndarray  # with ``slope``, its tangent in its coordinate
    slope: np.ndarray
    replies: dict[Key, np.ndarray]  # to each day by which it leaves the tangent


def _reply(
    problem: "LogPosterior", mode: np.ndarray, step: np.ndarray, moved: np.ndarray, inverse: np.ndarray
) -> np.ndarray:
    """What the ``moved`` coordinates must add to a ``step`` for the log means to go on in a straight line."""
    mean, information = problem.mean_and_information(mode)
    aim = np.log(mean) + np.log(problem.moments(mode + _DIFFERENCE * step)[0] / mean) / _DIFFERENCE
    precision, columns = problem.hierarchy.precision(mode)[:, moved], len(problem.hierarchy.global_keys) + moved
    best = reply = np.zeros(precision.shape)
    least = np.full(len(mode), np.inf)
    for _ in range(_CORRECTIONS + 1):
        point = mode + step
        point[:, columns] += reply
        found = problem.moments(point)[0]
        miss = aim - np.log(found)
        cost = np.bincount(problem.country, information * miss**2, len(mode)) + np.sum(precision * reply**2, axis=1)
        best, least = np.where((cost < least)[:, None], reply, best), np.fmin(cost, least)
        pull = problem.pullback(point, information * miss / found)[:, columns] - precision * reply
        reply = reply + np.einsum("ckl,cl->ck", inverse, pull)
    return best


def _bend(problem: "LogPosterior", quadratic: Quadratic, name: str, moved: np.ndarray) -> Bend:
    hierarchy, mode = problem.hierarchy, quadratic.mode
    shared, column = len(hierarchy.global_keys), hierarchy.country_keys.index((name, "value"))
    ridge = np.append(column, moved)
    total = quadratic.curvature[:, ridge[:, None], shared + ridge]
    total += hierarchy.precision(mode)[:, ridge, None] * np.eye(len(ridge))
    covariance, direction = np.linalg.inv(total)[:, 0], np.zeros_like(mode)
    direction[:, shared + ridge] = covariance / covariance[:, :1]
    out = _OUT * np.sqrt(covariance[:, 0] + np.append(quadratic.covariance.diagonal(), 0)[hierarchy.centre[column]])
    with np.errstate(all="ignore"):
        reply = _reply(problem, mode, out[:, None] * direction, moved, np.linalg.inv(total[:, 1:, 1:]))

    def days(along: np.ndarray | float) -> np.ndarray:
        point = mode.T + along * direction.T
        return parameter_values(problem.spec, lambda key: point[hierarchy.keys.index(key)], np.array)[name]

    slope = (days(_DIFFERENCE) - days(0.0)) / _DIFFERENCE
    left = days(out) - days(0.0) - slope * out
    by_day = reply.T * left / (left**2 + (0.1 * slope * out) ** 2 + _DIFFERENCE)  # no bend where the delay is straight
    keys = [hierarchy.country_keys[index] for index in moved]
    return Bend(name, days(0.0) - slope * mode[:, shared + column], slope, dict(zip(keys, by_day, strict=True)))


def measure_bends(problem: "LogPosterior", quadratic: Quadratic) -> list[Bend]:
    """None in a window, whose steps are drawn stage by stage, given the delay's real effect."""
    hierarchy, bends = problem.hierarchy, []
    early = (problem.staging.stage == 0) & hierarchy.free.all(axis=0) & (not problem.spec.period.window_days)
    for series in problem.spec.disease.series:
        names = {f"{drift}_{part}" for drift in series.drifts for part in ("step", "level")}
        moved = np.flatnonzero(early & np.array([name in names for name, _ in hierarchy.country_keys], bool))
        for delay in dict.fromkeys(str(inflow.delay) for inflow in series.inflows):
            if (delay, "value") in hierarchy.country_keys and len(moved) > 1:
                bends.append(_bend(problem, quadratic, delay, moved))
    return bends


def actual_drifts(
    bends: list[Bend], p: Mapping[str, Value], coordinate: Callable[[Key], Value], per_country: PerCountry
) -> dict[Key, Value]:
    """The steps and levels that the sampler's stand for."""
    actual: dict[Key, Value] = {}
    for bend in bends:
        left = p[bend.name] - per_country(bend.intercept) - per_country(bend.slope) * coordinate((bend.name, "value"))
        actual |= {key: actual.get(key, coordinate(key)) + left * per_country(by) for key, by in bend.replies.items()}
    return actual
