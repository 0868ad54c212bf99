"""The layouts of the US CDC: NHSN's hospitals, NSSP's emergency visits, and ILINet."""

from functools import partial

import pandas as pd

from countries.surveillance.conversion import SourceTable
from countries.surveillance.layouts.dates import dated
from countries.surveillance.layouts.layout import Part, published_layout
from countries.surveillance.layouts.places import age_groups, within
from countries.surveillance.layouts.selection import of_disease, preferring, where
from countries.surveillance.layouts.shapes import ByPathogen, Columns
from countries.surveillance.periods import WEEK
from countries.surveillance.vocabulary import Meaning

_NHSN_BANDS = {
    "0-4": ("ped0to4", "Pediatric"),
    "5-17": ("ped5to17", "Pediatric"),
    "18-49": ("adult18to49", "Adult"),
    "50-64": ("adult50to64", "Adult"),
    "65-74": ("adult65to74", "Adult"),
    "75+": ("adult75plus", "Adult"),
}


def _nhsn_columns(code: str, name: str) -> Columns:
    """One pathogen's columns, by their names in the API and in the download."""
    headings = {
        Meaning("hospital_admissions", WEEK): (f"totalconf{code}newadm", f"Total {name} Admissions"),
        Meaning("hospital_occupancy"): (f"totalconf{code}hosppats", f"Total Patients Hospitalized with {name}"),
        Meaning("icu_occupancy"): (f"totalconf{code}icupats", f"Total ICU Patients Hospitalized with {name}"),
    }
    for band, (suffix, patients) in _NHSN_BANDS.items():
        headings[Meaning("hospital_admissions", WEEK, age_group=band)] = (
            f"numconf{code}newadm{suffix}",
            f"Number of {patients} {name} Admissions, {band} years",
        )
    return Columns([(heading, meaning) for meaning, both in headings.items() for heading in both])


_NHSN_COLUMNS = ByPathogen(
    {
        "covid-19": _nhsn_columns("c19", "COVID-19"),
        "influenza": _nhsn_columns("flu", "Influenza"),
        "rsv": _nhsn_columns("rsv", "RSV"),
    }
)
_JURISDICTION = ("jurisdiction", "Geographic aggregation")
NHSN = published_layout(
    "NHSN's hospital series",
    marks=(("Week Ending Date",), _JURISDICTION, _NHSN_COLUMNS.names),
    place=partial(within, columns=_JURISDICTION, country="US"),
    when=partial(dated, column="Week Ending Date"),
    values=_NHSN_COLUMNS,
)

_VISITS = Meaning("ed_visit_share", WEEK, per=100)
_NSSP_COLUMNS = ByPathogen(
    {
        pathogen: Columns([(f"percent_visits_{pathogen.removesuffix('-19')}", _VISITS)])
        for pathogen in ("covid-19", "influenza", "rsv")
    }
)
_nssp = partial(
    published_layout,
    "NSSP's emergency visits",
    place=partial(within, columns=("geography",), country="US"),
    when=partial(dated, column="week_end"),
)


def _whole_states(file: SourceTable) -> SourceTable:
    return where(file, {"county": "All"}) if file.column("county") else file


NSSP = _nssp(
    marks=(("week_end",), ("geography",), _NSSP_COLUMNS.names),
    select=(_whole_states,),
    values=_NSSP_COLUMNS,
)
NSSP_LONG = _nssp(
    marks=(("week_end",), ("geography",), ("pathogen",), ("percent_visits",)),
    select=(of_disease, partial(preferring, demographics_type=("Age Group",))),
    age=lambda file: age_groups(file, file.column("demographics_values")),
    values=Columns([("percent_visits", _VISITS)]),
)


def _ilinet_rates(file: SourceTable, keys: pd.DataFrame) -> list[Part]:
    """The states have only the unweighted percentage. A week with no patients had no reports."""
    names = filter(file.column, ("% WEIGHTED ILI", "%UNWEIGHTED ILI"))
    percent = pd.concat([file.numbers(name) for name in names], axis=1).bfill(axis=1).iloc[:, 0]
    reported = file.numbers("TOTAL PATIENTS", whole=True) != 0 if file.column("TOTAL PATIENTS") else percent.notna()
    visits = file.numbers("ILITOTAL", whole=True)
    file.note("denominator", "it is per 100,000 visits, not people: the percentage times 1,000", series="ili_rate")
    return [
        Part(Meaning("ili_rate", per=100), keys.assign(value=percent.where(reported))),
        Part(Meaning("ili_visits"), keys.assign(value=visits.where(reported))),
    ]


ILINET = published_layout(
    "ILINet",
    marks=(("REGION",), ("YEAR",), ("WEEK",), ("ILITOTAL",), ("% WEIGHTED ILI", "%UNWEIGHTED ILI")),
    place=partial(within, columns=("REGION",), country="US"),
    when=lambda file: dated(file.with_options(weeks="mmwr"), "WEEK"),
    values=_ilinet_rates,
)

LAYOUTS = (NHSN, NSSP, NSSP_LONG, ILINET)
