"""Shares daily doses out among the age groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecdc_model.errors import InputError, unknown_name
from ecdc_model.interventions import DateLike, as_date
from ecdc_model.names import AGE_GROUPS

OLDEST_FIRST = tuple(reversed(AGE_GROUPS[1:]))


def step_path(
    name: str, changes: Mapping[DateLike, float] | pd.Series, dates: pd.DatetimeIndex, before: float
) -> np.ndarray:
    """A value for each date, where each entry of ``changes`` holds from its date until the next."""
    path = np.full(len(dates), before, dtype=float)
    for date, value in sorted((as_date(f"a date in {name}", date), value) for date, value in changes.items()):
        if isinstance(value, str | bool) or not 0 <= value < np.inf:
            raise InputError(f"{name} must be 0 or more, not {value!r} on {date:%Y-%m-%d}")
        path[dates >= date] = value
    return path


@dataclass(frozen=True, eq=False)
class Vaccination:
    """A campaign. Each entry of ``doses`` is the number given a day, from its date until the next entry's.

    Groups are served in the order of ``priority``, each until ``uptake`` of it has had ``doses_per_person`` doses.
    Doses beyond that are not given. Protection starts ``delay_days`` after the dose.
    """

    doses: Mapping[DateLike, float] | pd.Series
    priority: Sequence[str] = OLDEST_FIRST
    uptake: float = 0.9
    doses_per_person: int = 1
    delay_days: int = 0

    def __post_init__(self) -> None:
        for group in self.priority:
            if group not in AGE_GROUPS:
                raise InputError(f"vaccination priority: {unknown_name('age group', group, AGE_GROUPS)}")
        if len(set(self.priority)) < len(self.priority):
            raise InputError("vaccination priority names an age group twice")
        if not 0 <= self.uptake <= 1:
            raise InputError(f"vaccination uptake must be between 0 and 1, not {self.uptake}")
        if self.doses_per_person < 1 or self.delay_days < 0:
            raise InputError("vaccination needs doses_per_person of at least 1 and delay_days of at least 0")


@dataclass(frozen=True)
class Rollout:
    """People by (day, age group), and the share of each group that is protected when the run starts."""

    protected: np.ndarray  # newly, each day
    unvaccinated: np.ndarray  # each morning
    initial: np.ndarray


def roll_out(
    campaigns: Sequence[Vaccination], population: np.ndarray, dates: pd.DatetimeIndex, waning_days: float
) -> Rollout:
    """Run the campaigns side by side; nobody is vaccinated twice."""
    starts = [as_date("a date in doses", date) for campaign in campaigns for date in campaign.doses.keys()]  # noqa: SIM118
    history = pd.date_range(min([dates[0], *starts]), dates[-1])
    supply = [
        step_path("doses", campaign.doses, history - pd.Timedelta(days=campaign.delay_days), 0.0)
        / campaign.doses_per_person
        for campaign in campaigns
    ]
    protected = np.zeros((len(history), len(AGE_GROUPS)))
    reached = np.zeros(len(AGE_GROUPS))
    orders = [[AGE_GROUPS.index(group) for group in campaign.priority] for campaign in campaigns]
    for day, today in enumerate(protected):
        for campaign, order, people in zip(campaigns, orders, supply, strict=True):
            waiting = np.maximum(campaign.uptake * population[order] - reached[order], 0)
            served = np.clip(people[day] - (np.cumsum(waiting) - waiting), 0, waiting)
            today[order] += served
            reached[order] += served
    lead = len(history) - len(dates)
    unvaccinated = np.maximum(population - (np.cumsum(protected, axis=0) - protected), protected)
    lasting = (1 - 1 / waning_days if waning_days else 1.0) ** np.arange(lead)[::-1]
    return Rollout(protected[lead:], unvaccinated[lead:], lasting @ protected[:lead] / np.maximum(population, 1e-9))
