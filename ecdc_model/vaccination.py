"""Campaigns: when an immunisation is given, and how its doses are shared out among the age groups."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from ecdc_model.ages import DECADES, AgeBand, as_bands, rebin, shares, split_at
from ecdc_model.disease import Disease
from ecdc_model.errors import InputError, unknown_name
from ecdc_model.formulas import Scope
from ecdc_model.immunisation import VACCINE, Immunisation
from ecdc_model.interventions import DateLike, as_date
from ecdc_model.names import AGE_GROUPS
from ecdc_model.parameters import waning_rate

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
    Doses beyond that are not given. Protection starts ``delay_days`` after the dose, and then the product's own onset.

    Args:
        priority: Decades, or bands made of the disease's age groups. By default the product's ages, oldest
            decade first, which for the built-in vaccine is 80+ down to 10-19.
        product: The name of one of the disease's immunisations.
    """

    doses: Mapping[DateLike, float] | pd.Series
    priority: Sequence[str] = OLDEST_FIRST
    uptake: float = 0.9
    doses_per_person: int = 1
    delay_days: int = 0
    _: KW_ONLY
    product: str = VACCINE.name

    def __post_init__(self) -> None:
        try:
            bands = as_bands(self.priority)
        except InputError as error:
            raise InputError(f"vaccination priority: {error}") from None
        if any(one.overlaps(other) for one, other in combinations(bands, 2)):
            raise InputError("vaccination priority names an age group twice")
        if not 0 <= self.uptake <= 1:
            raise InputError(f"vaccination uptake must be between 0 and 1, not {self.uptake}")
        if self.doses_per_person < 1 or self.delay_days < 0:
            raise InputError("vaccination needs doses_per_person of at least 1 and delay_days of at least 0")


def check_campaign(campaign: Vaccination, disease: Disease) -> None:
    """Refuse a campaign whose product or age groups the disease does not have."""
    products = [product.name for product in disease.immunisations]
    if not products:
        raise InputError(f"{disease.name} has no compartment for the vaccinated")
    if campaign.product not in products:
        raise InputError(f"vaccination: {unknown_name('product', campaign.product, products)}")
    for label, band in zip(campaign.priority, as_bands(campaign.priority), strict=True):
        if label not in AGE_GROUPS and split_at(disease.age_bands, [band]) != disease.age_bands:
            raise InputError(f"vaccination priority: {unknown_name('age group', label, disease.age_groups)}")


@dataclass(frozen=True)
class Rollout:
    """People by day, immunisation and age group; and the share that each protects when the run starts."""

    protected: np.ndarray  # newly, each day
    unvaccinated: np.ndarray  # each morning: those who have not had it
    initial: np.ndarray  # (immunisation, age group)


def _priority(campaign: Vaccination, product: Immunisation) -> Sequence[AgeBand]:
    if tuple(campaign.priority) != OLDEST_FIRST:
        return as_bands(campaign.priority)
    offered = AgeBand.parse(product.ages)
    return [band for band in reversed(split_at(DECADES, [offered])) if offered.holds(band)]


def _share_out(
    campaigns: Sequence[Vaccination],
    product: Immunisation,
    groups: Sequence[AgeBand],
    population: np.ndarray,
    dates: pd.DatetimeIndex,
) -> np.ndarray:
    """By date and age group, the people whose protection begins. The campaigns run side by side, and nobody is
    given the product twice."""
    priorities = [_priority(campaign, product) for campaign in campaigns]
    parts = split_at(groups, [band for priority in priorities for band in priority])
    people = rebin(population, groups, parts)
    in_band = [shares(parts, priority) for priority in priorities]
    supplies = [
        step_path("doses", campaign.doses, dates - pd.Timedelta(days=campaign.delay_days + product.onset_days), 0.0)
        / campaign.doses_per_person
        for campaign in campaigns
    ]
    protected, reached = np.zeros((len(dates), len(parts))), np.zeros(len(parts))
    for day, today in enumerate(protected):
        for campaign, bands, supply in zip(campaigns, in_band, supplies, strict=True):
            waiting = np.maximum(campaign.uptake * people - reached, 0)
            queues = waiting @ bands
            served = np.clip(supply[day] - (np.cumsum(queues) - queues), 0, queues)
            newly = waiting * (bands @ np.divide(served, queues, out=np.zeros_like(queues), where=queues > 0))
            today += newly
            reached += newly
    return rebin(protected, parts, groups)


def roll_out(
    campaigns: Sequence[Vaccination],
    disease: Disease,
    population: np.ndarray,
    dates: pd.DatetimeIndex,
    p: Mapping[str, float],
) -> Rollout:
    """What the campaigns do on ``dates``, with all that they did before. ``p`` has the parameters' values."""
    starts = [as_date("a date in doses", date) for campaign in campaigns for date in campaign.doses.keys()]  # noqa: SIM118
    history = pd.date_range(min([dates[0], *starts]), dates[-1])
    lead, scope = len(history) - len(dates), Scope(p, disease.all_definitions)
    protected = np.zeros((len(history), len(disease.immunisations), len(population)))
    initial = np.zeros(protected.shape[1:])
    for campaign in campaigns:
        check_campaign(campaign, disease)
    for index, product in enumerate(disease.immunisations):
        giving_it = [campaign for campaign in campaigns if campaign.product == product.name]
        protected[:, index] = _share_out(giving_it, product, disease.age_bands, population, history)
        lasting = (1 - waning_rate(scope(product.protection_days))) ** np.arange(lead)[::-1]
        initial[index] = lasting @ protected[:lead, index] / np.maximum(population, 1e-9)
    unvaccinated = np.maximum(population - (np.cumsum(protected, axis=0) - protected), protected)
    return Rollout(protected[lead:], unvaccinated[lead:], initial)
