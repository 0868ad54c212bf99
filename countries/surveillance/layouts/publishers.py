"""The publishers' layouts."""

from dataclasses import replace
from functools import partial

import pandas as pd

from countries.codes import fold, known_code
from countries.files.tables import parse_text, refuse
from countries.subdivisions import subdivision_code
from countries.surveillance.conversion import Reading
from countries.surveillance.layouts.dates import by_parts, dated
from countries.surveillance.layouts.layout import Layout, Part
from countries.surveillance.layouts.places import (
    age_groups,
    codes_of,
    known_places,
    listed,
    named,
    only_place,
    place_code,
)
from countries.surveillance.layouts.selection import of_disease, where_blank
from countries.surveillance.layouts.shapes import Columns, DatesAcross, Indicators
from countries.surveillance.tidy import WARD
from countries.surveillance.vocabulary import Meaning

_published = partial(Layout, published=True)
_covid = partial(_published, pathogen="covid-19")

ECDC_CASES = _covid(
    "ECDC's cases and deaths",
    marks=(("dateRep",), ("geoId", "countriesAndTerritories"), ("cases", "deaths", "cases_weekly")),
    place=partial(listed, names=("geoId", "countryterritoryCode", "countriesAndTerritories")),
    when=by_parts,
    values=Columns(
        [
            *((name, Meaning(name)) for name in ("cases", "deaths")),
            *((f"{name}_weekly", Meaning(name, days=7)) for name in ("cases", "deaths")),
        ]
    ),
)

ECDC_WEEKLY = _covid(
    "ECDC's weekly cases and deaths",
    marks=(("country", "country_code"), ("indicator",), ("weekly_count",), ("year_week",)),
    place=partial(listed, names=("country_code", "country")),
    when=partial(dated, column="year_week"),
    values=Indicators(("weekly_count",), ("indicator",), keeps_unknown=False),
)


def _ecdc_beds(file: Reading, parts: list[Part]) -> list[Part]:
    """Rates have ECDC's own denominators, or are counts despite their label; and Austria's beds may lack ICU."""
    people = {place_code(file, name): size for name, size in file.options.ecdc_rate_population.items()}
    # The 2020 editions give a week by its number alone; later ones give its Sunday.
    later_edition = not file.column("year_week")
    amended = []
    for meaning, rows in parts:
        values = rows["value"][rows["value"] > 0]
        if meaning.days and file.column("date"):
            later_edition |= bool((file.text("date")[rows.index].str.contains(r"\d")).any())
        if meaning.per and len(values) >= 10 and not (values % 1).any():
            message = "labelled as rates per 100,000, but all are whole numbers, so they are read as counts"
            file.note("not_rates", message, series=meaning.series)
            meaning = replace(meaning, per=None)
        amended.append(Part(replace(meaning, people=tuple(people.items())), rows))
    for meaning, rows in parts if later_edition else ():
        if meaning.series == "hospital_occupancy" and len(wards := rows[rows["country"] == "AT"]):
            file.note(
                "icu", f"this edition leaves ICU out, so the values are also given as {WARD}", "AT", meaning.series
            )
            amended.append(Part(Meaning(WARD), wards))
    return amended


ECDC_HOSPITALS = _covid(
    "ECDC's hospital and ICU series",
    marks=(("country", "location", "location_name"), ("indicator",), ("date", "year_week"), ("value",)),
    place=named,
    when=dated,
    values=Indicators(
        ("value",),
        ("indicator",),
        {"weeklynewhospitalisedadmissionsper100k": Meaning("hospital_admissions", days=7, per=1e5)},
        keeps_unknown=False,
    ),
    amend=_ecdc_beds,
)


def _whole_pathogens(file: Reading) -> Reading:
    """ERVISS's other rows are types and subtypes of these."""
    if not (file.column("pathogen") and file.column("pathogentype")):
        return file
    return file.only(file.text("pathogentype").str.casefold() == file.text("pathogen").str.casefold())


def _erviss_labels(file: Reading) -> pd.Series:
    """The sentinel systems test only a sample of patients, so their detections are no country's cases."""
    labels = parse_text(file.table, "indicator", required=True)
    if not file.column("survtype"):
        return labels
    systems, prefixes = file.text("survtype"), {"primarycaresentinel": "sentinel_", "sarivirological": "sari_"}
    return systems.map({name: prefixes.get(fold(name), "") for name in systems.unique()}) + labels


ERVISS = _published(
    "ERVISS",
    marks=(("countryname",), ("yearweek",), ("indicator",), ("value",)),
    select=(of_disease, _whole_pathogens),
    place=partial(named, column="countryname"),
    when=partial(dated, column="yearweek"),
    age=age_groups,
    values=Indicators(("value",), _erviss_labels, {"sarirate": Meaning("sari_rate")}),
)

WHO = _covid(
    "WHO's cases and deaths",
    marks=(("Date_reported",), ("WHO_region",), ("Country_code", "Country"), ("New_cases", "New_deaths")),
    place=partial(listed, names=("Country_code", "Country")),
    when=partial(dated, column="Date_reported"),
    values=Columns([("New_cases", Meaning("cases")), ("New_deaths", Meaning("deaths"))]),
)


def _jhu_places(file: Reading) -> pd.Series:
    """A territory with a code of its own stands alone. Provinces add up to a country only if it has no row itself."""
    province, nation = file.text("Province/State"), parse_text(file.table, "Country/Region", required=True)
    territory = province.map(known_code).notna() | (province.map(fold) == "channelislands")
    is_part = nation.map(known_code).notna() & (province != "") & ~territory & ~nation.isin(nation[province == ""])
    places = known_places(file, nation.where((province == "") | is_part, province))
    if (twice := pd.DataFrame({"province": province, "nation": nation}).duplicated()).any():
        raise refuse(file.table, "an earlier row has the same Province/State and Country/Region", twice.idxmax())
    return places


def _us_states(file: Reading) -> pd.Series:
    return file.text("Province_State").map(partial(subdivision_code, parent="US"))


def _states_and_nation(file: Reading, states: pd.Series) -> list[pd.Series]:
    """The nation has the cruise ships too."""
    return [states, only_place(file, "US").where(file.text("Country_Region") != "")]


JHU_US = _covid(
    "JHU's time series for the US",
    marks=(("Province_State",), ("Country_Region",), ("UID", "Admin2", "FIPS", "Combined_Key")),
    place=_us_states,
    when=None,
    values=DatesAcross(cumulative=True, parts=_states_and_nation),
)

JHU = _covid(
    "JHU's time series",
    marks=(("Province/State",), ("Country/Region",)),
    place=_jhu_places,
    when=None,
    values=DatesAcross(cumulative=True, parts=lambda _, countries: [countries]),
)

_POLICY_INDICES = {
    f"{words.replace(' ', '_')}_index": words.replace(" ", "") + "index"
    for words in ("stringency", "government response", "containment health", "economic support")
}


def _policy_index(file: Reading) -> Meaning:
    found = (name for title in file.titles for name, key in _POLICY_INDICES.items() if key[:-5] in fold(title))
    if series := next(found, file.options.unnamed_series):
        return Meaning(series)
    advice = 'keep its published name, or set unnamed_series = "stringency_index" under [data] in the config'
    raise refuse(file.table, f"only the file's name says which of OxCGRT's indices it holds; {advice}")


_oxcgrt = partial(
    _published,
    "OxCGRT's indices",
    select=(partial(where_blank, columns=("RegionCode", "CityCode")),),
    place=partial(listed, names=("CountryCode", "CountryName")),
)
_POLICY_COLUMNS = [
    (key + ending, Meaning(name)) for name, key in _POLICY_INDICES.items() for ending in ("_Average", "")
]
OXCGRT = _oxcgrt(
    marks=(("CountryCode",), ("CountryName",), ("Date",), tuple(name for name, _ in _POLICY_COLUMNS)),
    when=dated,
    values=Columns(_POLICY_COLUMNS),
)
OXCGRT_ACROSS = _oxcgrt(
    marks=(("CountryCode",), ("CountryName",), ("Jurisdiction",)), when=None, values=DatesAcross(_policy_index)
)

_MOBILITY = [
    (f"{place}_percent_change_from_baseline", Meaning(f"mobility_{name}"))
    for name, place in {
        "retail": "retail_and_recreation",
        "grocery": "grocery_and_pharmacy",
        "parks": "parks",
        "transit": "transit_stations",
        "workplaces": "workplaces",
        "residential": "residential",
    }.items()
]
MOBILITY = _published(
    "Google's mobility series",
    marks=(("country_region_code", "country_region"), ("date",), tuple(name for name, _ in _MOBILITY)),
    select=(partial(where_blank, columns=("sub_region_1", "sub_region_2", "metro_area")),),
    place=partial(listed, names=("country_region_code", "country_region")),
    when=dated,
    values=Columns(_MOBILITY),
)

SCIENSANO = _covid(
    "Sciensano's deaths by age",
    marks=(("DATE",), ("REGION",), ("AGEGROUP",), ("SEX",), ("DEATHS",)),
    place=partial(only_place, name="BE"),
    when=dated,
    age=age_groups,
    values=Columns([("DEATHS", Meaning("deaths"))]),
    sum_rows=True,
    absent_is_zero=True,
    bands=("0-24", "25-44", "45-64", "65-74", "75-84", "85+"),
)

RKI = _covid(
    "RKI's hospital admissions",
    marks=(("Datum",), ("Bundesland",), ("7T_Hospitalisierung_Faelle",)),
    place=lambda file: codes_of(file, parse_text(file.table, "Bundesland", required=True), "Bundesland", "DE"),
    when=dated,
    age=age_groups,
    values=Columns([("7T_Hospitalisierung_Faelle", Meaning("hospital_admissions", days=7))]),
)


def _italian_places(file: Reading) -> pd.Series:
    if column := file.column("denominazione_regione"):
        return codes_of(file, parse_text(file.table, column, required=True), column, "IT")
    return only_place(file, "IT")


ITALY = _covid(
    "Italy's civil protection series",
    marks=(("data",), ("nuovi_positivi",), ("deceduti",), ("totale_ospedalizzati",), ("terapia_intensiva",)),
    place=_italian_places,
    when=dated,
    values=Columns(
        [
            ("nuovi_positivi", Meaning("cases")),
            ("deceduti", Meaning("deaths", cumulative=True)),
            ("totale_ospedalizzati", Meaning("hospital_occupancy")),
            ("terapia_intensiva", Meaning("icu_occupancy")),
            ("ingressi_terapia_intensiva", Meaning("icu_admissions")),
        ]
    ),
)

OWID_COLUMNS = [
    ("new_cases", Meaning("cases", hint="new")),
    ("total_cases", Meaning("cases", cumulative=True)),
    ("new_deaths", Meaning("deaths", hint="new")),
    ("total_deaths", Meaning("deaths", cumulative=True)),
    ("total_tests", Meaning("tests", cumulative=True)),
    ("total_vaccinations", Meaning("doses", cumulative=True)),
    ("total_vaccinations_per_hundred", Meaning("doses", cumulative=True, per=100)),
]
OWID = _published(
    "Our World in Data",
    marks=(("Entity", "iso_code", "new_cases_smoothed", "total_cases_per_million"), ("date", "Day")),
    select=(of_disease,),
    place=partial(listed, names=("Code", "iso_code", "Entity", "location", "country")),
    when=dated,
    values=Columns(OWID_COLUMNS, by_heading=True),
)

PUBLISHERS = (
    ECDC_CASES, ECDC_WEEKLY, ECDC_HOSPITALS, ERVISS, WHO, JHU_US, JHU, OXCGRT, OXCGRT_ACROSS, MOBILITY, SCIENSANO, RKI,
    ITALY, OWID,
)  # fmt: skip
