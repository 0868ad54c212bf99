"""Every member's forecast on one grid: quantiles of log(x / unit + 1) by country, week after ``until`` and quantile."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy.special import ndtri

from ecdc_model.errors import InputError
from ecdc_model.names import QUANTILES
from forecasting.ensemble.history import History, lag
from forecasting.ensemble.seasonal import seasonal
from forecasting.ensemble.statistical import regression, trend
from forecasting.evaluation.metrics import weighted_interval_score

RECORD_WEEKS = 10
RECORD_AHEAD = 4
NOWCAST_CARRIED = 1.2  # an error in the last value is also one in its growth
LONG_TAIL = 0.25  # sds: revisions have a long upper tail, which the nowcast's median leaves out


@dataclass(frozen=True)
class Member:
    """A forecaster in the ensemble, with its prior weight.

    ``forecast(history)`` is called for each series with data, and returns None or an array by country, week ahead and
    ``history.quantiles``, with NaN where it has no forecast. It is also called on the history as it stood in each of
    the last ten weeks, for the record that sets its weight. docs/how-to/extend.md describes ``history``.

    Example:
        >>> def last_week(history):
        ...     return history.weekly[:, -1, None, None] * np.ones((4, 1)) * (0.5 + np.array(history.quantiles))
        >>> result = forecast(fit, members=[Member("last week", 0.2, last_week)])
    """

    name: str
    weight: float
    forecast: Callable[[History], np.ndarray | None]

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a member needs a name, not {self.name!r}")
        if not isinstance(self.weight, Real) or not 0 <= float(self.weight) < np.inf:
            raise InputError(f"member {self.name}: the weight must be a number of 0 or more, not {self.weight!r}")
        if not callable(self.forecast):
            raise InputError(f"member {self.name}: forecast must be a function of the history")


@dataclass(frozen=True)
class Trained:
    """A built-in method, which makes its whole record from one training without the last weeks."""

    method: Callable[[History, int], np.ndarray]
    full_history: int = 52  # weeks of an epidemic, from which it gets its whole weight

    def __call__(self, history: History) -> np.ndarray:
        return history.unit * np.expm1(self.method(history, 0)[:, 0])


BUILT_IN = (Member("regression", 0.6, Trained(regression)), Member("trend", 0.1, Trained(trend)))
SEASONAL = Member("seasonal", 0, Trained(seasonal, 26))  # it takes its weight from those two, and a whole history


@dataclass(frozen=True)
class Prediction:
    """A member's forecast of one series, NaN where it has none, and its record on the weeks since observed."""

    quantiles: np.ndarray  # country, week, quantile
    record: np.ndarray | None = None  # log-scale WIS by country, origin (oldest first) and weeks ahead
    maturity: float = 1.0  # the part of its weight that its training has earned


def predict(member: Member, history: History, weeks: int, scored: bool = True) -> Prediction:
    """The forecast of ``weeks`` weeks from ``until``; with a record, if ``scored`` and the history allows."""
    scored = scored and history.active_weeks > 2 * RECORD_WEEKS
    record = record_of(history, _hindcasts(member, history)) if scored else None
    maturity = (
        min(history.active_weeks / member.forecast.full_history, 1) if isinstance(member.forecast, Trained) else 1
    )
    quantiles = _with_late_reports(history, _log_forecast(member, history))
    return Prediction(_from_until(history, quantiles, weeks), record, maturity)


def _with_late_reports(history: History, quantiles: np.ndarray) -> np.ndarray:
    """Widen a forecast by the uncertainty in the value that it starts from."""
    sd = history.nowcast_sd[np.arange(len(quantiles)), -1 - history.weeks_behind[:, -1]]
    if not sd.any():
        return quantiles
    median, scores, sd = quantiles[:, :, len(QUANTILES) // 2, None], ndtri(QUANTILES), sd[:, None, None]
    spread = np.sign(scores) * np.hypot(quantiles - median, NOWCAST_CARRIED * sd * scores)
    return (median + LONG_TAIL * sd + spread).clip(0)


def _hindcasts(member: Member, history: History) -> np.ndarray:
    if isinstance(member.forecast, Trained):
        return member.forecast.method(history, RECORD_WEEKS)[:, :-1]
    past = [_log_forecast(member, history.before(back))[:, :RECORD_AHEAD] for back in range(RECORD_WEEKS, 0, -1)]
    return np.stack(past, axis=1)


def _log_forecast(member: Member, history: History) -> np.ndarray:
    """The member's forecast, checked, and padded to the weeks that a record needs."""
    returned, countries = member.forecast(history), len(history.countries)
    values = np.empty((countries, 0, len(QUANTILES))) if returned is None else np.asarray(returned, float)
    if values.ndim != 3 or values.shape[::2] != (countries, len(QUANTILES)):
        raise InputError(
            f"member {member.name}: its forecast of {history.series} has the shape {values.shape}, "
            f"not ({countries} countries, weeks ahead, {len(QUANTILES)} quantiles)"
        )
    missing = max(RECORD_AHEAD - values.shape[1], 0)
    logs = np.log1p(np.sort(values).clip(0) / history.unit)
    return np.pad(logs, ((0, 0), (0, missing), (0, 0)), constant_values=np.nan)


def _from_until(history: History, quantiles: np.ndarray, weeks: int) -> np.ndarray:
    """Move weeks counted from each country's last day of data to weeks counted from ``until``."""
    now = np.broadcast_to(history.level[:, -1, None, None], (len(quantiles), 1, len(QUANTILES)))
    path = np.concatenate([now, quantiles], axis=1)
    ahead = np.arange(1, weeks + 1)
    return np.stack([at_times(np.arange(len(p)), p, ahead + gap / 7) for p, gap in zip(path, history.gap, strict=True)])


def at_times(times: np.ndarray, quantiles: np.ndarray, wanted: np.ndarray, reach: float = 0) -> np.ndarray:
    """Interpolate quantiles in time; beyond either end, and up to ``reach`` from it, follow the median's slope."""
    known = np.isfinite(quantiles).all(axis=1)
    times, quantiles = times[known], quantiles[known]
    if not len(times):
        return np.full((len(wanted), quantiles.shape[1]), np.nan)
    result = np.stack([np.interp(wanted, times, column) for column in quantiles.T], axis=1)
    beyond = wanted - wanted.clip(times[0], times[-1])
    if len(times) > 1:
        slopes = np.diff(quantiles[:, len(QUANTILES) // 2]) / np.diff(times)
        result += (beyond * np.where(beyond < 0, slopes[0], slopes[-1]))[:, None]
    return np.where(np.abs(beyond)[:, None] <= reach, result.clip(0), np.nan)


def record_of(history: History, past: np.ndarray) -> np.ndarray:
    """Score forecasts made 1 to ``RECORD_WEEKS`` weeks ago on the weeks that have passed since."""
    outcomes = np.stack([lag(history.level, -ahead) for ahead in range(1, RECORD_AHEAD + 1)], axis=-1)
    return weighted_interval_score(past[:, :, :RECORD_AHEAD], outcomes[:, -RECORD_WEEKS - 1 : -1], QUANTILES)
