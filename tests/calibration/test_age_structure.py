"""Populations and contacts reach a disease's own groups as finely as their sources have them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from calibration import load_inputs
from countries import populations, read_contacts
from ecdc_model import AGE_GROUPS, RSV

BANDS = [*(f"{age}-{age + 4}" for age in range(0, 80, 5)), "80+"]
DATA = pd.DataFrame(
    {"country": "IE", "date": pd.date_range("2024-01-07", periods=12, freq="7D"), "days": 7}
    | {"series": "hospital_admissions", "value": 50}
)
POPULATION = pd.DataFrame({"country": "IE", "age_group": ["0-0", "1-4", *BANDS[1:]], "population": [8e4, *[3e5] * 17]})
CONTACTS = pd.DataFrame(
    {"setting": setting, "age_group": a, "contact_age_group": b, "contacts": 0.1 + 5 * (a == b == "5-9")}
    for setting in ("home", "school", "work", "other")
    for a in BANDS
    for b in BANDS
)


@pytest.fixture(scope="module")
def inputs():
    return load_inputs(DATA, disease="rsv", population=POPULATION, contacts=CONTACTS)


def test_the_inputs_stay_by_decade(inputs):
    assert tuple(inputs.population) == tuple(inputs.contacts["age_group"]) == AGE_GROUPS


def test_the_files_infants_are_the_diseases(inputs):
    np.testing.assert_allclose(inputs.population_by_group(RSV)[0, :5], [2e4, 2e4, 4e4, 3e5, 3e5])
    doubled = replace(inputs, population=2 * inputs.population)
    np.testing.assert_allclose(doubled.population_by_group(RSV), 2 * inputs.population_by_group(RSV))


def test_the_contacts_of_schoolchildren_do_not_reach_infants(inputs):
    people = populations(["IE"], source=POPULATION, age_groups=RSV.age_groups)
    matrices = inputs.contacts_by_group(RSV)
    np.testing.assert_allclose(
        matrices.sum(axis=-1), read_contacts(CONTACTS, people).sum("contact_age_group"), rtol=0.15
    )
    assert matrices[0, 0, 4].sum() > 3 * matrices[0, 0, 0].sum()
    meetings = matrices[0] * people.to_numpy().T
    np.testing.assert_allclose(meetings, meetings.swapaxes(1, 2))


def test_the_built_in_figures_add_up_to_the_same_in_any_groups():
    fine, decades = populations(["IE", "NG"], age_groups=RSV.age_groups), populations(["IE", "NG"])
    np.testing.assert_allclose(fine.iloc[:, :5].sum(axis=1), decades["0-9"])
    assert fine.loc["IE", "1-4"] / 4 < fine.loc["IE", "5-9"] / 5  # Ireland's births have fallen
