"""The layouts of Europe's national publishers, in the order of their countries' names."""

from functools import partial

import pandas as pd

from countries.surveillance.conversion import SourceTable
from countries.surveillance.layouts.dates import dated
from countries.surveillance.layouts.layout import covid_layout, published_layout
from countries.surveillance.layouts.places import age_groups, named, only_place, within
from countries.surveillance.layouts.selection import of_disease, preferring
from countries.surveillance.layouts.shapes import ByPathogen, Columns, Indicators
from countries.surveillance.periods import WEEK
from countries.surveillance.vocabulary import Meaning


def _counts(**columns: str) -> Columns:
    """A column for each series, whose numbers need no conversion."""
    return Columns([(column, Meaning(series)) for series, column in columns.items()])


SCIENSANO = covid_layout(
    "Sciensano's deaths by age",
    marks=(("DATE",), ("REGION",), ("AGEGROUP",), ("SEX",), ("DEATHS",)),
    place=partial(only_place, name="BE"),
    when=dated,
    age=age_groups,
    values=Columns([("DEATHS", Meaning("deaths"))]),
    sum_rows=True,
    absent_is_zero=True,
    confirm=lambda file: not file.column("country"),
    bands=("0-24", "25-44", "45-64", "65-74", "75-84", "85+"),
)

SCIENSANO_HOSPITALS = covid_layout(
    "Sciensano's hospital series",
    marks=(("DATE",), ("PROVINCE",), ("TOTAL_IN",), ("NEW_IN",)),
    place=partial(only_place, name="BE"),
    when=dated,
    values=_counts(hospital_admissions="NEW_IN", hospital_occupancy="TOTAL_IN", icu_occupancy="TOTAL_IN_ICU"),
    sum_rows=True,
)

CZECHIA = covid_layout(
    "the Czech health ministry's hospital series",
    marks=(("datum",), ("pacient_prvni_zaznam",), ("pocet_hosp",)),
    place=partial(only_place, name="CZ"),
    when=dated,
    values=_counts(hospital_admissions="pacient_prvni_zaznam", hospital_occupancy="pocet_hosp", icu_occupancy="jip"),
)


def _ukhsa_rows(file: SourceTable) -> SourceTable:
    file = preferring(of_disease(file, ("metric",)), sex=("all",), stratum=("default",))
    if not file.column("in_reporting_delay_period"):
        return file
    is_incomplete = file.text("in_reporting_delay_period").str.lower() == "true"
    if is_incomplete.any():
        file.note("incomplete", f"left out {is_incomplete.sum()} row(s) that are marked as in the reporting delay")
    return file.only(~is_incomplete)


def _ukhsa_dates(file: SourceTable) -> pd.DataFrame:
    """A week is dated by its Monday, and a file may have daily metrics beside it."""
    is_weekly = file.text("metric").str.endswith("ByWeek")
    date = file.dates("date") + pd.to_timedelta(is_weekly * (WEEK - 1), unit="D")
    return pd.DataFrame({"date": date, "days": is_weekly.map({True: WEEK, False: 1})})


UKHSA = published_layout(
    "UKHSA's dashboard",
    marks=(("geography",), ("metric",), ("metric_value",), ("date",)),
    select=(_ukhsa_rows,),
    place=partial(named, column="geography"),
    when=_ukhsa_dates,
    age=age_groups,
    values=Indicators(
        ("metric_value",),
        lambda file: file.text("metric").str.split("_").str[-1],  # after the topic and the group
        {
            "hospitaladmissionratebyweek": Meaning("hospital_admissions", per=1e5),
            "admissionratebyweek": Meaning("hospital_admissions", per=1e5),
            "icuhduadmissionratebyweek": Meaning("icu_admissions", per=1e5),
            "admissionbyday": Meaning("hospital_admissions"),
            "occupiedbedsbyday": Meaning("hospital_occupancy"),
            "casesbyday": Meaning("cases"),
            "onsbyday": Meaning("deaths"),
        },
    ),
)

FRANCE_HOSPITALS = covid_layout(
    "Santé publique France's indicators",
    marks=(("date", "jour"), ("incid_hosp",), ("incid_rea",)),
    place=partial(only_place, name="FR"),
    when=dated,
    values=_counts(
        cases="pos",
        deaths="incid_dchosp",
        hospital_admissions="incid_hosp",
        icu_admissions="incid_rea",
        hospital_occupancy="hosp",
        icu_occupancy="rea",
    ),
    sum_rows=True,
)

_FRENCH_VISITS = ByPathogen(
    {
        pathogen: Columns([(f"taux_passages_{word}_sau", Meaning("ed_visit_share", per=1e5))])
        for pathogen, word in (("covid-19", "covid"), ("influenza", "grippe"))
    }
)
ODISSE = published_layout(
    "Santé publique France's emergency visits",
    marks=(("semaine",), ("sursaud_cl_age_gene",), _FRENCH_VISITS.names),
    place=partial(within, columns=("libgeo", "reglib"), country="FR"),
    when=partial(dated, column="semaine"),
    age=partial(age_groups, column="sursaud_cl_age_gene"),
    values=_FRENCH_VISITS,
)

SENTINELLES = published_layout(
    "the Sentinelles network's incidences",
    marks=(("week",), ("indicator",), ("inc100",), ("geo_insee",)),
    place=partial(within, columns=("geo_name", "geo_insee"), country="FR"),
    when=partial(dated, column="week"),
    values=Indicators(
        ("inc100",),
        lambda file: file.numbers("indicator").map("{:g}".format),
        {"3": Meaning("ili_rate"), "25": Meaning("ari_rate")},
        keeps_unknown=False,
    ),
)

_german_places = partial(within, columns=("Bundesland", "Region"), country="DE")
_rki_weekly = partial(published_layout, place=_german_places, when=dated, age=age_groups)
RKI = covid_layout(
    "RKI's hospital admissions",
    marks=(("Datum",), ("Bundesland",), ("7T_Hospitalisierung_Faelle",)),
    place=_german_places,
    when=dated,
    age=age_groups,
    values=Columns([("7T_Hospitalisierung_Faelle", Meaning("hospital_admissions", days=7))]),
)


RKI_CASES = _rki_weekly(
    "RKI's notified cases",
    marks=(("Meldewoche",), ("Region_Id",), ("Fallzahl",)),
    values=_counts(cases="Fallzahl"),
)
RKI_SARI = _rki_weekly(
    "RKI's SARI admissions",
    marks=(("Kalenderwoche",), ("SARI",), ("Hospitalisierungsinzidenz",)),
    select=(partial(of_disease, pathogens=("SARI",)),),
    values=Columns([("Hospitalisierungsinzidenz", Meaning("hospital_admissions", per=1e5))]),
)
RKI_CONSULTATIONS = _rki_weekly(
    "RKI's consultation rates",
    marks=(("Kalenderwoche",), ("ARE_Konsultationsinzidenz",)),
    values=_counts(ari_rate="ARE_Konsultationsinzidenz"),
)
RKI_WASTEWATER = published_layout(
    "RKI's national wastewater curve",
    marks=(("datum",), ("viruslast",), ("anteil_bev",), ("typ",)),
    select=(partial(of_disease, pathogens=("typ",)), partial(preferring, typ=("RSV A/B",))),
    place=_german_places,
    when=partial(dated, edge="end"),
    values=_counts(wastewater="viruslast"),
)

ITALY = covid_layout(
    "Italy's civil protection series",
    marks=(("data",), ("nuovi_positivi",), ("deceduti",), ("totale_ospedalizzati",), ("terapia_intensiva",)),
    place=partial(within, columns=("denominazione_regione",), country="IT"),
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

INFLUNET = published_layout(
    "InfluNet's consultation rates",
    marks=(("flu_season",), ("year_week",), ("number_cases",), ("incidence",)),
    place=partial(within, columns=("region",), country="IT"),
    when=dated,
    values=Columns(
        [
            ("incidence", Meaning("ili_rate", per=1000)),
            *(
                (f"inc_{band}", Meaning("ili_rate", per=1000, age_group=band))
                for band in ("0-4", "5-14", "15-64", "65+")
            ),
        ]
    ),
)

SCOTLAND = published_layout(
    "Public Health Scotland's respiratory series",
    marks=(("WeekEnding",), ("Pathogen",), ("NumberAdmissionsPerWeek", "NumberCasesPerWeek")),
    select=(of_disease, partial(preferring, HBName=("Scotland",), Sex=("Total", "All"))),
    place=partial(only_place, name="GB-SCT"),
    when=partial(dated, column="WeekEnding"),
    age=age_groups,
    values=_counts(hospital_admissions="NumberAdmissionsPerWeek", cases="NumberCasesPerWeek"),
    confirm=lambda file: not file.column("HBName") or (file.text("HBName") == "Scotland").any(),
)

ISCIII = covid_layout(
    "ISCIII's series by sex, age and province",
    marks=(("fecha",), ("grupo_edad",), ("num_casos",), ("num_hosp",)),
    place=partial(only_place, name="ES"),
    when=dated,
    age=partial(age_groups, column="grupo_edad"),
    values=_counts(cases="num_casos", hospital_admissions="num_hosp", icu_admissions="num_uci", deaths="num_def"),
    sum_rows=True,
)

SWITZERLAND = published_layout(
    "the Swiss FOPH's notifications",
    marks=(("valueCategory",), ("temporal",), ("georegion",), ("value",)),
    select=(partial(preferring, temporal_type=("iso_week",), georegion=("CH", "CHFL"), sex=("all",), type=("all",)),),
    place=partial(within, columns=("georegion",), country="CH"),
    when=partial(dated, column="temporal"),
    age=age_groups,
    values=Indicators(("value",), ("valueCategory",)),
)

LAYOUTS = (
    SCIENSANO, SCIENSANO_HOSPITALS, CZECHIA, UKHSA, FRANCE_HOSPITALS, ODISSE, SENTINELLES, RKI, RKI_CASES, RKI_SARI,
    RKI_CONSULTATIONS, RKI_WASTEWATER, ITALY, INFLUNET, SCOTLAND, ISCIII, SWITZERLAND,
)  # fmt: skip
