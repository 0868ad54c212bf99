"""Step 3c of docs/reparameterisation.md: the shear between a reporting delay and the drift in what is reported.

A longer delay with a falling risk gives the same reports, but the risk must fall ever faster. So the first wave's steps
and levels are shifted in proportion to the delay's departure from its tangent at the mode. The Jacobian is 1.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from calibration.model.hierarchy import Key, parameter_values
from calibration.model.random_walks import PerCountry
from calibration.posterior.log_posterior import DIFFERENCE, LogPosterior
from calibration.reparameterisation.conditionals import LaplaceApproximation
from ecdc_model.numerics.autodiff import Value

_TAIL = 3.5  # posterior sds: the curvature is measured in the tail, where chains would stick
_NEWTON_STEPS = 3


@dataclass(frozen=True)
class DelayShear:
    """Arrays are by country."""

    name: str  # of the delay
    intercept: np.ndarray  # with ``slope``, its tangent in its coordinate
    slope: np.ndarray
    shifts: dict[Key, np.ndarray]  # w: for each day by which the delay departs from the tangent


def _compensation(
    problem: LogPosterior, mode: np.ndarray, step: np.ndarray, moved: np.ndarray, inverse: np.ndarray
) -> np.ndarray:
    """What the ``moved`` coordinates must add to a ``step`` for the log means to go on in a straight line."""
    mean, information = problem.mean_and_information(mode)
    linear = np.log(mean) + np.log(problem.moments(mode + DIFFERENCE * step)[0] / mean) / DIFFERENCE
    precision, columns = problem.hierarchy.precision(mode)[:, moved], len(problem.hierarchy.global_keys) + moved
    best = shift = np.zeros(precision.shape)
    least = np.full(len(mode), np.inf)
    for _ in range(_NEWTON_STEPS + 1):
        point = mode + step
        point[:, columns] += shift
        shifted_mean = problem.moments(point)[0]
        residual = linear - np.log(shifted_mean)
        cost = np.bincount(problem.country, information * residual**2, len(mode)) + np.sum(precision * shift**2, axis=1)
        best, least = np.where((cost < least)[:, None], shift, best), np.fmin(cost, least)
        gradient = problem.pullback(point, information * residual / shifted_mean)[:, columns] - precision * shift
        shift = shift + np.einsum("ckl,cl->ck", inverse, gradient)
    return best


def _fit_shear(problem: LogPosterior, laplace: LaplaceApproximation, name: str, moved: np.ndarray) -> DelayShear:
    hierarchy, mode = problem.hierarchy, laplace.mode
    shared, column = len(hierarchy.global_keys), hierarchy.country_keys.index((name, "value"))
    ridge = np.append(column, moved)
    total = laplace.information[:, ridge[:, None], shared + ridge]
    total += hierarchy.precision(mode)[:, ridge, None] * np.eye(len(ridge))
    covariance, direction = np.linalg.inv(total)[:, 0], np.zeros_like(mode)
    direction[:, shared + ridge] = covariance / covariance[:, :1]
    distance = _TAIL * np.sqrt(covariance[:, 0] + np.append(laplace.covariance.diagonal(), 0)[hierarchy.centre[column]])
    with np.errstate(all="ignore"):
        shift = _compensation(problem, mode, distance[:, None] * direction, moved, np.linalg.inv(total[:, 1:, 1:]))

    def days(along: np.ndarray | float) -> np.ndarray:
        point = mode.T + along * direction.T
        return parameter_values(problem.spec, lambda key: point[hierarchy.keys.index(key)], np.array)[name]

    slope = (days(DIFFERENCE) - days(0.0)) / DIFFERENCE
    departure = days(distance) - days(0.0) - slope * distance
    # A regularised division, which gives no shear where the delay is linear in its coordinate.
    by_day = shift.T * departure / (departure**2 + (0.1 * slope * distance) ** 2 + DIFFERENCE)
    keys = [hierarchy.country_keys[index] for index in moved]
    return DelayShear(name, days(0.0) - slope * mode[:, shared + column], slope, dict(zip(keys, by_day, strict=True)))


def fit_delay_shears(problem: LogPosterior, laplace: LaplaceApproximation) -> list[DelayShear]:
    """None in a window, whose steps are drawn stage by stage, given the delay's real effect."""
    hierarchy, shears = problem.hierarchy, []
    early = (problem.staging.stage == 0) & hierarchy.free.all(axis=0) & (not problem.spec.period.window_days)
    for series in problem.spec.disease.series:
        names = {f"{drift}_{part}" for drift in series.drifts for part in ("step", "level")}
        moved = np.flatnonzero(early & np.array([name in names for name, _ in hierarchy.country_keys], bool))
        for delay in dict.fromkeys(str(inflow.delay) for inflow in series.inflows):
            if (delay, "value") in hierarchy.country_keys and len(moved) > 1:
                shears.append(_fit_shear(problem, laplace, delay, moved))
    return shears


def correct_drifts(
    shears: list[DelayShear], p: Mapping[str, Value], u: Callable[[Key], Value], per_country: PerCountry
) -> dict[Key, Value]:
    """The steps and levels x."""
    x: dict[Key, Value] = {}
    for shear in shears:
        departure = p[shear.name] - per_country(shear.intercept) - per_country(shear.slope) * u((shear.name, "value"))
        x |= {key: x.get(key, u(key)) + departure * per_country(by) for key, by in shear.shifts.items()}
    return x
