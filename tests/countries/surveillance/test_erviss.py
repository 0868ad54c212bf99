"""What ERVISS's files leave unsaid. All numbers are invented."""

import pandas as pd
import pytest

from countries import check_data, known_at, populations, read_data
from ecdc_model.errors import InputError

WEEKS = pd.date_range("2023-01-08", periods=30, freq="7D")


def erviss(country, values, indicator="hospitaladmissions", pathogen="Influenza", system="non-sentinel", age="total"):
    """A row for each week's value, and none for a dot."""
    rows = [(f"{week:%G-W%V}", value) for week, value in zip(WEEKS, values.split(), strict=False) if value != "."]
    table = pd.DataFrame(rows, columns=["yearweek", "value"])
    table = table.assign(survtype=system, countryname=country, indicator=indicator, age=age)
    return table.assign(pathogen=pathogen, pathogentype=pathogen) if pathogen else table


def weekly(table, series="hospital_admissions", ages=""):
    values = table[(table["series"] == series) & (table["age_group"] == ages)].set_index("date")["value"]
    return " ".join("." if pd.isna(value) else f"{value:g}" for value in values.reindex(WEEKS)).rstrip(" .")


def influenza(*tables):
    return read_data(pd.concat(tables), disease="influenza").table


def covid(weeks=30):
    return erviss("Czechia", "50 " * weeks, pathogen="SARS-CoV-2")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("9 2 . . . . 1 3", "9 2 0 0 0 0 1 3 0 0 0 0"),  # quiet for no longer than before
        ("9 2 . 1 3", "9 2 0 1 3"),
        ("9 0 2 . . . . 1", "9 0 2 . . . . 1"),  # it writes its zeros
        ("30 9 3 1", "30 9 3 1"),  # it has stopped
        ("90 . . 80 2 . 70", "90 . . 80 2 . 70"),  # missed reports
    ],
)
def test_weeks_without_a_row_are_zero_only_where_the_country_leaves_zeros_out(written, meant):
    assert weekly(influenza(erviss("Czechia", written), covid())) == meant


def test_a_country_that_is_late_with_everything_has_no_zeros_yet():
    table = influenza(erviss("Czechia", "2 . . . . 1"), covid(7), erviss("Malta", "0 " * 12))
    assert weekly(table[table["country"] == "CZ"]) == "2 0 0 0 0 1 0"


def test_icu_is_not_zero_while_the_hospitals_do_not_report():
    table = influenza(erviss("Hungary", "40 30 35 . . 20"), erviss("Hungary", "2 . 1 . . 1", "ICUadmissions"))
    assert weekly(table, "icu_admissions") == "2 0 1 . . 1"


def test_bands_that_the_total_leaves_no_room_for_are_zero():
    tables = [
        erviss("Czechia", values, age=age) for age, values in {"total": "3 2 . 4", "0-4": "1", "65+": "2 2 . 3"}.items()
    ]
    assert weekly(influenza(*tables), ages="0-4") == "1 0 0"


def test_the_zeros_of_a_day_owe_nothing_to_later_rows():
    file = pd.concat([erviss("Czechia", "3 . . 1 . . . . 2 . . . . . . 1 . 0 . 1"), covid(20)])
    whole = influenza(file)
    for week in WEEKS[1:20:2]:
        then = influenza(file[file["yearweek"] <= f"{week:%G-W%V}"])
        pd.testing.assert_frame_equal(known_at(whole, week), known_at(then, None))
    assert [weekly(known_at(whole, WEEKS[week])) for week in (2, 3)] == ["3", "3 0 0 1"]


def test_rates_per_100_consultations_become_per_100_000():
    rates = {"Luxembourg": "18.5", "Finland": "18.5", "Belgium": "18.5"}
    found = check_data(pd.concat(erviss(name, rate, "ILIconsultationrate", None) for name, rate in rates.items()))
    assert found.table.set_index("country")["value"].to_dict() == {"BE": 18.5, "FI": 18.5, "LU": 18500}
    assert [(line[:2], "multiplied by 1,000" in line) for line in found.warnings] == [("FI", False), ("LU", True)]


def test_admissions_that_are_only_icus_are_warned_of():
    tables = [erviss("Sweden", "5 9 14"), erviss("Sweden", "5 9 14", "ICUadmissions")]
    tables += [erviss("Ireland", "50 90 140"), erviss("Ireland", "5 9 14", "ICUadmissions")]
    (warning,) = check_data(pd.concat(tables), disease="influenza").warnings
    assert warning.startswith("SE hospital_admissions") and "ICU alone" in warning


def sari(country, rates, positivity):
    return [
        erviss(country, rates, "SARIrate", None, "SARI syndromic"),
        erviss(country, positivity, "positivity", system="SARI virological"),
    ]


def test_the_two_sari_files_give_admissions(prepared):
    files = [*sari("Germany", "20 30 25", "10 . 40"), *sari("Greece", "4000", "10")]
    inputs, warnings = prepared(files, disease="influenza", countries="DE")
    admissions = inputs.table[inputs.table["series"] == "hospital_admissions"]
    assert (admissions["value"] / populations(["DE"]).sum(axis=None)).tolist() == pytest.approx([2e-5, 10e-5])
    assert ["estimated from sentinel hospitals" in warning for warning in warnings] == [True]
    assert "GR sari_rate: it is among hospital admissions" in "".join(check_data(files, disease="influenza").warnings)
    with pytest.raises(InputError, match="give both the SARI rates and the SARI positivity"):
        prepared(files[0], disease="influenza")


def test_a_folder_of_snapshots_gives_versions_whatever_else_it_holds(tmp_path):
    editions = {"2023-01-13": sari("Germany", "20", "10"), "2023-01-20": sari("Germany", "30", "10")}
    for day, (rates, positivity) in editions.items():
        rates.to_csv(tmp_path / f"{day}_SARIRates.csv", index=False)
        positivity.to_csv(tmp_path / f"{day}_SARITests.csv", index=False)
    variants = [erviss("Germany", "40", "proportion", "SARS-CoV-2").assign(variant=name) for name in ("XBB", "BA.2")]
    pd.concat(variants).to_csv(tmp_path / "2023-01-13_variants.csv", index=False)
    erviss("Germany", "mild", "severity", None).to_csv(tmp_path / "2023-01-20_assessments.csv", index=False)
    found = check_data(tmp_path, disease="influenza")
    admissions = found.table[found.table["series"] == "hospital_admissions"]
    assert (admissions["value"] / populations(["DE"]).sum(axis=None)).tolist() == pytest.approx([2e-5, 3e-5])
    assert admissions["as_of"].dt.day.tolist() == [13, 20]
    assert sum("left out with its other editions" in warning for warning in found.warnings) == 2
    (tmp_path / "2023-01-27_SARIRates.csv").write_text("")
    with pytest.raises(InputError, match=r"2023-01-27_SARIRates\.csv: the file is empty"):
        read_data(tmp_path, disease="influenza")
