"""Which layout a table has: a user's mapping, a publisher's, or one of the shapes that people make."""

from dataclasses import replace
from fnmatch import fnmatch
from functools import partial

import pandas as pd

from countries.ages import age_label
from countries.codes import fold
from countries.files.tables import list_columns, refuse
from countries.options import ColumnMapping
from countries.surveillance.conversion import SourceTable
from countries.surveillance.layouts import international, national, united_states
from countries.surveillance.layouts.dates import DATE, date_column, dated, heading_dates
from countries.surveillance.layouts.draft import draft_mapping
from countries.surveillance.layouts.erviss import ERVISS
from countries.surveillance.layouts.headings import age_headings
from countries.surveillance.layouts.layout import Layout
from countries.surveillance.layouts.line_lists import EVENT_DATE, ID, PERSON, line_list, lists_people
from countries.surveillance.layouts.places import (
    age_groups,
    countries_or_regions,
    finest,
    named,
    only_place,
)
from countries.surveillance.layouts.selection import observations, of_disease, where
from countries.surveillance.layouts.shapes import (
    INDICATOR,
    VALUE,
    Columns,
    DatesAcross,
    Indicators,
    ages_across,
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
    "geo_value", "time_value",
)  # fmt: skip
_PUBLISHERS = (*international.LAYOUTS, ERVISS, *united_states.LAYOUTS, *national.LAYOUTS, international.OWID)


class UnknownLayout(InputError):
    """A table that is in no known layout. ``draft`` is a mapping for it, as TOML, for the user to edit."""

    draft = ""


def _hub_dates(file: SourceTable) -> pd.DataFrame:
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
AGES_ACROSS = _by_hand("a column for each age band", when=dated, age=None, values=ages_across, extras=("days",))
LINE_LIST = _by_hand(
    "a line list", when=None, age=None, values=line_list, as_of=None, sum_rows=True, absent_is_zero=True
)


def applies(mapping: ColumnMapping, file: SourceTable) -> bool:
    return fnmatch(file.titles[-1].lower(), mapping.file.lower()) and all(map(file.column, mapping.columns))


def _mapped(mapping: ColumnMapping) -> Layout:
    columns = []
    for name, entry in mapping.series.items():
        meaning = Meaning(series_name(name), entry.days, entry.per, entry.cumulative)
        for band, column in entry.columns.items():
            columns.append((column, replace(meaning, age_group=age_label(band or mapping.only_band or "") or "")))
    return Layout(
        "a column mapping",
        marks=(),
        select=(partial(where, cells=mapping.where),),
        place=partial(named, column=mapping.country, may_be_blank=True)
        if mapping.country
        else partial(only_place, name=mapping.location or ""),
        when=partial(dated, column=mapping.date, edge=mapping.dated_by),
        age=partial(age_groups, column=mapping.age_group) if mapping.age_group and mapping.only_band is None else None,
        values=Columns(columns),
        extras=("days",),
        as_of=mapping.as_of,
        sum_rows=mapping.sum_rows,
        absent_is_zero=mapping.absent_is_zero,
    )


def recognise(file: SourceTable) -> list[Layout]:
    """The table's layout, or all the mappings that fit it, which go first."""
    if mappings := [mapping for mapping in file.options.mapping if applies(mapping, file)]:
        return [_mapped(mapping) for mapping in mappings]
    header = set(map(fold, file.table.columns))
    for layout in _PUBLISHERS:
        has_marks = all(header.intersection(map(fold, names)) for names in layout.marks)
        if has_marks and (layout.confirm is None or layout.confirm(file)):
            return [layout]
    if header & {"responsemeasure", "measure"} and not file.column(*VALUE):
        raise refuse(file.table, "this is a table of measures; give it with --measures")
    if ("population" in header and not date_column(file)) or ({"geo", "age"} <= header and "date" not in header):
        raise refuse(file.table, "this is a table of populations; give it with --population")
    if made := _hand_made(file):
        return [made]
    advice = "Describe any other table under [[data.mapping]] in the config, of which `data check` prints a draft"
    for number, mapping in enumerate(file.options.mapping, 1):
        lacking = [column for column in mapping.columns if fold(column) not in header]
        if len(lacking) < len(mapping.columns):
            needs = f"the column {lacking[0]!r}" if lacking else f"a file named {mapping.file!r}"
            advice = f"Mapping {number} in the config needs {needs}"
    cause = f"the header has {list_columns(file.table)}, where a tidy table has country, date, series and value"
    error = UnknownLayout(str(refuse(file.table, f"the layout is not known: {cause}. {advice}")))
    error.draft = draft_mapping(file)
    raise error


def _hand_made(file: SourceTable) -> Layout | None:
    if date_column(file):
        series = {meaning.series for _, meaning in _BY_HEADING.found(file)}
        is_bare = not series and file.table.shape[1] <= 6
        if file.column("value", "observation", "oracle_value") or (
            file.column(*VALUE) and (file.column(*INDICATOR) or is_bare)
        ):
            return LONG
        has_flags = file.column(*ID) and "cases" not in series and file.column(*EVENT_DATE) and lists_people(file)
        if series and not has_flags:
            return OWID_NAMES if file.column(*dict(international.OWID_COLUMNS)) and not file.column(*SERIES) else WIDE
        if age_headings(file):
            return AGES_ACROSS
        if place_headings(file) and not file.column(*PERSON):
            return PLACES_ACROSS
    if file.column(*EVENT_DATE) and lists_people(file):
        return LINE_LIST
    return DATES_ACROSS if not file.column(*DATE) and len(heading_dates(file)) else None
