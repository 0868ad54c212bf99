"""The probability that each week's value is a gross error, by a switching Kalman filter on log(x + 1).

An epidemic follows a damped trend. In each week it is in one of a few regimes: it goes on steadily, its growth turns,
its level moves for good, or the report is wrong by an offset that stays while the fault lasts. The filter keeps one
normal distribution for each regime (the "generalised pseudo-Bayesian" filter of order 2), and a backward pass lets
later weeks judge the earlier ones. All the figures below are assumed, or were chosen on the rounds that
``benchmarks.outliers`` sets aside for tuning.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

STEADY, TURN, SHIFT, TOO_LOW, TOO_HIGH, WILD, FALSE_ZERO = REGIMES = range(7)
ERRORS = slice(TOO_LOW, None)
LEVEL, GROWTH, OFFSET = range(3)  # the state; a report is the level plus the offset

# fmt: off
# The chance of each regime (columns) after each regime (rows); that of STEADY is what the others leave.
_SWITCHES = np.array([
    # TURN SHIFT  TOO_LOW TOO_HIGH WILD    FALSE_ZERO
    [0.04, 0.01,  0.01,   0.004,   0.0003, 0.002],  # STEADY
    [0.15, 0.02,  0.01,   0.004,   0.0003, 0.002],  # TURN
    [0.15, 0.05,  0.01,   0.004,   0.0003, 0.002],  # SHIFT
    [0.04, 0.03,  0.35,   0.004,   0.0003, 0.02],   # TOO_LOW
    [0.04, 0.1,   0.01,   0.1,     0.0003, 0.002],  # TOO_HIGH
    [0.04, 0.05,  0.01,   0.004,   0.3,    0.002],  # WILD
    [0.04, 0.08,  0.005,  0.001,   0.0001, 0.8],    # FALSE_ZERO
])
# fmt: on
_OFFSETS = {TOO_LOW: (-1.7, 0.7), TOO_HIGH: (2.2, 0.55), WILD: (0.0, 4.0)}  # the mean and sd of a new fault's
_OFFSET_STEP = 0.25  # sd, each week that the fault lasts
# A whole week of daily reports is wrong less often than one weekly report is, and hardly ever too high.
_IF_DAILY = {TOO_LOW: 0.3, TOO_HIGH: 0.02, WILD: 0.1}
_GROWTH_KEPT, _KEPT_IN_A_TURN = 0.85, 0.5  # from one week to the next
_GROWTH_STEP, _TURN_STEP = 0.08, 0.35  # sd
_UNSEEN_STEP = 0.15  # sd, besides, in a week with no true report: a season may begin in a gap
_LEVEL_STEP, _SHIFT_STEP = 0.05, 0.6  # sd
_LARGE_COUNT = 100  # beyond it, a larger count is hardly less noisy
_NOISE_WEEKS, _NOISE_PRIOR_WEEKS, _USUAL_DISPERSION = 40, 3, 2.0


class OutlierEstimates(NamedTuple):
    """By stream and week."""

    probability: np.ndarray  # of a gross error; 0 where there is no value
    expected: np.ndarray  # what the earlier weeks predict, should it be one


def detect_outliers(values: np.ndarray, extra_variance: np.ndarray, is_daily: np.ndarray) -> OutlierEstimates:
    """``values`` go by stream and week, oldest first, with NaN for none.

    ``extra_variance`` is that of their logs, beyond the stream's usual noise. ``is_daily`` marks those made of days.
    """
    logs, streams = np.log1p(values), len(values)
    dispersion = _dispersion(logs)
    step, drift, step_variance = _dynamics()
    mean_step = np.einsum("ijab->ibja", step).reshape(len(REGIMES), 3, -1)
    covariance_step = np.einsum("ijab,ijcd->ibdjac", step, step).reshape(len(REGIMES), 9, -1)
    switches = np.stack([_switches({}), _switches(_IF_DAILY)])
    chance = np.tile(np.eye(len(REGIMES))[STEADY], (streams, 1))
    mean, covariance = np.zeros((streams, len(REGIMES), 3)), np.zeros((streams, len(REGIMES), 3, 3))
    first = np.isfinite(logs).argmax(axis=1)
    came_from, expected = [], np.empty(values.shape)
    for week, observed in enumerate(logs.T):
        starting = first >= week
        mean[starting], covariance[starting] = 0, np.diag([1, _TURN_STEP**2, 0])
        mean[starting, :, LEVEL] = np.nan_to_num(observed[starting, None])
        # From here on the arrays go by stream, last week's regime and this week's.
        means = _stepped(mean, mean_step, drift)
        covariances = _stepped(covariance, covariance_step, step_variance)
        unseen = np.isnan(observed)[:, None, None] | (np.array(REGIMES) == FALSE_ZERO)
        covariances[..., :OFFSET, :OFFSET] += _UNSEEN_STEP**2 * unseen[..., None, None]
        predicted = means[..., LEVEL].copy()
        likelihood = _update(means, covariances, observed, dispersion[:, week], extra_variance[:, week])
        joint = chance[:, :, None] * switches[is_daily[:, week].astype(int)] * likelihood + 1e-200
        joint /= joint.sum(axis=(1, 2), keepdims=True)
        chance = joint.sum(axis=1)
        came_from.append(joint / chance[:, None])
        mean, covariance = _merged(means, covariances, came_from[-1])
        expected[:, week] = np.average(predicted[:, :, ERRORS], axis=(1, 2), weights=joint[:, :, ERRORS])
    return OutlierEstimates(_with_hindsight(chance, came_from) * np.isfinite(values), np.expm1(expected.clip(0)))


def _with_hindsight(chance: np.ndarray, came_from: list[np.ndarray]) -> np.ndarray:
    """By stream and week, the probability of an error. An offset that went on to become the level was none."""
    probability, adopted = np.empty((len(chance), len(came_from))), np.zeros(chance.shape)
    has_offset = np.isin(REGIMES, list(_OFFSETS))
    for week in reversed(range(len(came_from))):
        probability[:, week] = (chance - adopted)[:, ERRORS].sum(axis=1)
        adopted[:, SHIFT] = chance[:, SHIFT]
        chance, adopted = (np.einsum("sij,sj->si", came_from[week], part) for part in (chance, adopted))
        adopted *= has_offset
    return probability


def _switches(factors: dict[int, float]) -> np.ndarray:
    """By last week's regime and this week's, its chance. ``factors`` scale the chance that a regime begins."""
    chances = np.pad(_SWITCHES, ((0, 0), (1, 0)))
    for regime, factor in factors.items():
        chances[np.array(REGIMES) != regime, regime] *= factor
    chances[:, STEADY] = 1 - chances.sum(axis=1)
    return chances


def _dynamics() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By last week's regime and this week's: the state's transition matrix, drift and added covariance."""
    pairs = (len(REGIMES), len(REGIMES))
    step = np.tile([[1, _GROWTH_KEPT, 0], [0, _GROWTH_KEPT, 0], [0, 0, 0]], (*pairs, 1, 1))
    drift, variance = np.zeros((*pairs, 3)), np.zeros((*pairs, 3, 3))
    variance[:, :, :OFFSET, :OFFSET] = _GROWTH_STEP**2  # a change in growth moves this week's level too
    variance[:, TURN, :OFFSET, :OFFSET] = _TURN_STEP**2
    variance[:, :, LEVEL, LEVEL] += _LEVEL_STEP**2
    variance[:, SHIFT, LEVEL, LEVEL] += _SHIFT_STEP**2
    step[:, TURN, :OFFSET, GROWTH] = _KEPT_IN_A_TURN
    step[:, SHIFT, LEVEL, OFFSET] = 1  # an offset that lasts becomes the level
    for regime, (mean, sd) in _OFFSETS.items():
        drift[:, regime, OFFSET], variance[:, regime, OFFSET, OFFSET] = mean, sd**2
        step[regime, regime, OFFSET, OFFSET] = 1
        drift[regime, regime, OFFSET], variance[regime, regime, OFFSET, OFFSET] = 0, _OFFSET_STEP**2
    return step, drift, variance


def _stepped(moments: np.ndarray, linear_map: np.ndarray, added: np.ndarray) -> np.ndarray:
    """Each regime's moments a week later, under each regime. One large product is far faster than many of 3 by 3."""
    by_regime = moments.reshape(len(moments), len(REGIMES), -1).swapaxes(0, 1) @ linear_map
    return by_regime.swapaxes(0, 1).reshape(len(moments), *added.shape) + added


def _update(
    means: np.ndarray, covariances: np.ndarray, observed: np.ndarray, dispersion: np.ndarray, extra_variance: np.ndarray
) -> np.ndarray:
    """Condition ``means`` and ``covariances`` on the week's log values, in place, and return their likelihood."""
    known, value = np.isfinite(observed)[:, None, None], np.nan_to_num(observed)[:, None, None]
    predicted = means[..., LEVEL] + means[..., OFFSET]
    predicted[:, :, FALSE_ZERO] = 0
    # Counting noise halfway between the prediction and the value makes the squared surprise about a Poisson deviance.
    noise = dispersion[:, None, None] * _counting_variance((predicted.clip(0) + value) / 2)
    with_report = covariances[..., LEVEL] + covariances[..., OFFSET]
    with_report[:, :, FALSE_ZERO] = 0  # a false zero says nothing about the state
    variance = with_report[..., LEVEL] + with_report[..., OFFSET] + noise + extra_variance[:, None, None]
    surprise = value - predicted.clip(0)  # an epidemic that would fall below 0 is reported as 0
    gain = with_report * (known / variance)[..., None]
    means += gain * surprise[..., None]
    covariances -= gain[..., :, None] * with_report[..., None, :]
    likelihood = np.exp(-0.5 * surprise**2 / variance) / np.sqrt(variance)
    likelihood[:, :, FALSE_ZERO] *= value[:, 0] == 0
    return np.where(known, likelihood, 1)


def _merged(means: np.ndarray, covariances: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of this week's regimes, the moments of its mixture over last week's."""
    mean = np.einsum("sij,sija->sja", weights, means)
    apart = (means - mean[:, None]).swapaxes(1, 2)
    between = (apart * weights.swapaxes(1, 2)[..., None]).swapaxes(2, 3) @ apart
    return mean, np.einsum("sij,sijab->sjab", weights, covariances) + between


def _counting_variance(logs: np.ndarray) -> np.ndarray:
    return np.exp(-logs) + 1 / _LARGE_COUNT


def _dispersion(logs: np.ndarray) -> np.ndarray:
    """By stream and week: how many times noisier than counting alone the weeks before were, by second differences."""
    middle = (logs[:, :-2] + logs[:, 1:-1] + logs[:, 2:]) / 3
    # A second difference has six times the variance of a value. Three zeros in a row say nothing about noise.
    squares = np.where(middle > 0, np.diff(logs, 2) ** 2 / 6 / _counting_variance(middle), np.nan)
    earlier = np.pad(squares, ((0, 0), (3, 0)), constant_values=np.nan)[:, : logs.shape[1]]
    windows = pd.DataFrame(earlier.T).rolling(_NOISE_WEEKS, min_periods=0)
    count = windows.count()
    estimate = windows.quantile(2 / 3).fillna(0) / 0.94  # two thirds of a standard normal's squares are below 0.94
    shrunk = (count * estimate + _NOISE_PRIOR_WEEKS * _USUAL_DISPERSION) / (count + _NOISE_PRIOR_WEEKS)
    # A stream's first weeks have too few before them, and take the first estimate that rests on enough.
    return shrunk.where(count.cummax() >= count.max().clip(upper=_NOISE_WEEKS / 2)).bfill().to_numpy().T
