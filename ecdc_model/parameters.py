"""Every parameter of the model: its default, and the values that are possible at all."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from ecdc_model.errors import InputError, unknown_name
from ecdc_model.names import AGE_GROUPS

# Ferguson et al. 2020, Imperial College Report 9, Table 1.
SEVERE_RISK = tuple(percent / 100 for percent in (0.1, 0.3, 1.2, 3.2, 4.9, 10.2, 16.6, 24.3, 27.3))
CRITICAL_RISK = tuple(percent / 100 for percent in (5, 5, 5, 5, 6.3, 12.2, 27.4, 43.2, 70.9))
# One factor on the severe risk of each age group, for fits to data by age.
AGE_SEVERITY = tuple(f"severity_{group.replace('-', '_').replace('+', '_plus')}" for group in AGE_GROUPS)


@dataclass(frozen=True)
class Domain:
    wording: str
    lowest: float = 0.0
    highest: float = math.inf
    zero_is_off: bool = False
    whole: bool = False

    def holds(self, values: np.ndarray) -> np.ndarray:
        inside = np.isfinite(values) & (values >= self.lowest) & (values <= self.highest)
        return (inside | (self.zero_is_off & (values == 0))) & (not self.whole or values == np.round(values))


_SHARE = Domain("between 0 and 1", highest=1)
_AMOUNT = Domain("0 or more")
_STAY = Domain("at least 1 day, or more than the whole compartment would leave in a day", lowest=1)
_WANING = Domain("0 (for ever) or at least 1 day", lowest=1, zero_is_off=True)

PARAMETERS: dict[str, tuple[float, Domain]] = {
    "r0": (3.0, _AMOUNT),
    "beta": (0.05, Domain("above 0 and below 1", 1e-12, 1 - 1e-12)),
    "beta_reduction": (0.0, _SHARE),
    "severe_contact_reduction": (0.9, _SHARE),
    "asymptomatic_share": (0.0, _SHARE),
    "latent_days": (4.6, _STAY),
    "mild_infectious_days": (6.0, _STAY),
    "severe_infectious_days": (22.0, _STAY),
    "icu_death_days": (6.0, _STAY),
    "home_death_days": (10.0, _STAY),
    "isolation_rate": (0.0, _SHARE),
    "seek_hospital": (0.7, _SHARE),
    "onset_to_hospital_days": (5.9, _STAY),
    "hospital_days": (10.0, _STAY),
    "hospital_to_icu_days": (2.0, _STAY),
    "icu_days": (7.0, _STAY),
    "step_down_days": (3.0, _STAY),
    "severe_factor": (1.0, _AMOUNT),
    "critical_factor": (1.0, _AMOUNT),
    "icu_death_probability": (0.5, _SHARE),
    "home_death_probability": (0.95, _SHARE),
    "imported_cases": (100.0, _AMOUNT),
    "import_lead_days": (7.0, Domain("a whole number of days from 0 to 365", highest=365, whole=True)),
    "npi_scale": (0.95, _AMOUNT),
    "stay_home_order_efficacy": (1.0, _SHARE),
    "mass_gathering_ban_efficacy": (0.92, _SHARE),
    "public_closure_efficacy": (0.78, _SHARE),
    "stay_home_advice_efficacy": (0.78, _SHARE),
    "primary_school_closure_efficacy": (0.9, _SHARE),
    "secondary_school_closure_efficacy": (0.9, _SHARE),
    "shielding_efficacy": (0.5, _SHARE),
    "partial_share": (0.5, _SHARE),
    "response_delay_days": (7.0, Domain("a whole number of days from 1 to 365", 1, 365, whole=True)),
    "release_half_life_days": (0.0, _AMOUNT),
    "hospital_confirmation_days": (11.46, _AMOUNT),
    "outpatient_confirmation_days": (6.75, _AMOUNT),
    "outpatient_test_rate": (0.7, _SHARE),
    "mild_detection_rate": (0.0, _SHARE),
    "death_report_days": (1.92, _AMOUNT),
    "initial_immunity": (0.0, Domain("at least 0 and below 1", highest=1 - 1e-9)),
    "immunity_days": (0.0, _WANING),
    "vaccine_immunity_days": (0.0, _WANING),
    "vaccine_infection_efficacy": (0.7, _SHARE),
    "vaccine_severe_efficacy": (0.7, _SHARE),
    "young_susceptibility": (1.0, Domain("above 0 and at most 1", 1e-6, 1)),
    **dict.fromkeys(AGE_SEVERITY, (1.0, _AMOUNT)),
}
DEFAULTS: Mapping[str, float] = MappingProxyType({name: default for name, (default, _) in PARAMETERS.items()})
# These shape the calendar or the contact matrix before a run starts, so they have no gradient.
STRUCTURAL = ("import_lead_days", "response_delay_days", "young_susceptibility")


def as_numbers(name: str, given: ArrayLike) -> np.ndarray:
    """``given`` as doubles, whatever its numeric type or memory layout."""
    try:
        if np.asarray(given).dtype.kind in "iufO":
            return np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a real number or an array of them, not {given!r}")


def check_value(name: str, given: ArrayLike) -> np.ndarray:
    if name not in PARAMETERS:
        raise InputError(unknown_name("parameter", name, PARAMETERS))
    values, domain = as_numbers(name, given), PARAMETERS[name][1]
    if not (possible := domain.holds(values)).all():
        raise InputError(f"{name} is {values[~possible].flat[0]:g}, but must be {domain.wording}")
    return values


def check_isolation(isolation_rate: ArrayLike, mild_infectious_days: ArrayLike) -> None:
    leaving = np.max(np.asarray(isolation_rate) + 1 / np.asarray(mild_infectious_days))
    if leaving > 1:
        raise InputError(
            f"isolation_rate + 1/mild_infectious_days is {leaving:.3g}: "
            "more than all of the mild cases would leave in a day"
        )
