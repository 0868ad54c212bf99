"""Populations in the model's nine age groups: the UN's for 2020, or a user's own."""

from countries.population.checks import population_warnings
from countries.population.table import populations

__all__ = ["population_warnings", "populations"]
