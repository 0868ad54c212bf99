"""The change in log level over the next weeks: the mean of a robust regression and a forest, pooled over places."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.special import stdtrit

from ecdc_model.names import QUANTILES
from forecasting.ensemble.history import History, lag, recent_mean, weighted_mean
from forecasting.ensemble.seasonal.predictors import Predictors

WEEKS_AHEAD = 6
HALF_LIFE, SPREAD_HALF_LIFE = 65, 40  # weeks, of a training row's weight
RIDGE = 1.0
PLACES_WORTH = 8  # however many places report a week, they tell no more than this many independent ones would
ERROR_GROWTH = 0.7  # errors grow as this power of the weeks ahead
TREES, ROWS_PER_TREE, FOREST_ROWS = 60, 4000, 600  # the last: a forest needs as many
ERROR_SHAPE = stdtrit(4, QUANTILES)  # its mean absolute value is 1


@dataclass(frozen=True)
class Regression:
    """For one number of weeks ahead. The arrays are by place and week."""

    ahead: int
    predictors: np.ndarray
    fitted: np.ndarray
    holidays: np.ndarray  # their part of ``fitted``
    error: np.ndarray  # NaN where the row is not trained on
    weight: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        return np.isfinite(self.error)


def seasonal(history: History, held_out: int = 0) -> np.ndarray:
    """Quantiles of the log level by place, origin week, weeks ahead and quantile, as in ``statistical``."""
    known, origins = Predictors.of(history, WEEKS_AHEAD), slice(-held_out - 1, None)
    regressions = [_regression(history, known, ahead, held_out) for ahead in range(1, WEEKS_AHEAD + 1)]
    change = np.stack([regression.fitted[:, origins] for regression in regressions], axis=-1)
    if sum(regression.rows.sum() for regression in regressions) >= FOREST_ROWS:
        change = (change + _forest(known, regressions, origins)) / 2
    spread = np.stack([_spread(known, regression)[:, origins] for regression in regressions], axis=-1)
    # A place that is behind has further to go.
    behind = history.weeks_behind[:, origins, None]
    spread = np.sqrt(spread**2 + behind * np.minimum(spread**2 / np.arange(1, WEEKS_AHEAD + 1), 0.024))
    centre = known.smoothed.level[:, origins, None] + change
    return (centre[..., None] + spread[..., None] * ERROR_SHAPE).clip(0, np.log1p(history.most)[:, None, None, None])


def _age(values: np.ndarray) -> np.ndarray:
    return np.broadcast_to(np.arange(values.shape[1])[::-1], values.shape)


def _regression(history: History, known: Predictors, ahead: int, held_out: int) -> Regression:
    """Huber's regression, drawn towards the prior slopes: with a short history they make the forecast."""
    level, age = history.level, _age(history.level)
    predictors, prior, is_holiday = known.at(ahead)
    change = lag(level, -ahead) - known.smoothed.level
    rows = np.isfinite(change + level + lag(level, 1)) & (recent_mean(level, 1) > 0.05) & (age >= ahead + held_out)
    noise = known.smoothed.noise + np.nan_to_num(lag(history.nowcast_sd, -ahead)) ** 2
    weight = rows * 0.5 ** (age / HALF_LIFE) / np.sqrt(1 + noise / (0.05 * ahead))
    weight /= 1 + rows.sum(axis=0) / PLACES_WORTH
    x, penalty = predictors[rows], RIDGE / np.sqrt(ahead) * np.eye(len(prior))
    y, robust = change[rows] - x @ prior, weight[rows]
    for _ in range(5):  # iteratively reweighted least squares
        weighted = x.T * robust
        slopes = np.linalg.solve(weighted @ x + penalty, weighted @ y)
        robust = weight[rows] * 0.2 / np.maximum(np.abs(y - x @ slopes), 0.1)
    fitted, holidays = predictors @ (prior + slopes), predictors @ ((prior + slopes) * is_holiday)
    return Regression(ahead, predictors, fitted, holidays, np.where(rows, change - fitted, np.nan), weight)


def _forest(known: Predictors, regressions: list[Regression], origins: slice) -> np.ndarray:
    """Extremely randomised trees find what a straight line cannot, such as growth that lasts only in autumn.

    Holidays are too few for trees to learn, so their effect stays the regression's.
    """
    from sklearn.ensemble import ExtraTreesRegressor  # it takes a second to import

    smoothed, weeks = known.smoothed, known.smoothed.level.shape[1]
    x, y, weight, now = [], [], [], []
    for regression in regressions:
        ahead, rows, scale = regression.ahead, regression.rows, regression.ahead**ERROR_GROWTH
        date = known.seasons.from_christmas[:, ahead : weeks + ahead]
        more = np.stack(
            np.broadcast_arrays(date, smoothed.level, smoothed.noise, ahead, regression.fitted / scale), axis=-1
        )
        predictors = np.concatenate([regression.predictors, np.nan_to_num(more)], axis=-1, dtype=np.float32)
        x.append(predictors[rows])
        y.append(
            ((regression.fitted - regression.holidays) / scale + (regression.error / scale).clip(-0.35, 0.35))[rows]
        )
        weight.append(regression.weight[rows])
        now.append(predictors[:, origins])
    rows_per_tree = min(sum(map(len, y)), ROWS_PER_TREE)
    forest = ExtraTreesRegressor(
        TREES, min_samples_leaf=5, max_features=0.33, bootstrap=True, max_samples=rows_per_tree, random_state=0
    )
    forest.fit(np.concatenate(x), np.concatenate(y), np.concatenate(weight))
    asked = np.stack(now, axis=2)
    change = forest.predict(asked.reshape(-1, asked.shape[-1])).reshape(asked.shape[:-1])
    holidays = np.stack([regression.holidays[:, origins] for regression in regressions], axis=-1)
    return change * np.arange(1, len(regressions) + 1) ** ERROR_GROWTH + holidays


def _spread(known: Predictors, regression: Regression) -> np.ndarray:
    """The expected absolute error, which grows with noise, small values, fast change, holidays and recent misses."""
    smoothed, ahead, rows = known.smoothed, regression.ahead, regression.rows
    weeks, size = smoothed.level.shape[1], np.minimum(np.abs(regression.error), 2)
    usual = 0.1 * ahead**0.8 + 0.9 * np.sqrt(smoothed.noise)  # what is expected with no errors to go by
    level, misses = (smoothed.level + regression.fitted).clip(0), lag(size, ahead)
    holidays, growth = known.seasons.holidays, known.seasons.growth.cumsum(axis=1)
    causes = [
        1.0,
        np.sqrt(smoothed.noise),
        np.exp(-level / 2),
        np.exp(-level / 4),
        np.abs(regression.fitted),
        smoothed.growth.clip(0),
        smoothed.shared(smoothed.growth).clip(0),
        np.abs(growth[:, ahead : weeks + ahead] - growth[:, :weeks]),
        holidays[:, :weeks],
        holidays[:, ahead : weeks + ahead],
        np.where(np.isfinite(misses).cumsum(axis=1) > 0, recent_mean(misses, 8), usual),
        weighted_mean(recent_mean(misses, 3), smoothed.weight),
    ]
    design = np.nan_to_num(np.stack(np.broadcast_arrays(*causes), axis=-1))
    # The usual error of the last week joins in as five rows would.
    x, y = np.vstack([design[rows], design[:, -1]]), np.r_[size[rows], usual[:, -1]]
    weight = np.r_[0.5 ** (_age(size)[rows] / SPREAD_HALF_LIFE), np.full(len(usual), 5 / len(usual))]
    spread = np.ones(len(y))
    for _ in range(2):
        scaled = np.sqrt(weight) / spread
        slopes = nnls(x * scaled[:, None], y * scaled, maxiter=1000)[0]
        spread = x @ slopes + 0.01
    return design @ slopes + 0.01
