"""What the regression looks at. Every predictor is a country-by-week array that uses no later week."""

import numpy as np

from forecasting.ensemble.history import History, lag, recent_sum, weighted_mean


def predictors(history: History) -> np.ndarray:
    """Country by week by predictor. An unknown predictor is 0, which stands for "no news"."""
    columns = _autoregression(history) + _last_days(history, 2) + _last_days(history, 4) + _all_countries(history)
    if history.role != "leading":
        cases = next((other for other in history.others.values() if other.role == "leading"), None)
        if cases is not None:
            columns += _from_cases(history, cases)
        for other in history.others.values():
            if other.role == "hospital":
                columns += _from_hospitals(history, other, cases)
    return np.nan_to_num(np.stack(np.broadcast_arrays(*columns), axis=-1))


def _growth(history: History, weeks_ago: int) -> np.ndarray:
    return lag(history.growth, weeks_ago).clip(-1.2, 1.2)


def _autoregression(history: History) -> list[np.ndarray]:
    """Recent growth, believed as far as the counts allow, and how unusual the last week was."""
    columns = [_growth(history, back) for back in range(4)]
    columns += [_growth(history, back) * belief for back in range(3) for belief in (history.large, history.steady)]
    columns += [(np.log1p(recent_sum(history.amount, n) / n) - history.level) * (1 - history.large) for n in (2, 4)]
    spike = np.median([lag(history.level, back) for back in range(3)], axis=0) - history.level
    near_zero = [history.counting_noise, 0.5 * (history.amount == 0), 0.5 * (recent_sum(history.amount, 4) == 0)]
    return [*columns, spike, spike * (1 - history.steady), *near_zero]


def _turn(history: History, days: int) -> np.ndarray:
    """How much faster the last days grew, against the same weekdays a week before, than the whole week."""
    last_days = history.days[:, :, -days:].sum(axis=2) / history.unit
    return (history.growth_of(last_days) - history.growth).clip(-0.5, 0.5)


def _last_days(history: History, days: int) -> list[np.ndarray]:
    return [_turn(history, days) * belief for belief in (history.large, history.steady)]


def _all_countries(history: History) -> list[np.ndarray]:
    """What the countries do together, and how far above the others this one stands: waves even out."""
    shared = (history.growth, history.growth - lag(history.growth, 1), _turn(history, 3))
    incidence = history.level - np.log(history.people)[:, None] * history.is_count
    excess = incidence - weighted_mean(incidence, np.ones_like(incidence))
    return [*(weighted_mean(values.clip(-1, 1), history.large, 1) for values in shared), 0.3 * excess]


def _from_cases(history: History, cases: History) -> list[np.ndarray]:
    """Cases lead the other series: their growth, and the level they imply at the recent ratio to cases."""
    columns = [_growth(cases, back) for back in range(5)] + [_growth(cases, back) * cases.steady for back in (0, 1)]
    fortnight = recent_sum(cases.amount, 2) / 2
    for weeks in (3, 8):
        ratio = (recent_sum(history.amount, weeks) + 0.5) / (recent_sum(lag(fortnight, 1), weeks) + 1)
        implied = (np.log1p(fortnight * ratio) - history.level).clip(-2.5, 2.5)
        columns += [implied, implied * (1 - history.large), implied * (1 - history.steady)]
    return columns + _last_days(cases, 3) + _all_countries(cases)


def _from_hospitals(history: History, hospital: History, cases: History | None) -> list[np.ndarray]:
    """Contrasts, so that a country without the series is treated as one where it holds no surprise."""
    contrasts = [_growth(hospital, back) - _growth(history, back) for back in (0, 1)]
    if cases is not None:
        contrasts += [_growth(hospital, back) - 0.6 * _growth(cases, back + 1) for back in (0, 1)]
    return [contrast * hospital.large for contrast in contrasts]
