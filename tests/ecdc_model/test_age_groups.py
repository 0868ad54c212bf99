"""Age bands in months, and the groups that a disease has."""

import math
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from ecdc_model import AGE_GROUPS, COVID_19, ECDC_2020, INFLUENZA, RSV, InputError, Vaccination, simulate
from ecdc_model.ages import AgeBand, as_bands, split_at
from tests.ecdc_model.engine.running import PEOPLE, START, measure


@pytest.mark.parametrize(
    ("label", "start", "stop"),
    [("0-2m", 0, 3), ("6-11m", 6, 12), ("0-0", 0, 12), ("12-17m", 12, 18), ("6m-4", 6, 60), ("1-4", 12, 60),
     ("6m+", 6, math.inf), ("65+", 780, math.inf)],
)  # fmt: skip
def test_a_label_is_read_and_written(label, start, stop):
    assert AgeBand.parse(label) == AgeBand(start, stop)
    assert str(AgeBand(start, stop)) == label


@pytest.mark.parametrize("label", ["", "5", "9-5", "unknown", "3-2m"])
def test_other_text_is_no_band(label):
    with pytest.raises(InputError, match="not an age band"):
        AgeBand.parse(label)


@pytest.mark.parametrize("groups", [["0-4", "10+"], ["0-9", "5+"], ["5+"], ["0-64", "65-99"], ["65+", "0-64"], []])
def test_groups_must_hold_everyone_once(groups):
    with pytest.raises(InputError, match="age groups must go in order from 0"):
        replace(ECDC_2020, age_groups=groups)


def epidemic(disease, people=PEOPLE, **more):
    contacts = np.random.default_rng(0).uniform(0, 2, (4, 9, 9))
    parameters = {"r0": 2, "severity_60_69": 2, "young_susceptibility": 0.5}
    measures = [measure("shielding", 10), measure("primary_school_closure", 20)]
    campaign = Vaccination({START: 5e4}, ["60-69", "0-9"])
    given = {"parameters": parameters, "contacts": contacts, "measures": measures, "vaccination": campaign}
    return simulate(people, start=START, days=60, disease=disease, **given, **more)


def test_splitting_a_group_changes_nothing_by_decade():
    split = COVID_19.with_age_groups(["0-5m", "65+"])
    assert split.age_groups[:2] == ("0-5m", "6m-9") and "65-69" in split.age_groups
    xr.testing.assert_allclose(epidemic(split), epidemic(COVID_19), rtol=1e-9)


def test_a_split_group_takes_its_own_risk_and_is_reported_in_any_bands():
    disease = ECDC_2020.with_age_groups(["0-4"], severe_percent={"0-4": 0.3})
    result = simulate(PEOPLE, start=START, days=30, disease=disease, age_groups=["0-4", "5-9", "0+"])
    young, older, everyone = result.expected.sel(series="hospital_admissions").sum("date")
    assert float(young / older) == pytest.approx(3)
    np.testing.assert_allclose(result.state.sum("compartment")[-1], [PEOPLE[0] / 2, PEOPLE[0] / 2, PEOPLE.sum()])
    assert everyone > young + older
    with pytest.raises(InputError, match="0-2 cuts through"):
        ECDC_2020.with_age_groups(["0-4"], severe_percent={"0-2": 0.3})


def test_merged_groups_take_the_mean_and_keep_the_decades_factors():
    merged = ECDC_2020.with_age_groups(["0-19", "20+"])
    assert merged.by_age["severe_percent"][0] == pytest.approx(0.2)
    factors = merged.scopes(merged.defaults | {"severity_0_9": 3.0})
    assert [scope("age_severity") for scope in factors] == pytest.approx([2, 1])
    assert len(merged.age_factors["age_severity"]) == 9


@pytest.mark.parametrize("disease", [INFLUENZA, RSV], ids=["influenza", "rsv"])
def test_the_seasonal_diseases_meet_the_usual_bands_and_the_decades(disease):
    bands = as_bands(["0-4", "5-14", "15-64", "65+", *AGE_GROUPS])
    assert split_at(disease.age_bands, bands) == disease.age_bands
