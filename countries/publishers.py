"""The files that can be downloaded, and where their publishers keep them."""

from typing import NamedTuple


class Published(NamedTuple):
    file: str  # its name in the cache, and on a mirror
    url: str
    live: bool = False  # the publisher still updates it, so that a cached copy goes stale


# From ECDC's notes on ERVISS's files: these countries' rates are per so many consultations.
PER_CONSULTATIONS = {"CY": 100, "LU": 100, "MT": 100, "FI": 100_000}

_GITHUB = "https://raw.githubusercontent.com"
_ERVISS = f"{_GITHUB}/EU-ECDC/Respiratory_viruses_weekly_data/main/data"
_RESPICAST = f"{_GITHUB}/european-modelling-hubs/RespiCast-Covid19/main/target-data"
_SYNDROMIC = f"{_GITHUB}/european-modelling-hubs/RespiCast-SyndromicIndicators/main/target-data"
_WHO = "https://srhdpeuwpubsa.blob.core.windows.net/whdh/COVID"
_ECDC = "https://opendata.ecdc.europa.eu/covid19"
_OWID = "https://ourworldindata.org/grapher"
_JHU = f"{_GITHUB}/CSSEGISandData/COVID-19/master/csse_covid_19_data/csse_covid_19_time_series"


def _under(folder: str, file: str, live: bool = False) -> Published:
    return Published(file, f"{folder}/{file}", live)


# A name starts with its publisher's, and a publisher's main file comes first.
SOURCES = {
    "erviss-severity": _under(_ERVISS, "nonSentinelSeverity.csv", live=True),
    "erviss-detections": _under(_ERVISS, "nonSentinelTestsDetections.csv", live=True),
    "erviss-ili-ari": _under(_ERVISS, "ILIARIRates.csv", live=True),
    "erviss-sentinel": _under(_ERVISS, "sentinelTestsDetectionsPositivity.csv", live=True),
    "erviss-sari-rates": _under(_ERVISS, "SARIRates.csv", live=True),
    "erviss-sari-detections": _under(_ERVISS, "SARITestsDetectionsPositivity.csv", live=True),
    "respicast-covid": _under(_RESPICAST, "latest-hospital_admissions.csv", live=True),
    "respicast-ili": _under(_SYNDROMIC, "latest-ILI_incidence.csv", live=True),
    "respicast-ari": _under(_SYNDROMIC, "latest-ARI_incidence.csv", live=True),
    "who-weekly": _under(_WHO, "WHO-COVID-19-global-data.csv", live=True),
    "who-daily": _under(_WHO, "WHO-COVID-19-global-daily-data.csv", live=True),
    "ecdc-cases": Published("casedistribution.csv", f"{_ECDC}/casedistribution/csv/"),
    "ecdc-eueea": Published("eueea_daily.csv", f"{_ECDC}/nationalcasedeath_eueea_daily_ei/csv/data.csv"),
    "ecdc-hospitals": Published("hospital_icu.csv", f"{_ECDC}/hospitalicuadmissionrates/csv/data.csv"),
    "ecdc-measures": _under(
        "https://www.ecdc.europa.eu/sites/default/files/documents", "response_graphs_data_2022-08-25.csv"
    ),
    "owid-main": Published(
        "owid-covid-data.csv", "https://catalog.ourworldindata.org/garden/covid/latest/compact/compact.csv", live=True
    ),
    "owid-hospital-occupancy": _under(_OWID, "current-covid-patients-hospital.csv"),
    "owid-icu-occupancy": _under(_OWID, "current-covid-patients-icu.csv"),
    "owid-hospital-admissions": _under(_OWID, "weekly-hospital-admissions-covid.csv"),
    "owid-icu-admissions": _under(_OWID, "weekly-icu-admissions-covid.csv"),
    "owid-doses": Published(
        "covid-vaccination-doses-per-capita.csv",
        f"{_OWID}/covid-vaccination-doses-per-capita.csv?useColumnShortNames=true",
    ),
    "jhu-cases": _under(_JHU, "time_series_covid19_confirmed_global.csv"),
    "jhu-deaths": _under(_JHU, "time_series_covid19_deaths_global.csv"),
}
PUBLISHERS = tuple(dict.fromkeys(name.split("-")[0] for name in SOURCES))
