"""The layouts of publishers that cover many countries. ERVISS's has a module to itself."""

import re
from dataclasses import replace
from functools import partial

import pandas as pd

from countries.codes import fold, known_code
from countries.files.tables import parse_text, refuse
from countries.subdivisions import subdivision_code
from countries.surveillance.conversion import SourceTable
from countries.surveillance.layouts.dates import by_parts, dated
from countries.surveillance.layouts.headings import heading_meanings
from countries.surveillance.layouts.layout import Part, covid_layout, published_layout
from countries.surveillance.layouts.places import (
    known_places,
    listed,
    named,
    only_place,
    place_code,
)
from countries.surveillance.layouts.selection import of_disease, where_blank
from countries.surveillance.layouts.shapes import VALUE, ByPathogen, Columns, DatesAcross, Indicators
from countries.surveillance.tidy import WARD
from countries.surveillance.vocabulary import Meaning
from ecdc_model.names import SERIES

ECDC_CASES = covid_layout(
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

ECDC_WEEKLY = covid_layout(
    "ECDC's weekly cases and deaths",
    marks=(("country", "country_code"), ("indicator",), ("weekly_count",), ("year_week",)),
    place=partial(listed, names=("country_code", "country")),
    when=partial(dated, column="year_week"),
    values=Indicators(("weekly_count",), ("indicator",), keeps_unknown=False),
)


def _ecdc_beds(file: SourceTable, parts: list[Part]) -> list[Part]:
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
    if not later_edition:
        return amended
    for meaning, rows in parts:
        if meaning.series == "hospital_occupancy" and len(wards := rows[rows["country"] == "AT"]):
            file.note(
                "icu", f"this edition leaves ICU out, so the values are also given as {WARD}", "AT", meaning.series
            )
            amended.append(Part(Meaning(WARD), wards))
    return amended


_ECDC_INDICATOR = re.compile("daily.*occupancy|weekly.*100k")
ECDC_HOSPITALS = covid_layout(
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
    confirm=lambda file: any(map(_ECDC_INDICATOR.fullmatch, map(fold, file.text("indicator").unique()))),
)


WHO = covid_layout(
    "WHO's cases and deaths",
    marks=(("Date_reported",), ("WHO_region",), ("Country_code", "Country"), ("New_cases", "New_deaths")),
    place=partial(listed, names=("Country_code", "Country")),
    when=partial(dated, column="Date_reported"),
    values=Columns([("New_cases", Meaning("cases")), ("New_deaths", Meaning("deaths"))]),
)


def _jhu_places(file: SourceTable) -> pd.Series:
    """A territory with a code of its own stands alone. Provinces add up to a country only if it has no row itself."""
    province, nation = file.text("Province/State"), parse_text(file.table, "Country/Region", required=True)
    territory = province.map(known_code).notna() | (province.map(fold) == "channelislands")
    is_part = nation.map(known_code).notna() & (province != "") & ~territory & ~nation.isin(nation[province == ""])
    places = known_places(file, nation.where((province == "") | is_part, province))
    if (twice := pd.DataFrame({"province": province, "nation": nation}).duplicated()).any():
        raise refuse(file.table, "an earlier row has the same Province/State and Country/Region", twice.idxmax())
    return places


def _us_states(file: SourceTable) -> pd.Series:
    return file.text("Province_State").map(partial(subdivision_code, parent="US"))


def _states_and_nation(file: SourceTable, states: pd.Series) -> list[pd.Series]:
    """The nation has the cruise ships too."""
    return [states, only_place(file, "US").where(file.text("Country_Region") != "")]


JHU_US = covid_layout(
    "JHU's time series for the US",
    marks=(("Province_State",), ("Country_Region",), ("UID", "Admin2", "FIPS", "Combined_Key")),
    place=_us_states,
    when=None,
    values=DatesAcross(cumulative=True, parts=_states_and_nation),
)

JHU = covid_layout(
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


def _policy_index(file: SourceTable) -> Meaning:
    found = (name for title in file.titles for name, key in _POLICY_INDICES.items() if key[:-5] in fold(title))
    if series := next(found, file.options.unnamed_series):
        return Meaning(series)
    advice = 'keep its published name, or set unnamed_series = "stringency_index" under [data] in the config'
    raise refuse(file.table, f"only the file's name says which of OxCGRT's indices it holds; {advice}")


_oxcgrt = partial(
    published_layout,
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
MOBILITY = published_layout(
    "Google's mobility series",
    marks=(("country_region_code", "country_region"), ("date",), tuple(name for name, _ in _MOBILITY)),
    select=(partial(where_blank, columns=("sub_region_1", "sub_region_2", "metro_area")),),
    place=partial(listed, names=("country_region_code", "country_region")),
    when=dated,
    values=Columns(_MOBILITY),
)


def _flunet_counts(file: SourceTable, keys: pd.DataFrame) -> list[Part]:
    """Sentinel and other specimens add up. A total of zero is often left empty beside its types or its negatives."""
    (meaning, cases), *tests = _FLUNET_COLUMNS(file, keys)
    if tests:
        counts = pd.DataFrame({name: file.numbers(name, whole=True) for name in _FLUNET_PARTS if file.column(name)})
        counts = counts.reindex(index=cases.index, columns=list(_FLUNET_PARTS))
        by_type = counts[["INF_A", "INF_B"]].sum(axis=1, min_count=1)
        all_negative = counts["INF_NEGATIVE"] == tests[0].rows["value"]
        cases = cases.fillna({"value": by_type.mask(by_type.isna() & all_negative, 0)})
    return [Part(meaning, rows.dropna(subset="value")) for meaning, rows in (Part(meaning, cases), *tests)]


_FLUNET_PARTS = ("INF_A", "INF_B", "INF_NEGATIVE")
_FLUNET_COLUMNS = ByPathogen(
    {
        "influenza": Columns(
            [("INF_ALL", Meaning("cases")), ("ALL_INF", Meaning("cases")), ("SPEC_PROCESSED_NB", Meaning("tests"))]
        ),
        "rsv": Columns([("RSV", Meaning("cases"))]),
    }
)
FLUNET = published_layout(
    "WHO's FluNet",
    marks=(
        ("COUNTRY_AREA_TERRITORY", "COUNTRY_CODE", "Country"),
        ("INF_ALL", "ALL_INF"),
        ("ISO_WEEKSTARTDATE", "ISO_WEEK", "SDATE"),
    ),
    place=partial(listed, names=("COUNTRY_CODE", "COUNTRY_AREA_TERRITORY", "Country")),
    when=lambda file: dated(file, file.column("ISO_WEEKSTARTDATE", "ISO_WEEK", "SDATE"), "start"),
    values=_flunet_counts,
    sum_rows=True,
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
OWID = published_layout(
    "Our World in Data",
    marks=(("Entity", "iso_code", "new_cases_smoothed", "total_cases_per_million"), ("date", "Day")),
    select=(of_disease,),
    place=partial(listed, names=("Code", "iso_code", "Entity", "location", "country")),
    when=dated,
    values=Columns(OWID_COLUMNS, by_heading=True),
    confirm=lambda file: not file.column(*SERIES, *VALUE) and bool(heading_meanings(file)),
)

LAYOUTS = (ECDC_CASES, ECDC_WEEKLY, ECDC_HOSPITALS, WHO, JHU_US, JHU, OXCGRT, OXCGRT_ACROSS, MOBILITY, FLUNET)
