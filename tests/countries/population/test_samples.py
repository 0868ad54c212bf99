"""Small files in the publishers' layouts, with invented numbers."""

from pathlib import Path

import pandas as pd
import pytest

from countries import populations
from countries.population import population_warnings
from ecdc_model.errors import InputError

SAMPLES = Path(__file__).parent / "samples"


def cases(place, daily):
    dates = pd.date_range("2021-03-01", periods=100)
    return pd.DataFrame(
        {"country": place, "date": dates, "series": "cases", "value": daily, "days": 1, "age_group": ""}
    )


@pytest.mark.parametrize(
    ("name", "people"),
    [
        ("eurostat_pjan_sdmx.csv", [10_000] * 8 + [21_000]),
        ("eurostat_pjan.tsv", [10_000] * 8 + [21_000]),
        ("eurostat_pjangroup_sdmx.csv", [10_000] * 9),
        ("eurostat_labels.csv", [10_000] * 9),
        ("population_2023_2024.csv", [52_023] * 9),
    ],
)
def test_malta_by_age(name, people):
    assert populations(["MT"], source=SAMPLES / name).loc["MT"].tolist() == people


def test_the_year_taken_is_named():
    ((_, _, message),) = population_warnings(cases("MT", 10), source=SAMPLES / "population_2023_2024.csv")
    assert "2023 is used for MT" in message


def test_a_total_is_used():
    people = populations(["CY"], source=SAMPLES / "population_eurostat_totals.csv")
    assert people.loc["CY"].sum() == pytest.approx(900_000)
    assert populations(source=SAMPLES / "population_total_only.csv").loc["Lombardia"].sum() == pytest.approx(1e7)


def test_thousands_are_caught():
    with pytest.raises(InputError, match=r"10,220 people.*a thousandth"):
        population_warnings(cases("PT", 500), source=SAMPLES / "population_thousands.csv")


@pytest.mark.parametrize("row", ['CY,"900,000"', "CY;900.000", "CY;900,000", "CY;900000,0", "CY,900000.000"])
def test_people_are_whole_so_a_lone_mark_separates_thousands(row, save):
    path = save(f"country{row[2]}population\n{row}\n")
    assert populations(["CY"], source=path).loc["CY"].sum() == pytest.approx(900_000)


def test_a_misspelt_country_is_offered(save):
    found = population_warnings(cases("PT", 500), source=save("country,population\nPortugall,10000000\n"))
    assert "'Portugall' is not in the data; if it is PT" in found[0][2]
