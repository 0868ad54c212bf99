"""The names that earlier releases gave to respiratory.py's formulas, which users' diseases may use, read or replace."""

from collections.abc import Mapping

from ecdc_model.formulas import Expression

_FORMER_NAMES = {
    "admission_risk": "admitted",
    "icu_risk": "critical",
    "icu_death_risk": "critical_dying",
    "ward_death_risk_without_icu": "admitted_dying",
    "ward_death_risk_moved_to_icu": "critical_ward_dying",
    "outside_death_risk": "dying_outside",
    "max_severe": "most_severe",
    "max_outside_death": "most_outside",
    "max_icu": "most_icu",
    "max_ward_death": "most_ward_death",
    "max_icu_death": "most_icu_death",
    "overall_severity": "severity",
    "admission_factor": "hospital_factor",
    "severe_scale": "illness",
    "admission_scale": "admitting",
    "icu_scale": "to_icu",
    "ward_death_scale": "on_ward",
    "icu_death_scale": "in_icu",
    "p_icu": "icu_patients",
    "p_icu_death": "icu_deaths",
    "p_ward_death": "ward_deaths",
    "p_outside_death": "outside_deaths",
}


def with_former_names(formulas: Mapping[str, Expression]) -> dict[str, Expression]:
    """The former name holds the formula and the present one refers to it, so replacing either changes the flows."""
    renamed = {name: former for name, former in _FORMER_NAMES.items() if name in formulas}
    return {**formulas, **renamed, **{former: formulas[name] for name, former in renamed.items()}}
