"""Transmission and recovery rates read from series of infected and recovered people."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecdc_model.classic.setups import as_date, is_number
from ecdc_model.errors import InputError, unknown_name

RATES = ("beta", "gamma", "R")
SMOOTHERS = ("local", "polynomial")
MIN_POINTS = 5
MIN_R_SQUARED = 0.95
MAX_DEGREE = 15


def _polynomial(name: str, days: np.ndarray, values: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The polynomial of lowest degree that explains enough of the series, and its slope."""
    for degree in range(1, min(MAX_DEGREE, len(days) - 2) + 1):
        curve = np.polynomial.Chebyshev.fit(days, values, degree)
        if np.mean((curve(days) - values) ** 2) <= (1 - MIN_R_SQUARED) * values.var():
            return curve(grid), curve.deriv()(grid)
    raise InputError(
        f"{name}: no polynomial up to degree {degree} has R² of {MIN_R_SQUARED}; take fewer days or local smoothing"
    )


def _smooth(name: str, series: pd.Series, grid: np.ndarray, smoother: str, window: int) -> tuple[np.ndarray, ...]:
    days, values = series.index.to_numpy(float), series.to_numpy(float)
    if np.ptp(values) == 0:
        return np.full(len(grid), values[0]), np.zeros(len(grid))
    if smoother == "polynomial":
        return _polynomial(name, days, values, grid)
    daily = np.interp(grid, days, values)
    # Levels and slopes get the same weights, so a constant rate comes out right even where an end cuts the window.
    reach = min((window + 1) // 2, len(grid))
    weights = np.maximum(window / 2 - np.abs(np.arange(-reach, reach) + 0.5), 0)
    level, slope, total = (
        np.convolve(between_days, weights)[reach - 1 :][: len(grid)]
        for between_days in ((daily[1:] + daily[:-1]) / 2, np.diff(daily), np.ones(len(grid) - 1))
    )
    return level / total, slope / total


def _people(table: pd.DataFrame, clock: str, population: float, cumulative: bool) -> pd.DataFrame:
    """The complete rows, checked, with active cases as ``infected``."""
    people = table.set_index(clock).reindex(columns=["infected", "recovered", "dead"], fill_value=0).astype(float)
    people = people[people.index.notna()].dropna().sort_index()
    if len(people) < MIN_POINTS:
        raise InputError(f"rates need at least {MIN_POINTS} days that have every series, not {len(people)}")
    if cumulative:
        people["infected"] -= people["recovered"] + people["dead"]
    faults = {
        "there is more than one row": people.index.duplicated(),
        "the recovered and the dead outnumber the total ever infected": cumulative & (people["infected"] < 0),
        "a number of people is negative": (people < 0).any(axis=1),
        f"the infected, recovered and dead reach the population of {population:,.0f}": people.sum(axis=1) >= population,
    }
    for cause, rows in faults.items():
        if rows.any():
            raise InputError(f"{clock} {people.index[rows].astype(str)[0]}: {cause}")
    for name in ("recovered", "dead"):
        falls = people.index[people[name].diff() < 0]
        if len(falls) > max(2, len(people) / 10):  # too many to be corrections
            raise InputError(f"{name} must be a running total, but falls on {len(falls)} of {len(people)} days")
        if falls.size:
            warnings.warn(
                f"{name} should be a running total, but falls on {len(falls)} day(s), first {falls.astype(str)[0]}",
                stacklevel=3,
            )
    return people


def rates(
    table: pd.DataFrame, population: float, *, cumulative: bool = False, smoother: str = "local", window: int = 14
) -> pd.DataFrame:
    """β(t) per person per day, γ(t) and the reproduction number R(t).

    ``table`` has ``date`` or ``day``, ``infected`` (active cases or, if ``cumulative``, all ever infected), and the
    running totals ``recovered`` and, optionally, ``dead``. The smoother is a ``"local"`` triangular mean over
    ``window`` days, or one ``"polynomial"`` with R² of 0.95 or more. A rate with no positive denominator is missing.
    """
    clock = "date" if "date" in table else "day"
    if absent := [name for name in (clock, "infected", "recovered") if name not in table]:
        raise InputError(f"rates need the columns date or day, infected and recovered; {absent[0]!r} is missing")
    if not is_number(population) or population <= 0:
        raise InputError(f"population: must be above 0, not {population!r}")
    if smoother not in SMOOTHERS:
        raise InputError(unknown_name("smoother", smoother, SMOOTHERS))
    if not 2 <= window <= 365 or window % 1:
        raise InputError(f"window: must be a whole number of days from 2 to 365, not {window}")
    if clock == "date":
        table = table.assign(date=pd.to_datetime(table["date"], format="ISO8601").dt.tz_localize(None).dt.normalize())
    people = _people(table, clock, population, cumulative)
    first, step = people.index[0], pd.Timedelta(days=1) if clock == "date" else 1
    people.index = (people.index - first) / step
    if people.index[-1] < MIN_POINTS - 1:
        raise InputError(f"rates need series that span at least {MIN_POINTS} days")
    grid = np.arange(int(people.index[-1]) + 1)
    (infected, growth), (recovered, recoveries), (dead, deaths) = (
        _smooth(name, people[name], grid, smoother, int(window)) for name in people
    )
    susceptible = population - infected - recovered - dead
    infections = growth + recoveries + deaths

    def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        # The margin keeps the rounding error of a level stretch from passing for a slope.
        defined = bottom > 1e-12 * people.to_numpy().max()
        return np.divide(top, bottom, out=np.full(len(grid), np.nan), where=defined)

    return pd.DataFrame(
        {
            clock: first + pd.Index(grid) * step,
            "beta": ratio(infections, infected) / susceptible,
            "gamma": ratio(recoveries, infected),
            "R": ratio(infections, recoveries + deaths),
        }
    )


def on_clock(when: Any, clock: str, place: str) -> pd.Timestamp | float:
    if clock == "date":
        return as_date(when, place)
    try:
        return float(when)
    except (TypeError, ValueError):
        raise InputError(f"{place}: {when!r} is not a day's number, and the data has no dates") from None


def rates_by_period(table: pd.DataFrame, periods: Mapping[str, tuple[Any, Any]]) -> pd.DataFrame:
    """The values in a table from :func:`rates` on the first and the last day of each named period."""
    clock = "date" if "date" in table else "day"
    by_day = table.set_index(clock)
    rows = []
    for name, ends in periods.items():
        start, end = (on_clock(when, clock, f"period {name!r}") for when in ends)
        if start not in by_day.index or end not in by_day.index or start > end:
            first, last = by_day.index[[0, -1]].astype(str)
            raise InputError(f"period {name!r}: must run forward and lie within the data, {clock} {first} to {last}")
        rows.append([name, start, end, *(by_day.at[when, rate] for rate in RATES for when in (start, end))])
    values = [f"{rate}_{edge}" for rate in RATES for edge in ("start", "end")]
    return pd.DataFrame(rows, columns=["period", "start", "end", *values])
