"""Publishers' layouts that need no mapping. The samples have their headers, and invented numbers."""

from pathlib import Path

import pandas as pd
import pytest

from countries import populations, read_data
from ecdc_model.errors import InputError

SAMPLES = Path(__file__).parent / "samples/publishers"
GERMANS = populations(["DE"]).loc["DE"]
EXPECTED = {
    ("nhsn.csv", "influenza"): {
        "US hospital_admissions": "01-04/7: 9000",
        "US-CA hospital_admissions": "01-04/7: 1200 1300",
        "US-CA hospital_admissions 0-4": "01-04/7: 100 110",
        "US-CA hospital_occupancy": "01-04/1: 900 950",
        "US-CA icu_occupancy": "01-04/1: 90 95",
    },
    ("nhsn.csv", None): {"US hospital_admissions": "01-04/7: 70", "US-CA hospital_admissions": "01-04/7: 7 8"},
    ("nssp.csv", "rsv"): {"US ed_visit_share": "01-04/7: 0.005", "US-GA ed_visit_share": "01-04/7: 0.0075"},
    ("nssp_long.csv", "influenza"): {"US ed_visit_share": "01-04/7: 0.045", "US ed_visit_share 0-4": "01-04/7: 0.095"},
    ("ilinet.csv", "influenza"): {"US ili_rate": "10-10/7: 1250 1500", "US ili_visits": "10-10/7: 500 600"},
    ("flunet.csv", None): {
        "IE cases": "01-05/7: 260 0",
        "IE tests": "01-05/7: 1000 20",
        "GB-ENG cases": "01-05/7: 70",
        "GB-ENG tests": "01-05/7: 500",
    },
    ("flunet.csv", "rsv"): {"IE cases": "01-05/7: 3 4"},
    ("rki_cases.tsv", "influenza"): {
        "DE cases": "01-05/7: 900",
        "DE cases 0-14": "01-05/7: 200",
        "DE-BY cases": "01-05/7: 150",
    },
    ("rki_sari.tsv", "influenza"): {"DE hospital_admissions": f"01-05/7: {GERMANS.sum() * 2.5e-5:.6g}"},
    ("rki_sari.tsv", None): {"DE hospital_admissions 80+": f"01-05/7: {GERMANS['80+'] * 7.5e-5:.6g}"},
    ("rki_consultations.tsv", "rsv"): {
        "DE ari_rate": "01-05/7: 950",
        "DE ari_rate 0-4": "01-05/7: 2100",
        "DE-BW ari_rate": "01-05/7: 870",
    },
    ("rki_wastewater.tsv", "influenza"): {"DE wastewater": "01-01/1: 2500.5"},
    ("belgium.csv", None): {
        "BE hospital_admissions": "01-04/1: 15 11",
        "BE hospital_occupancy": "01-04/1: 140 139",
        "BE icu_occupancy": "01-04/1: 25 26",
    },
    ("czechia.csv", None): {
        "CZ hospital_admissions": "01-04/1: 50 45",
        "CZ hospital_occupancy": "01-04/1: 400 410",
        "CZ icu_occupancy": "01-04/1: 70 72",
    },
    ("england.csv", "influenza"): {"GB-ENG hospital_admissions": "01-05/7: 6250 4750"},
    ("england.csv", None): {"GB-ENG hospital_admissions": "01-02/1: 140"},
    ("france_hospitals.csv", None): {
        "FR cases": "01-04/1: 2900",
        "FR deaths": "01-04/1: 30 28",
        "FR hospital_admissions": "01-04/1: 150 170",
        "FR hospital_occupancy": "01-04/1: 2400 2450",
        "FR icu_admissions": "01-04/1: 20 22",
        "FR icu_occupancy": "01-04/1: 250 255",
    },
    ("france_visits.csv", "influenza"): {
        "FR ed_visit_share": "01-05/7: 0.052505",
        "FR ed_visit_share 65+": "01-05/7: 0.065",
    },
    ("france_sentinelles.csv", "influenza"): {"FR ili_rate": "01-06/7: 80 100"},
    ("italy.csv", "influenza"): {"IT ili_rate": "01-05/7: 1100 1450", "IT ili_rate 0-4": "01-05/7: 2550 2700"},
    ("scotland.csv", "influenza"): {"GB-SCT hospital_admissions": "01-05/7: 1100"},
    ("spain.csv", None): {
        f"ES {series}{ages}": f"01-04/1: {count + (series == 'cases' and not ages)}"
        for series, count in {"cases": 30, "hospital_admissions": 7, "icu_admissions": 1, "deaths": 3}.items()
        for ages in ("", " 80+")
    },
    ("switzerland.csv", "influenza"): {"CH cases": "01-05/7: 1800", "CH cases 0-4": "01-05/7: 120"},
}


@pytest.mark.parametrize(("name", "disease"), EXPECTED)
def test_a_publishers_file_needs_no_mapping(name, disease, streams):
    england = pd.DataFrame({"country": ["England"], "population": [5e7]}) if name == "england.csv" else None
    assert streams(read_data(SAMPLES / name, disease=disease, population=england).table) == EXPECTED[name, disease]


def test_a_file_without_the_disease_names_those_that_it_has():
    with pytest.raises(InputError, match="about influenza, rsv, but not covid-19; choose with --disease"):
        read_data(SAMPLES / "flunet.csv", disease="covid-19")


def test_a_national_file_outside_europe_needs_no_choice_of_countries(prepared):
    inputs, _ = prepared(SAMPLES / "nhsn.csv", disease="influenza")
    assert inputs.countries == ("US",)
    assert inputs.notes.query("kind == 'no_population'")["country"].tolist() == ["US-CA"]
