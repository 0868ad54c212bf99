"""A hub's target, as a function of the forecast's draws."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from numbers import Real

import pandas as pd
import xarray as xr

from ecdc_model.errors import InputError
from ecdc_model.interventions import DateLike, as_date


@dataclass(frozen=True, eq=False)
class Trajectories:
    """What a ``Target``'s function is called with."""

    weekly: xr.DataArray  # by country, date and draw: reported weeks, then forecast ones; NaN where data is missing
    horizons: xr.DataArray  # each horizon's date
    round_date: pd.Timestamp
    population: xr.DataArray  # by country

    def at_horizons(self) -> xr.DataArray:
        """Each horizon's own week, by country, horizon and draw. This is the usual target."""
        return self.weekly.sel(date=self.horizons).drop_vars("date")


@dataclass(frozen=True)
class Target:
    """What one of a hub's targets is. Pass it to ``load_hub``, under the target's name.

    Args:
        series: The series that it is made from.
        function: From ``Trajectories`` to the outcome in each draw, by country, draw and, if it depends on that,
            horizon. An outcome is a number; or, for a pmf, one of the hub's categories or dates. By default it is the
            value of each horizon's week.
        per: The hub asks for a rate per this many people, or a share of this many: 100 for a percentage.
        start: The function gets the weeks that end on this day or later. By default, from four weeks before the round.
        end: The last day of the last week that it gets. By default that of the last horizon.

    Example:
        >>> peak = Target("hospital_admissions", lambda t: t.weekly.max("date"), start="2024-11-23", end="2025-05-31")
    """

    series: str
    function: Callable[[Trajectories], xr.DataArray] | None = None
    _: KW_ONLY
    per: float | None = None
    start: DateLike | None = None
    end: DateLike | None = None

    def __post_init__(self) -> None:
        if self.function is not None and not callable(self.function):
            raise InputError(f"a target's function must be callable, not {self.function!r}")
        if self.per is not None and not (isinstance(self.per, Real) and 0 < self.per < math.inf):
            raise InputError(f"a target's per must be a number above 0, not {self.per!r}")
        dates = [as_date(name, day) for name, day in (("start", self.start), ("end", self.end)) if day is not None]
        if dates and self.function is None:
            raise InputError("a target's start and end are for its function, but it has none")
        if dates != sorted(dates):
            raise InputError(f"a target's start, {self.start}, is after its end, {self.end}")
