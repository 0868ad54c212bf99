"""What the same time of year brought in other years.

A week never sees its own season, so the regression learns what an earlier season is worth to a new one.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecdc_model.seasons import YEAR
from forecasting.ensemble.history import History, lag
from forecasting.ensemble.seasonal.smoothing import Smoothed

NARROW, WIDE, HOLIDAY = 10, 20, 4  # days: the sd of the dates that count as the same time of year
HALF_LIFE = 2  # years
CHRISTMAS = 359  # its day of the year


@dataclass(frozen=True)
class Climatology:
    """By place where they differ, and by week: those of the history, then the weeks ahead."""

    growth: np.ndarray  # of all places together
    wide_growth: np.ndarray  # the same over a wider span of dates
    local_growth: np.ndarray  # what a place adds to that
    level: np.ndarray  # NaN if no other year tells
    bump: np.ndarray  # how far the week stands out from those around it, in all places together
    local_bump: np.ndarray
    from_christmas: np.ndarray  # days to the week's end
    easter: np.ndarray  # the bump of the weeks around Easter, which moves

    @property
    def holidays(self) -> np.ndarray:
        return (self.from_christmas > -7) & (self.from_christmas < 21)


def climatology(history: History, smoothed: Smoothed, ahead: int) -> Climatology:
    level = history.level
    weeks = level.shape[1]
    last = history.until - pd.Timedelta(days=int(np.median(history.gap)))
    ends = last + pd.to_timedelta(7 * np.arange(1 - weeks, ahead + 1), unit="D")
    weight = np.sqrt(np.minimum(smoothed.weight, np.nan_to_num(lag(smoothed.weight, 1))) / 100)
    usual = weight.sum() / max(np.count_nonzero(weight), 1) + 1e-9
    narrow, wide = (_other_years(weeks, ahead, sd) * 7 / (sd * np.sqrt(2 * np.pi)) for sd in (NARROW, WIDE))
    day = ends.day_of_year.to_numpy() - ends.is_leap_year * (ends.month > 2)
    from_christmas = (day - CHRISTMAS + 182) % 365 - 182
    # A day apart, one week holds the holiday and the other does not.
    holiday = _other_years(weeks, ahead, HOLIDAY) * (from_christmas // 7 == from_christmas[:weeks, None] // 7)

    def split(values: np.ndarray, kernel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the places share and what each adds, both drawn towards 0 where few weeks tell."""
        known = weight * np.isfinite(values)
        total, count = (np.nan_to_num(values.clip(-1, 1)) * known) @ kernel, known @ kernel
        shared = total.sum(axis=0) / (count.sum(axis=0) + 0.3 * usual + 0.02 * count.sum(axis=0).max())
        return shared[None], (total - count * shared) / (count + usual)

    growth = level - lag(level, 1)
    bump = level - (lag(level, 1) + lag(level, -1)) / 6 - (lag(level, 2) + lag(level, -2)) / 3
    years = np.isfinite(level) @ wide
    return Climatology(
        split(growth, narrow)[0],
        *split(growth, wide),
        np.nan_to_num(level) @ wide / np.where(years > 0.2, years, np.nan),
        *split(bump, holiday),
        from_christmas[None],
        np.add(*split(bump, _same_week_of_easter(ends, weeks))),
    )


def _other_years(weeks: int, ahead: int, sd: float) -> np.ndarray:
    """The weight of each past week for each week, past or ahead. The same date of the nearest year has 1."""
    days = 7.0 * (np.arange(weeks + ahead) - np.arange(weeks)[:, None])
    years = np.rint(days / YEAR)
    nearness = np.exp(-0.5 * ((days - YEAR * years) / sd) ** 2)
    return nearness * (years != 0) * 0.5 ** ((np.abs(years) - 1) / HALF_LIFE)


def _same_week_of_easter(ends: pd.DatetimeIndex, weeks: int) -> np.ndarray:
    """Likewise, for the weeks that hold Good Friday or Easter Monday."""
    easters = {year: pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in set(ends.year)}
    week = ((ends - pd.DatetimeIndex(ends.year.map(easters))).days.to_numpy() + 2) // 7
    years = np.abs(ends.year.to_numpy() - ends.year.to_numpy()[:weeks, None])
    return np.isin(week, (0, 1)) * (week == week[:weeks, None]) * (years > 0) * 0.5 ** ((years - 1) / HALF_LIFE)
