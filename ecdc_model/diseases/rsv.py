"""Respiratory syncytial virus."""

from ecdc_model.diseases.respiratory import respiratory

# fmt: off
# The age groups, each with the percent of its infections that are admitted: its yearly rate over the attack rate below.
_ADMISSION = {
    # The median country in RESCEU's rates for Europe, as ECDC's RespiCompass gives them: 71, 39, 18 and 3 in 1,000.
    "0-2m": 28.6, "3-5m": 15.6, "6-11m": 7.0, "1-4": 1.2,
    # Rounded by decade from the EU's rates in Del Riccio et al. and Osei-Yeboah et al. 2023, Journal of Infectious
    # Diseases. The value for 5-9 and the split of 60-69 are assumed.
    "5-9": 0.1, "10-14": 0.03, "15-19": 0.03, "20-29": 0.03, "30-39": 0.04, "40-49": 0.06, "50-59": 0.1,
    "60-64": 0.18, "65-69": 0.26, "70-79": 0.55, "80+": 1.1,
}
RSV = respiratory(
    "rsv",
    {
        "admission":     tuple(_ADMISSION.values()),
        # The rest are in percent for the decades 0-9 to 80+.
        # Rounded from CDC's RSV-NET: Havers et al. 2024, JAMA Network Open, for adults.
        "icu":           (12,   18,    15,    17,    20,    22,    21,    19,   14),
        "ward_death":    (0.02, 0.1,   0.3,   0.4,   0.7,   1.2,   1.8,   2.5,  5),
        "icu_death":     (0.7,  3,     6,     7,     9,     11,    14,    17,   24),
        "outside_death": (0.001, 0,    0,     0,     0.001, 0.002, 0.005, 0.02, 0.12),
    },
    {
        "latent_days": 4,  # Lessler et al. 2009, Lancet Infectious Diseases, has 4.4 to onset
        "mild_infectious_days": 3.5,  # with it, a serial interval of 7.5 days: Vink et al. 2014, Am J Epidemiol
        "immunity_days": 360,  # Hodgson et al. 2020, BMC Medicine
        "seasonal_amplitude": 0.2,  # Pitzer et al. 2015, PLoS Pathogens
        "seasonal_peak_day": 345,  # a month before influenza's
        "holiday_contacts": 0.9,
        "onset_to_hospital_days": 4, "hospital_days": 4.5, "hospital_to_icu_days": 1.5, "icu_days": 6,
        "icu_death_days": 8, "ward_death_days": 6, "home_death_days": 8, "severe_infectious_days": 16,
        "positive_days": 10,  # Munywoki et al. 2015, Epidemiology and Infection
    },
    attack_rate=0.25,  # most young children each year, and 3 to 10% of adults: Glezen et al. 1986; Falsey et al. 2005
    age_groups=tuple(_ADMISSION),
)
