"""The measures' effect around each knot of transmission, as a cheap formula in the half-life of lifted measures.

The growth correction uses it to cancel the measures' part in growth. It need only be close.
"""

from dataclasses import dataclass

import numpy as np

from calibration.model.random_walks import PerCountry, effect_in_force, knot_dates, strongest_effect
from calibration.model.specification import Specification
from ecdc_model.engine.batch import Setup
from ecdc_model.numerics.autodiff import Value

_SLOWER = 0.5, 2.0  # factors on the prior mean of the half-life; each picks the lifted measure that would count most
_ROUNDING = 0.02  # of the corner where a fading effect meets one in force


@dataclass(frozen=True)
class MeasureEffects:
    """Each array ends by knot and country."""

    at_prior_mean: np.ndarray  # the mean around the knot, with the prior mean of the half-life
    in_force: np.ndarray
    lifted: np.ndarray  # by candidate: its effect when it was lifted
    age: np.ndarray  # likewise: the days since
    half_life: np.ndarray  # the prior mean, by country

    def at(self, half_life: Value, per_country: PerCountry) -> list[Value]:
        if not self.lifted.any():
            return list(map(per_country, self.at_prior_mean))
        knots = range(len(self.in_force))
        offset = self.at_prior_mean - [self._strongest(knot, self.half_life, np.array) for knot in knots]
        return [per_country(offset[knot]) + self._strongest(knot, half_life, per_country) for knot in knots]

    def _strongest(self, knot: int, half_life: Value, per_country: PerCountry) -> Value:
        rate, now = -np.log(2) / np.maximum(half_life, 1e-9), per_country(self.in_force[knot])
        if not self.lifted[:, knot].any():
            return now
        pairs = zip(self.lifted[:, knot], self.age[:, knot], strict=True)
        fading = np.maximum(*(per_country(level) * np.exp(rate * per_country(age)) for level, age in pairs))
        close = np.maximum(_ROUNDING - np.maximum(now - fading, fading - now), 0.0)
        return np.maximum(now, fading) + close * close / (4 * _ROUNDING)


def _lifted(in_force: np.ndarray, half_life: np.ndarray) -> np.ndarray:
    """The effect and the age of the lifted measure that lingers most, each by day and country."""
    level, age = found = np.zeros((2, *in_force.shape))
    for day in range(1, len(in_force)):
        before = in_force[day - 1]
        newer = (in_force[day] < before) & (before >= level[day - 1] * 0.5 ** (age[day - 1] / half_life))
        level[day], age[day] = np.where(newer, before, level[day - 1]), np.where(newer, 0, age[day - 1]) + 1
    return found


def measure_effects(spec: Specification, setup: Setup) -> MeasureEffects:
    dates, knots = spec.period.dates(), knot_dates(spec, "transmission")[1:]
    # A measure takes hold over the response delay, so on average half of that late.
    distance = (dates.to_numpy() - knots.to_numpy()[:, None]) / np.timedelta64(1, "D")
    near = np.maximum(1 - np.abs(distance + (setup.structure.response_delay_days - 1) / 2) / 7, 1e-9)
    at_prior_mean = near @ strongest_effect(spec, setup.calendar)[:, -len(dates) :].T / near.sum(axis=1, keepdims=True)
    in_force, days = effect_in_force(spec, setup.calendar).T, near.argmax(axis=1) - len(dates)
    half_life = np.maximum(spec.values["release_half_life_days"], 1e-9)
    level, age = np.stack([_lifted(in_force, slower * half_life)[:, days] for slower in _SLOWER], axis=1)
    return MeasureEffects(
        at_prior_mean, in_force[days], level * ("release_half_life_days" in spec.priors), age, half_life
    )
