"""How people move: between compartments, into the population by birth, and up through the age groups."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ecdc_model.ages import MONTHS_PER_YEAR, AgeBand
from ecdc_model.errors import InputError
from ecdc_model.formulas import Expression


@dataclass(frozen=True)
class Flow:
    """Each day the share ``rate`` of the source moves to the target. A death names its ``place``."""

    source: str
    target: str
    rate: Expression
    place: str | None = None


@dataclass(frozen=True)
class Demography:
    """Births into the youngest age group, and ageing from each group to the next. The dead do not age.

    Args:
        birth_rate: Births per person and year. By default, as many as keep the youngest group at its size.
        born_into: The share of newborns that enters each compartment. By default all are susceptible.
        oldest_years: The mean stay in the oldest group, which people leave by dying of other causes.

    Example:
        >>> RSV.extended(demography=Demography(birth_rate=0.011, born_into={"Z": 0.7, "R": 0.3}))
    """

    birth_rate: float | None = None
    born_into: dict[str, float] = field(default_factory=dict)
    oldest_years: float = 10.0

    def __post_init__(self) -> None:
        if self.birth_rate is not None and not 0 <= self.birth_rate <= 0.2:
            raise InputError(f"birth_rate is {self.birth_rate:g}, but must be from 0 to 0.2 births a person and year")
        shares = self.born_into.values()
        if shares and not (min(shares) >= 0 and math.isclose(sum(shares), 1)):
            raise InputError(f"born_into needs shares that add up to 1, not {self.born_into}")
        if not self.oldest_years >= 1:
            raise InputError(f"oldest_years is {self.oldest_years:g}, but must be at least 1")

    def years_in(self, groups: Sequence[AgeBand]) -> list[float]:
        """The mean stay in each age group."""
        return [*((group.stop - group.start) / MONTHS_PER_YEAR for group in groups[:-1]), self.oldest_years]
