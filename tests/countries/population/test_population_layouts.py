import numpy as np
import pandas as pd
import pytest

from countries import EUROPE, populations
from ecdc_model.errors import InputError
from ecdc_model.names import AGE_GROUPS

YEARS = ["Y_LT1", *(f"Y{age}" for age in range(1, 100)), "Y_OPEN"]
YEAR_LABELS = ["Less than 1 year", "1 year", *(f"{age} years" for age in range(2, 100)), "Open-ended age class"]
BY_YEAR = [10_000] * 8 + [21_000]
FIVES = [(age, age + 4) for age in range(5, 85, 5)]


def eurostat(ages=YEARS, people=1000, **columns):
    table = pd.DataFrame({"age": ["TOTAL", "UNK", *ages], "OBS_VALUE": [people * len(ages), 0, *[people] * len(ages)]})
    fixed = {"DATAFLOW": "ESTAT:DEMO_PJAN(1.0)", "unit": "NR", "sex": "T", "geo": "MT", "TIME_PERIOD": 2020}
    return table.assign(**fixed | columns)


def as_tsv(table, heading="TIME_PERIOD"):
    keys = table[["unit", "age", "sex", "geo"]].agg(",".join, axis=1).rename(f"unit,age,sex,geo\\{heading}")
    cells = table.assign(key=keys, cell=table["OBS_VALUE"].astype(str) + " p")
    wide = cells.pivot(index="key", columns="TIME_PERIOD", values="cell").fillna(": ").rename_axis(keys.name)
    return wide.rename(columns=lambda year: f"{year} ").to_csv(sep="\t")


def everything():
    """Several years, sexes and places, of which an aggregate, one with ages missing and one with no figures."""
    return pd.concat(
        [
            eurostat(),
            eurostat(people=900, TIME_PERIOD=2019),
            *(eurostat(people=500, sex=sex) for sex in "FM"),
            eurostat(geo="EU27_2020"),
            eurostat(YEARS[5:], geo="AL"),
            eurostat(geo="UA", OBS_VALUE=":"),
        ],
        ignore_index=True,
    )


def with_labels(table):
    both = {"geo": "MT:Malta", "sex": "T:Total", "unit": "NR:Number", "age": table["age"] + ":some age"}
    return table.assign(**both).rename(columns={"geo": "geo: Geopolitical entity (reporting)"})


@pytest.mark.parametrize(
    "text",
    [
        everything().to_csv(index=False),
        everything().to_csv(index=False, sep=";"),
        as_tsv(everything()),
        as_tsv(everything(), "time"),
        with_labels(eurostat()).to_csv(index=False),
        eurostat(Sex="Total", Time="", **{"Age class": "x", "Observation value": ""}).to_csv(index=False),
        eurostat(YEAR_LABELS, geo="Malta", sex="Total", unit="Number").to_csv(index=False),
        eurostat(TIME_PERIOD="2020-01-01").rename(columns={"OBS_VALUE": "values"}).to_csv(index=False),
        eurostat(people=1, unit="THS").to_csv(index=False),
        pd.concat([eurostat(people=500, sex=sex) for sex in ("Males", "Females")]).to_csv(index=False),
        pd.concat([eurostat(citizen="TOTAL"), eurostat(people=3, citizen="FOR")]).to_csv(index=False),
    ],
    ids=range(11),
)
def test_eurostats_single_years(text, save):
    assert populations(["MT"], source=save(text)).loc["MT"].tolist() == BY_YEAR


@pytest.mark.parametrize("labelled", [False, True])
def test_eurostats_subtotals_are_not_added(labelled, save):
    ages = ["Y_LT5", *(f"Y{a}-{b}" for a, b in FIVES), "Y_GE85", "Y_GE75", "Y_GE80"]
    if labelled:
        older = [f"{age} years or over" for age in (85, 75, 80)]
        ages = ["Less than 5 years", *(f"From {a} to {b} years" for a, b in FIVES), *older]
    table = eurostat(ages, OBS_VALUE=["90,000", "0", *["5,000"] * 18, "15,000", "10,000"])
    assert populations(["MT"], source=save(table.to_csv(index=False))).loc["MT"].tolist() == [10_000] * 9


def test_the_open_class_starts_where_the_ages_stop():
    table = eurostat(OBS_VALUE=[101_000, 0, *[1000] * 85, *[":"] * 15, 16_000])
    assert populations(["MT"], source=table).loc["MT"].tolist() == BY_YEAR


def test_unknown_ages_are_shared_out():
    table = eurostat(OBS_VALUE=[111_100, 10_100, *[1000] * 101])
    np.testing.assert_allclose(populations(["MT"], source=table).loc["MT"], 1.1 * np.array(BY_YEAR))


@pytest.mark.parametrize(("code", "cause"), [("AL", "youngest age band is 5"), ("UA", "every population is empty")])
def test_a_place_that_the_file_fails_is_refused_when_asked_for(code, cause):
    with pytest.raises(InputError, match=f"{code}: .*{cause}"):
        populations([code], source=everything())


def test_of_several_years_the_nearest_to_2020_is_taken_for_each_place():
    years = [("MT", 2023), ("MT", 2024), ("CY", 2019), ("CY", 2020)]
    rows = [(code, year, group, 50_000 + year) for code, year in years for group in AGE_GROUPS]
    table = pd.DataFrame(rows, columns=["country", "year", "age_group", "population"])
    assert populations(["MT", "CY"], source=table).to_numpy().tolist() == [[52_023] * 9, [52_020] * 9]


@pytest.mark.parametrize(
    ("text", "code", "like"),
    [
        ("TIME,GEO,AGE,SEX,UNIT,Value\n2020,Cyprus,Total,Total,Number,900000\n", "CY", "CY"),
        ("country,population\nCyprus,900000\n", "CY", "CY"),
        ("country,male,female\nCyprus,400000,500000\n", "CY", "CY"),
        ("Country Name,Country Code,2019,2020\nCyprus,CYP,1,900000\nWorld,WLD,7,8\n", "CY", "CY"),
        ("country,Population (thousands)\nGB-WLS,900\n", "GB-WLS", "GB"),
        ("abbreviation,location,location_name,population\nUS,US,US,3e8\nDE,10,Delaware,900000.0\n", "US-DE", "US"),
        ("state,population\nGeorgia,900000\nTexas,5\n", "US-GA", "US"),
        ("country,province,population\nBelgium,Luxembourg,900000\n", "BE-WLX", "BE"),
    ],
)
def test_a_total_takes_its_countrys_age_shares(text, code, like, save):
    table, ages = populations(source=save(text)), populations([like]).iloc[0]
    np.testing.assert_allclose(table.loc[code], 900_000 * ages / ages.sum())
    assert table.loc[["GE", "DE", "LU"]].equals(populations(["GE", "DE", "LU"]))


def test_a_region_with_only_a_total_takes_the_ages_of_its_country_or_of_the_others(save):
    def shares(place, text):
        people = populations([place], source=save(f"country,population\n{text}\n")).iloc[0]
        return pytest.approx((people / people.sum()).tolist())

    europe = populations(EUROPE).sum()
    assert shares("North", "North,1000000") == (europe / europe.sum()).tolist()
    assert shares("North", "North,1000000\nNG,200000000") == shares("NG", "NG,1").expected
    table = populations(["Lombardia"], source=save("country,population\nIT-25,10000000\n"))
    assert table.loc["IT-25"].sum() == pytest.approx(1e7)


def test_regions_by_age_keep_their_names_unless_one_is_a_countrys():
    def places(*names):
        return populations(source=pd.DataFrame(7, pd.Index(names, name="region"), AGE_GROUPS)).index[-2:].tolist()

    assert places("Lombardia", "Veneto") == ["Lombardia", "Veneto"]
    assert places("Alabama", "Georgia") == ["US-AL", "US-GA"]


def test_eurostats_real_files(real_data):
    path = real_data / "publishers/demo_pjan_BE.csv"
    raw = pd.read_csv(path)
    group = pd.to_numeric(raw["AGE"], errors="coerce").fillna(100).floordiv(10).clip(upper=8)
    expected = raw.groupby(["GEO", group])["Value"].sum().unstack()
    np.testing.assert_array_equal(populations(expected.index, source=path), expected)

    path = real_data / "publishers/eurostat_demo_pjan_totals.csv"
    raw = pd.read_csv(path, thousands=",", na_values=":").dropna().sort_values("TIME")
    expected = raw.groupby("GEO")["Value"].last()
    expected = expected[~expected.index.str.match("Euro|Germany incl|France .m|Andorra|Monaco|San Marino|Kosovo")]
    assert len(expected) == 45
    np.testing.assert_allclose(populations(expected.index, source=path).sum(axis=1), expected)


@pytest.mark.parametrize("hub", ["flusight", "us-covid"])
def test_a_hubs_locations(hub, real_data):
    path = real_data / "today" / hub / "auxiliary-data/locations.csv"
    raw = pd.read_csv(path)
    codes = ["US", *("US-" + raw["abbreviation"][1:])]
    np.testing.assert_allclose(populations(codes, source=path).sum(axis=1), raw["population"])
