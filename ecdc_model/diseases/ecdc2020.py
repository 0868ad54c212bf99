"""COVID-19 as in ECDC's report of 26 May 2020. Fits of format 1 are of this model, so its numbers must not change."""

from types import MappingProxyType
from typing import Any

from ecdc_model.disease import Disease
from ecdc_model.flows import Flow
from ecdc_model.immunisation import VACCINE
from ecdc_model.names import AGE_GROUPS
from ecdc_model.parameters import ABOVE_ZERO, Parameter
from ecdc_model.series import Inflow, Series

# Z is susceptible, E latent, Q isolated, X dead and R recovered. A is without symptoms, and M is mild.
# Severe cases are ill at home (S), on the ward (H), in ICU (I), back on the ward (T) or discharged (D). A suffix is
# their outcome: _R recovers, _C recovers after ICU, and _D dies.
MILD = ("A", "M")
ADMITTED, AT_HOME = ("S_R", "S_C", "S_D"), ("S_home_R", "S_home_D")
WARD, ICU = ("H_R", "H_C", "H_D"), ("I_C", "I_D")
SEVERE = (*ADMITTED, *AT_HOME, *WARD, *ICU, "T", "D_H", "D_I")
# One factor on the severe risk of each age group, for fits to data by age.
AGE_SEVERITY = tuple(f"severity_{group.replace('-', '_').replace('+', '_plus')}" for group in AGE_GROUPS)

# fmt: off
PARAMETERS = (
    Parameter("beta", 0.05, "open share", (0.01, 0.1), "global", "Chance of infection in one contact."),
    Parameter("beta_reduction", 0, "share", (0, 0.99), "global", "How much lower that is for mild cases.", mean=0.2),
    Parameter("severe_contact_reduction", 0.9, "share", (0.5, 0.99), "global", "Contacts that a severe case loses."),
    Parameter("asymptomatic_share", 0, "share", None, "global", "Non-severe infections without symptoms.", mean=0.3),
    Parameter("latent_days", 4.6, "stay", (3, 7), "global", "From infection to onset."),
    Parameter("mild_infectious_days", 6, "stay", (3, 10), "global", "Length of a mild course."),
    Parameter("severe_infectious_days", 22, "stay", (14, 35), "global", "Length of a severe course, if survived."),
    Parameter("icu_death_days", 6, "stay", (3, 14), "global", "From ICU admission to death."),
    Parameter("home_death_days", 10, "stay", (7, 14), "global", "From onset to death outside hospital."),
    Parameter("seek_hospital", 0.7, "share", (0.5, 0.99), "pooled", "Share of severe cases who are admitted."),
    Parameter("onset_to_hospital_days", 5.9, "stay", (1, 14), "pooled", "From onset to admission."),
    Parameter("hospital_days", 10, "stay", (1, 14), "pooled", "On the ward, for those who need no ICU."),
    Parameter("hospital_to_icu_days", 2, "stay", (1, 10), "pooled", "On the ward, before ICU."),
    Parameter("icu_days", 7, "stay", (1, 10), "pooled", "In ICU, for survivors."),
    Parameter("step_down_days", 3, "stay", (1, 14), "pooled", "On the ward, after ICU."),
    Parameter("severe_factor", 1, "amount", (0.2, 3), "pooled", "Factor on the risk of severe illness."),
    Parameter("critical_factor", 1, "amount", (0.2, 3), "pooled", "Factor on the risk that it turns critical."),
    Parameter("icu_death_probability", 0.5, "share", (0.2, 0.75), "pooled", "Share of ICU patients who die."),
    Parameter("home_death_probability", 0.95, "share", (0.8, 0.99), "pooled", "Critical cases at home who die."),
    Parameter("hospital_confirmation_days", 11.46, "amount", (0.01, 14), "pooled", "Onset to report, if admitted."),
    Parameter("outpatient_confirmation_days", 6.75, "amount", (1, 14), "pooled", "Onset to report, for others."),
    Parameter("outpatient_test_rate", 0.7, "share", (0.05, 0.99), "pooled", "Severe cases at home who are reported."),
    Parameter("mild_detection_rate", 0, "share", None, "pooled", "Non-severe cases who are reported.", mean=0.1),
    Parameter("death_report_days", 1.92, "amount", (1, 14), "pooled", "From a death to its report."),
    *(Parameter(name, 1, "amount", (0, 3.5), "global", "Factor on one age group's risk.") for name in AGE_SEVERITY),
    *(Parameter(f"{name}_level", 1, "positive", ABOVE_ZERO, "pooled", f"Factor on {what}.", width=0.7)
      for name, what in {"detection": "reported cases", "fatality": "reported deaths",
                         "hospitalisation": "the hospital series", "intensive_care": "the ICU series",
                         "severity": "deaths and the hospital and ICU series"}.items()),
)


def _following(drift: str) -> dict[str, Any]:
    return {"drifts": (drift,), "level": f"{drift}_level", "age_factors": "age_severity"}


_HOSPITAL = "hospitalisation_level * severity_level * hospitalisation * events"
_ICU = "intensive_care_level * severity_level * intensive_care * events"
SERIES = (
    Series("cases", "Cases",
           (Inflow(ADMITTED, 1, "hospital_confirmation_days"),
            Inflow(AT_HOME, "outpatient_test_rate", "outpatient_confirmation_days"),
            Inflow(MILD, "mild_detection_rate", "outpatient_confirmation_days"),
            # Isolation is a diagnosis, but those who were detected at onset have been counted already.
            Inflow(("Q",), "1 - mild_detection_rate")),
           reported="detection_level * detection * events", prompt=True, per_infection=0.35, shown="headline",
           **_following("detection")),
    Series("deaths", "Deaths", (Inflow(("X",), 1, "death_report_days"),),
           reported="fatality_level * severity_level * fatality * events",
           per_infection=0.005, age_slope=0.1, shown="headline", **_following("fatality")),
    Series("hospital_admissions", "Hospital admissions", (Inflow(WARD),),
           reported=_HOSPITAL, per_infection=0.02, age_slope=0.04, shown="comparison", **_following("hospitalisation")),
    Series("hospital_occupancy", "Hospital beds", occupants=(*WARD, *ICU, "T"), includes="icu_occupancy",
           stay=("hospital_days", "hospital_admissions"),
           reported=_HOSPITAL, per_infection=0.2, age_slope=0.04, shown="headline", **_following("hospitalisation")),
    Series("icu_admissions", "ICU admissions", (Inflow(ICU),), reported=_ICU, per_infection=0.003, age_slope=0.04,
           **_following("intensive_care")),
    Series("icu_occupancy", "ICU beds", occupants=ICU, stay=("icu_days", "icu_admissions"),
           reported=_ICU, per_infection=0.03, age_slope=0.04, shown="headline", **_following("intensive_care")),
)
# fmt: on


# A person's whole course is settled on leaving the latent stage, by these shares of infections.
_COURSE_SHARES = {
    "A": "max(1 - severe * relative_severity, 0) * asymptomatic_share",
    "M": "max(1 - severe * relative_severity, 0) * (1 - asymptomatic_share)",
    "S_R": "seek_hospital * (severe - critical) * relative_severity",
    "S_C": "seek_hospital * critical * relative_severity * (1 - icu_death_probability)",
    "S_D": "seek_hospital * critical * relative_severity * icu_death_probability",
    "S_home_R": "(1 - seek_hospital) * (severe - critical * home_death_probability) * relative_severity",
    "S_home_D": "(1 - seek_hospital) * critical * relative_severity * home_death_probability",
}

COURSES = (
    Flow("Z", "E", "infection"),
    Flow("Z", "A", "asymptomatic_share * imports"),
    Flow("Z", "M", "(1 - asymptomatic_share) * imports"),
    *(Flow(stage, "R", "1 / mild_infectious_days") for stage in (*MILD, "Q")),
    *(Flow(stage, "Q", "isolation") for stage in MILD),
    *(Flow(ill, ward, "1 / onset_to_hospital_days") for ill, ward in zip(ADMITTED, WARD, strict=True)),
    Flow("S_home_R", "R", "1 / severe_infectious_days"),
    Flow("S_home_D", "X", "1 / home_death_days", place="outside"),
    Flow("H_R", "D_H", "1 / hospital_days"),
    Flow("H_C", "I_C", "1 / hospital_to_icu_days"),
    Flow("H_D", "I_D", "1 / hospital_to_icu_days"),
    Flow("I_C", "T", "1 / icu_days"),
    Flow("I_D", "X", "1 / icu_death_days", place="icu"),
    Flow("T", "D_I", "1 / step_down_days"),
    Flow("D_H", "R", "1 / max(after_admission - hospital_days, 1)"),
    Flow("D_I", "R", "1 / max(after_admission - (hospital_to_icu_days + icu_days + step_down_days), 1)"),
    Flow("R", "Z", "waning"),
)

ECDC_2020 = Disease(
    "covid-19",
    compartments=("Z", "E", *MILD, "Q", *SEVERE, "X", "R"),
    flows=(*COURSES, *(Flow("E", course, f"{share} / latent_days") for course, share in _COURSE_SHARES.items())),
    infectiousness={name: "mild_weight" if name in MILD else "1 - severe_contact_reduction" for name in MILD + SEVERE},
    series=SERIES,
    parameters=PARAMETERS,
    susceptible="Z",
    immune="R",
    generation_time="latent_days + mild_infectious_days",
    by_age={  # Ferguson et al. 2020, Imperial College Report 9, Table 1
        "severe_percent": (0.1, 0.3, 1.2, 3.2, 4.9, 10.2, 16.6, 24.3, 27.3),
        "critical_percent": (5, 5, 5, 5, 6.3, 12.2, 27.4, 43.2, 70.9),
        "age_severity": AGE_SEVERITY,
    },
    risks={
        "severe": "min(severe_percent / 100 * age_severity * severe_factor, 1)",
        "critical": "severe * min(critical_percent / 100 * critical_factor, 1)",
    },
    definitions={
        "mild_weight": "log1p(-beta * (1 - beta_reduction)) / log1p(-beta)",
        "after_admission": "severe_infectious_days - onset_to_hospital_days",
        "unprotected": "1 - vaccine_severe_efficacy",  # relative_severity in the vaccinated, for users' formulas
    },
    drifts=("detection", "fatality", "hospitalisation", "intensive_care"),
    immunisations=(VACCINE,),
)
COMPARTMENTS = ECDC_2020.unvaccinated_compartments
DEFAULTS = MappingProxyType(ECDC_2020.defaults)
