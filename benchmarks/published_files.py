"""Today's published files need no mapping, and their totals are those of a plain reading with pandas.

Run as ``pytest benchmarks/published_files.py``; it needs ECDC_MODEL_DATA.
"""

import pandas as pd
import pytest

from benchmarks.real_data import DATA
from countries import known_at, read_data
from ecdc_model.errors import InputError

ERVISS_NAMES = {
    "hospitaladmissions": "hospital_admissions",
    "hospitalinpatients": "hospital_occupancy",
    "ICUadmissions": "icu_admissions",
    "ICUinpatients": "icu_occupancy",
    "ILIconsultationrate": "ili_rate",
    "ARIconsultationrate": "ari_rate",
    "SARIrate": "sari_rate",
}


def totals(table):
    return table.groupby("series")["value"].sum().to_dict()


@pytest.mark.parametrize(
    ("name", "pathogen", "prefix"),
    [
        ("ILIARIRates", None, ""),
        ("SARIRates", None, ""),
        ("nonSentinelSeverity", "SARS-CoV-2", ""),
        ("nonSentinelSeverity", "RSV", ""),
        ("nonSentinelTestsDetections", "Influenza", ""),
        ("sentinelTestsDetectionsPositivity", "Influenza", "sentinel_"),
        ("SARITestsDetectionsPositivity", "RSV", "sari_"),
    ],
)
def test_erviss(name, pathogen, prefix):
    path = DATA / f"today/erviss/{name}.csv.gz"
    raw = pd.read_csv(path).drop_duplicates().query("age != 'unk'")
    raw = raw[raw["pathogentype"] == pathogen] if pathogen else raw
    per_100 = raw["countryname"].isin(["Cyprus", "Luxembourg", "Malta"]) & (name == "ILIARIRates")
    raw = raw.assign(value=raw["value"].mask(per_100, 1000 * raw["value"]))
    series = (prefix + raw["indicator"]).replace(ERVISS_NAMES | {"detections": "cases"})
    table = read_data(path, disease=pathogen).table
    assert totals(table) == pytest.approx(totals(raw.assign(series=series)))
    assert table["date"].max() == pd.to_datetime(raw["yearweek"].max() + "-7", format="%G-W%V-%u")
    assert (table["days"] == table["series"].str.endswith("occupancy").map({True: 1, False: 7})).all()


def test_czechias_omitted_weeks_are_zero_but_not_frances_or_hungarys():
    table = read_data(DATA / "today/erviss/nonSentinelSeverity.csv.gz", disease="influenza").table
    rows = known_at(table, "2023-10-29").query("series == 'hospital_admissions' and age_group == ''")
    assert rows.query("country == 'CZ'")["value"].tail(6).tolist() == [1, 2, 0, 0, 0, 0]
    assert rows.groupby("country").size()[["FR", "HU"]].tolist() == [29, 24]  # the rows that they wrote


def test_erviss_rates_are_on_respicasts_scale():
    ours = read_data(DATA / "today/erviss/ILIARIRates.csv.gz").table
    hubs = read_data(DATA / "today/respicast-ili/target-data/latest-ILI_incidence.csv").table
    both = ours.merge(hubs, on=["country", "date", "series", "age_group"]).query("country in ['LU', 'MT', 'FI']")
    assert both["country"].nunique() == 3
    assert both["value_x"].tolist() == pytest.approx(both["value_y"].tolist())


def test_germanys_sari_admissions_agree_with_rkis():
    files = [DATA / f"today/erviss/{name}.csv.gz" for name in ("SARIRates", "SARITestsDetectionsPositivity")]
    ours = read_data(files, disease="influenza").table
    rki = read_data(DATA / "seasons/by-age/SARI-Hospitalisierungsinzidenz.tsv", disease="influenza").table
    both = ours.merge(rki, on=["country", "date", "series", "age_group"])
    assert len(both) > 100
    assert both["value_x"].sum() == pytest.approx(both["value_y"].sum(), rel=0.02)


@pytest.mark.parametrize("name", ["IfSG_Influenzafaelle", "IfSG_RSVfaelle"])
def test_rkis_notified_cases(name):
    path = DATA / f"seasons/by-age/{name}.tsv"
    raw = pd.read_csv(path, sep="\t").query("Altersgruppe != 'Unbekannt'")
    assert totals(read_data(path).table) == {"cases": raw["Fallzahl"].sum()}


@pytest.mark.parametrize(("edition", "days"), [("2020-11", 1), ("2025-06", 7)])
def test_who(edition, days):
    path = DATA / f"publishers/WHO-COVID-19-global-data_{edition}.csv.gz"
    raw = pd.read_csv(path, skipinitialspace=True, keep_default_na=False, na_values={"New_cases": "", "New_deaths": ""})
    raw = raw[~raw["Country_code"].str.fullmatch(r"\s*|X[^K]\w*")]  # ships, and Bonaire and its neighbours one by one
    table = read_data(path).table
    assert totals(table) == {"cases": raw["New_cases"].sum(), "deaths": raw["New_deaths"].sum()}
    assert (set(table["country"]) <= set(raw["Country_code"]), set(table["days"])) == (True, {days})


@pytest.mark.parametrize(
    ("name", "column", "series"),
    [
        ("publishers/truth_ECDC-Incident Cases.csv", "value", {"cases"}),
        ("publishers/ecdc_weekly_2021.csv", "weekly_count", {"cases", "deaths"}),
        ("publishers/rki_hosp.csv.gz", "7T_Hospitalisierung_Faelle", {"hospital_admissions"}),
        ("today/flusight/target-data/target-hospital-admissions.csv", "value", {"hospital_admissions"}),
        ("today/us-covid/target-data/covid-hospital-admissions.csv", "value", {"hospital_admissions"}),
        ("today/us-covid/target-data/time-series.parquet", "observation", {"hospital_admissions", "ed_visit_share"}),
        ("today/us-rsv/target-data/time-series.parquet", "observation", {"hospital_admissions", "ed_visit_share"}),
        ("today/respicast-covid/target-data/latest-hospital_admissions.csv", "value", {"hospital_admissions"}),
        ("today/respicast-ili/target-data/latest-ILI_incidence.csv", "value", {"ili_rate"}),
    ],
)
def test_weekly_files(name, column, series):
    raw = (pd.read_parquet if name.endswith("parquet") else pd.read_csv)(DATA / name)[column]
    table = read_data(DATA / name).table
    assert (table["value"].count(), table["value"].sum()) == (raw.count(), pytest.approx(raw.sum()))
    assert (set(table["series"]), set(table["days"])) == (series, {7})


def test_the_hubs_edition_of_ecdcs_beds_has_counts_under_the_label_of_rates():
    path = DATA / "publishers/hospital_icu_2023-03_hub.csv.gz"
    table = read_data(path).table.query("series != 'ward_occupancy'")
    assert sorted(totals(table).values()) == sorted(pd.read_csv(path).groupby("indicator")["value"].sum())


def test_running_totals_add_up_to_the_last():
    path = DATA / "publishers/countries-aggregated.csv.gz"
    raw = pd.read_csv(path).groupby("Country")[["Confirmed", "Deaths"]]
    assert list(totals(read_data(path).table).values()) == (raw.last() - raw.first()).sum().tolist()


def test_oxcgrt():
    path = DATA / "publishers/OxCGRT_timeseries_StringencyIndex_v1.csv.gz"
    raw = pd.read_csv(path).query("Jurisdiction == 'NAT_TOTAL'").iloc[:, 7:]
    assert totals(read_data(path).table) == {"stringency_index": pytest.approx(raw.sum().sum())}


def test_respicasts_snapshots_are_each_known_from_their_day():
    folder = DATA / "today/respicast-covid/target-data/ERVISS/snapshots"
    log = read_data(folder).table
    for path in folder.iterdir():
        raw, known = pd.read_csv(path), known_at(log, None, as_of=path.name[:10])
        assert (len(known), known["value"].sum()) == (len(raw), raw["value"].sum())


@pytest.mark.parametrize("name", ["demo_pjan_BE.csv", "eurostat_demo_pjan_totals.csv"])
def test_populations_are_sent_to_their_flag(name):
    with pytest.raises(InputError, match="--population"):
        read_data(DATA / "publishers" / name)
