import pandas as pd
import pytest

from countries import populations
from countries.population import population_warnings
from ecdc_model.errors import InputError
from ecdc_model.names import AGE_GROUPS


def data(place="PT", value=100, series="cases", days=1):
    dates = pd.date_range("2021-03-01", periods=50)
    return pd.DataFrame(
        {"country": place, "date": dates, "series": series, "value": value, "days": days, "age_group": ""}
    )


def totals(**people):
    return pd.DataFrame({"country": list(people), "population": list(people.values())})


def by_age(*places, people=100_000):
    return pd.DataFrame(people, pd.Index(places, name="country"), AGE_GROUPS)


@pytest.mark.parametrize(
    ("table", "source"),
    [
        (data(), None),
        (data(), populations(["PT", "ES"]) * 1.05),
        (data("CY"), totals(CY=900_000)),
        (data("US-WY"), totals(US_WY=580_000)),
        (data("Nord", 100_000, days=7), by_age("Nord")),  # rolling weeks count once
        (pd.concat([data(), data("Nord")]), by_age("Nord")),
    ],
)
def test_a_sound_population_gives_no_warning(table, source):
    assert population_warnings(table, source=source) == []


@pytest.mark.parametrize(
    ("table", "source", "message"),
    [
        (data(value=1), populations(["PT"]) / 1000, "a thousandth of the built-in figure"),
        (data(), populations(["PT"]) * 1000, "the built-in figure for Portugal is 10,"),
        (data("DE-BY", 1), totals(DE_BY=13_100), "in thousands"),
        (data("Nord", 10, "deaths"), by_age("Nord", people=1000), "too few for 500 deaths"),
        (data("Nord", 900, "icu_occupancy"), by_age("Nord", people=1000), "too few for 900 beds"),
        (data("MT", 100_000), None, "Malta has .* people but 5,000,000 cases"),
        (data(), totals(ES=47e6), "not used, since it has ES and the data has PT"),
        (pd.concat([data(), data("MT")]), by_age("Portgual", "MT", people=55_000), "'Portgual' is not in the data"),
        (data("Nord"), totals(PT=1e7, Nord=5e6), "only a total takes the age shares of the file's other places"),
        (data(), totals(PT=1e7).assign(sex="F"), "only the sex 'f'"),
        (data(), pd.concat([totals(PT=1e7).assign(year=year) for year in (2023, 2024)]), "2023 is used for PT"),
        (data(), pd.DataFrame({"geo": ["PT", "ES"], "value": [":", 47e6]}), "empty; the built-in population is used"),
        (
            data(),
            pd.DataFrame({"country": "PT", "age": [*AGE_GROUPS, "total"], "people": [1e6] * 9 + [1e7]}),
            "add up to 9,000,000, not to its total of 10,000,000",
        ),
    ],
)
def test_a_doubtful_population_is_warned_of(table, source, message):
    ((_, _, said),) = population_warnings(table, source=source)
    assert pd.Series([said]).str.contains(message).all(), said


def test_fewer_people_than_cases_are_refused():
    with pytest.raises(InputError, match=r"PT has 10,\d+ people, fewer than its 50,000 cases.*multiply it by 1,000"):
        population_warnings(data(value=1000), source=populations(["PT"]) / 1000)
