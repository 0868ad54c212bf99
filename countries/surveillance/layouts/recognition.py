"""Which layout a table has: a user's mapping, a publisher's, or one of the shapes that people make."""

import re
from dataclasses import replace
from fnmatch import fnmatch
from functools import partial

import pandas as pd

from countries.codes import fold
from countries.files.tables import list_columns, refuse
from countries.options import ColumnMapping
from countries.surveillance.conversion import Reading
from countries.surveillance.layouts import publishers
from countries.surveillance.layouts.dates import DATE, date_column, dated, heading_dates
from countries.surveillance.layouts.layout import Layout
from countries.surveillance.layouts.places import (
    AGE,
    age_groups,
    countries_or_regions,
    finest,
    named,
    only_place,
    place_column,
)
from countries.surveillance.layouts.selection import observations, of_disease, where
from countries.surveillance.layouts.shapes import (
    EVENT_DATE,
    INDICATOR,
    VALUE,
    Columns,
    DatesAcross,
    Indicators,
    line_list,
    place_headings,
    places_across,
)
from countries.surveillance.periods import UNSTATED, WEEK
from countries.surveillance.vocabulary import Meaning, series_name
from ecdc_model.errors import InputError
from ecdc_model.names import SERIES

# Names that mark a header row.
HEADER_NAMES = (
    "country", "location", "region", "state", "date", "day", "week", "year", "year_week", "series", "target", "value",
    "indicator", "observation", "target_end_date", "truth_date", *SERIES, "dateRep", "geoId", "Province/State",
    "Country/Region", "Entity", "Code", "iso_code", "country_region_code", "AGEGROUP", "country_code", "country_name",
)  # fmt: skip
_PERSON_ID = ("case_id", "patient_id", "person_id")
_ID = (*_PERSON_ID, "id", "record_id")
_PERSON = (*_ID, *AGE, "sex", "gender")


class UnknownLayout(InputError):
    """A table that is in no known layout."""


def _hub_dates(file: Reading) -> pd.DataFrame:
    """A hub's weeks are dated by their last day."""
    when = dated(file)
    column = fold(date_column(file))
    if column == "truthdate" or (column == "targetenddate" and when["date"].dt.day_of_week.nunique() == 1):
        return when.assign(days=when["days"].replace(UNSTATED, WEEK))
    return when


_by_hand = partial(Layout, marks=(), select=(of_disease,), place=finest, age=age_groups, as_of="as_of")
LONG = _by_hand(
    "a tidy table",
    select=(observations, of_disease),
    when=_hub_dates,
    values=Indicators(),
    extras=("days", "tested"),
)
_BY_HEADING = Columns(by_heading=True, notes_others=True)
WIDE = _by_hand("a column for each series", when=dated, values=_BY_HEADING, extras=("days",))
OWID_NAMES = replace(WIDE, place=countries_or_regions)
DATES_ACROSS = _by_hand("dates along the top", when=None, values=DatesAcross())
PLACES_ACROSS = _by_hand("a column for each place", place=None, when=dated, values=places_across)
LINE_LIST = _by_hand(
    "a line list", when=None, age=None, values=line_list, as_of=None, sum_rows=True, absent_is_zero=True
)


def applies(mapping: ColumnMapping, file: Reading) -> bool:
    return fnmatch(file.titles[-1].lower(), mapping.file.lower()) and all(map(file.column, mapping.columns))


def _mapped(mapping: ColumnMapping) -> Layout:
    columns = [
        (entry.column, Meaning(series_name(name), entry.days, entry.per, entry.cumulative))
        for name, entry in mapping.series.items()
    ]
    return Layout(
        "a column mapping",
        marks=(),
        select=(partial(where, cells=mapping.where),),
        place=partial(named, column=mapping.country, may_be_blank=True)
        if mapping.country
        else partial(only_place, name=mapping.location or ""),
        when=partial(dated, column=mapping.date),
        age=partial(age_groups, column=mapping.age_group) if mapping.age_group else None,
        values=Columns(columns),
        extras=("days",),
        as_of=mapping.as_of,
        sum_rows=mapping.sum_rows,
        absent_is_zero=mapping.absent_is_zero,
    )


def recognise(file: Reading) -> list[Layout]:
    """The table's layout, or all the mappings that fit it, which go first."""
    if mappings := [mapping for mapping in file.options.mapping if applies(mapping, file)]:
        return [_mapped(mapping) for mapping in mappings]
    header = set(map(fold, file.table.columns))
    for layout in publishers.PUBLISHERS:
        if all(header.intersection(map(fold, names)) for names in layout.marks) and _is_theirs(file, layout):
            return [layout]
    if header & {"responsemeasure", "measure"} and not file.column(*VALUE):
        raise refuse(file.table, "this is a table of measures; give it with --measures")
    if ("population" in header and not date_column(file)) or ({"geo", "age"} <= header and "date" not in header):
        raise refuse(file.table, "this is a table of populations; give it with --population")
    if made := _hand_made(file):
        return [made]
    advice = "Describe any other table under [[data.mapping]] in the config"
    for number, mapping in enumerate(file.options.mapping, 1):
        lacking = [column for column in mapping.columns if fold(column) not in header]
        if len(lacking) < len(mapping.columns):
            needs = f"the column {lacking[0]!r}" if lacking else f"a file named {mapping.file!r}"
            advice = f"Mapping {number} in the config needs {needs}"
    cause = f"the header has {list_columns(file.table)}, where a tidy table has country, date, series and value"
    raise UnknownLayout(str(refuse(file.table, f"the layout is not known: {cause}. {advice}")))


def _is_theirs(file: Reading, layout: Layout) -> bool:
    """People use some publishers' headings too, for tables of their own."""
    if layout is publishers.ECDC_HOSPITALS:
        return any(
            re.fullmatch("daily.*occupancy|weekly.*100k", fold(text)) for text in file.text("indicator").unique()
        )
    if layout is publishers.OWID:
        return not file.column(*SERIES, *VALUE) and bool(_BY_HEADING.found(file))
    if layout is publishers.SCIENSANO:
        return not file.column("country")
    return True


def _hand_made(file: Reading) -> Layout | None:
    if date_column(file):
        series = _BY_HEADING.found(file)
        is_bare = not series and file.table.shape[1] <= 6
        if file.column("value", "observation", "oracle_value") or (
            file.column(*VALUE) and (file.column(*INDICATOR) or is_bare)
        ):
            return LONG
        has_flags = file.column(*_ID) and "cases" not in series and file.column(*EVENT_DATE) and _lists_people(file)
        if series and not has_flags:
            return OWID_NAMES if file.column(*dict(publishers.OWID_COLUMNS)) and not file.column(*SERIES) else WIDE
        if place_headings(file) and not file.column(*_PERSON):
            return PLACES_ACROSS
    if file.column(*EVENT_DATE) and _lists_people(file):
        return LINE_LIST
    return DATES_ACROSS if not file.column(*DATE) and len(heading_dates(file)) else None


def _lists_people(file: Reading) -> bool:
    """People have an id; or dates repeat, something describes a person, and no column holds what could be a count."""
    if file.column(*_PERSON_ID):
        return True
    described = set(map(fold, (*_PERSON, *EVENT_DATE, "year", "week")))
    spare = [file.text(name) for name in file.table.columns if name and fold(name) not in described]
    has_counts = any(
        cells.str.fullmatch(r"[\d.,' ]+").mean() > 0.5 and not set(cells) <= {"", "0", "1"} for cells in spare
    )
    keys = pd.concat([file.text(name) for name in (file.column(*EVENT_DATE), place_column(file)) if name], axis=1)
    return not has_counts and bool(keys.duplicated().any()) and bool(file.column(*_PERSON) or len(spare) < 2)
