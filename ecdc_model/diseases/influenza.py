"""Seasonal influenza, all types together."""

from ecdc_model.diseases.respiratory import respiratory

# fmt: off
# The age groups, each with the percent of its infections that are admitted. Rounded by decade from CDC's burden
# estimates (Reed et al. 2015, PLoS ONE) and FluSurv-NET, at the attack rate below. 0-9 is split so that 0-4 has three
# times the risk of 5-17, as in FluSurv-NET's rates from October 2018 to September 2024. The split of 60-69 is assumed.
_ADMISSION = {
    "0-4": 0.65, "5-9": 0.25, "10-14": 0.18, "15-19": 0.18, "20-29": 0.3, "30-39": 0.4, "40-49": 0.45, "50-59": 0.75,
    "60-64": 1.25, "65-69": 1.75, "70-79": 3, "80+": 6.5,
}
INFLUENZA = respiratory(
    "influenza",
    {
        "admission":     tuple(_ADMISSION.values()),
        # The rest are in percent for the decades 0-9 to 80+, and rounded from FluSurv-NET.
        "icu":           (18,   20,    14,    15,    17,    20,    19,    16,   10),
        "ward_death":    (0.1,  0.1,   0.3,   0.4,   0.7,   1.2,   2,     3,    6),
        "icu_death":     (3,    4,     7,     8,     10,    13,    16,    20,   28),
        "outside_death": (0.001, 0.001, 0.001, 0.001, 0.002, 0.005, 0.015, 0.05, 0.25),
    },
    {
        "latent_days": 1.4,  # Lessler et al. 2009, Lancet Infectious Diseases
        "mild_infectious_days": 2,  # with it, a serial interval of 3 to 4 days: Cowling et al. 2009, Epidemiology
        "immunity_days": 1100,  # drift of the virus undoes it in 3 to 8 years: Truscott et al. 2012, J R Soc Interface
        "seasonal_amplitude": 0.15,  # the same paper has 0.15 to 0.3
        "holiday_contacts": 0.9,  # closed schools cut transmission to children by a quarter: Cauchemez et al. 2008
        "onset_to_hospital_days": 3, "hospital_days": 5, "hospital_to_icu_days": 1.5, "icu_days": 6,
        "icu_death_days": 8, "ward_death_days": 6, "home_death_days": 8, "severe_infectious_days": 16,
        "positive_days": 5,  # Carrat et al. 2008, American Journal of Epidemiology
    },
    attack_rate=0.11,  # of unvaccinated adults: Somes et al. 2018, Vaccine
    age_groups=tuple(_ADMISSION),
)
