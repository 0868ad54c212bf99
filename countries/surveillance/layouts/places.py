"""Whom a row is about: its place and its age group."""

import numpy as np
import pandas as pd

from countries.ages import ALL_AGES, age_label, read_band, without_shared_edges
from countries.codes import country_code, fold, known_code, parent_country
from countries.files.tables import parse_text, refuse
from countries.places import resolve_places
from countries.subdivisions import subdivision_code
from countries.surveillance.conversion import MAX_LOCATIONS, SourceTable
from ecdc_model.ages import MONTHS_PER_YEAR

_PART = ("region", "state", "province", "Bundesland", "canton", "region_name", "state_name", "province_state")
PLACE = (
    "country", "location", "region", "country_code", "iso_code", "iso2", "iso3", "country_name", "location_name",
    "country_region", "entity", "geo", "geo_value", "place", "area", "area_name", "nation", "jurisdiction", "land",
    "pays", "país", "paese", *_PART[1:], "fips", "geography",
)  # fmt: skip
AGE = ("age_group", "age", "ages", "age_band", "age_class", "age_range", "age_category", "Altersgruppe")
_WHOLE_COUNTRY = ("national", "x", "chfl")  # ILINet has X, and Switzerland is often given with Liechtenstein
_LEVEL = ("geo_type", "geography_type", "region_type", "location_type", "area_type", "geo_level", "level")


def place_code(file: SourceTable, name: str) -> str:
    """A country's code, or one spelling for a region of the user's."""
    return known_code(name) or file.spelling.setdefault(fold(name) or name, country_code(name))


def only_place(file: SourceTable, name: str) -> pd.Series:
    return pd.Series(place_code(file, name), file.table.index, object)


def place_column(file: SourceTable) -> str | None:
    """The column of places: one of the usual names, or else one that holds nothing but countries."""
    if column := file.column(*PLACE):
        return column
    for name in filter(None, file.table.columns[:20]):
        labels = file.text(name).unique()
        if len(labels) and all(len(label) > 1 and label != "NA" and known_code(label) for label in labels):
            return name
    return None


def named(file: SourceTable, column: str | None = None, *, may_be_blank: bool = False) -> pd.Series:
    """Places as a person writes them. A label that is not known is a region of the user's."""
    column = column or place_column(file)
    if column is None:
        return only_place(file, _unnamed_place(file))
    labels = file.text(column)
    blank = labels == ""
    if blank.any() and not blank.iloc[0] and 2 * blank.sum() >= len(blank) and labels[~blank].is_unique:
        file.note("read", f"each {column} is written once, and serves the rows below it")
        labels = labels.mask(blank).ffill()
    elif may_be_blank and blank.any() and not blank.all():
        file.note("not_a_country", f"left out {blank.sum()} row(s) with no {column}, from row {blank.idxmax()}")
        labels = labels[~blank]
    else:
        labels = parse_text(file.table, column, required=True)
    level = _subdivision_level(file)
    parent = "US" if level == "state" and fold(column) == "geovalue" else None  # as Delphi's Epidata writes them
    return codes_of(file, labels, level or column, parent).reindex(file.table.index)


def _subdivision_level(file: SourceTable) -> str | None:
    """What a column such as geo_type calls the places, if that is states, provinces or cantons."""
    column = file.column(*_LEVEL)
    levels = {fold(text).removesuffix("s") for text in file.text(column).unique()} if column else set()
    return min(levels & {"state", "province", "canton", "bundesland"}, default=None)


def within(file: SourceTable, columns: tuple[str, ...], country: str) -> pd.Series:
    """A country's own file: its subdivisions by the first of ``columns``, or without one, the country."""
    if not (column := file.column(*columns)):
        return only_place(file, country)
    labels = parse_text(file.table, column, required=True)
    return codes_of(file, labels.mask(labels.str.lower().isin(_WHOLE_COUNTRY), country), column, country)


def codes_of(file: SourceTable, labels: pd.Series, heading: str, parent: str | None = None) -> pd.Series:
    if codes := file.scope.place_codes:
        labels = labels.map({name: codes.get(fold(name), name) for name in labels.unique()})
    found = resolve_places(_few(file, labels), column=heading, known=file.people.index, parent=parent)
    for warning in found.warnings:
        file.note("place", warning)
    return labels.map(found.codes | {name: place_code(file, name) for name in found.unknown})


def finest(file: SourceTable) -> pd.Series:
    """As ``named``; but where a second column has a country's states or provinces, the rows are about those."""
    column, part = place_column(file), file.column(*_PART)
    places = named(file, column)
    if part in (None, column) or file.options.duplicates == "sum":
        return places
    pairs = pd.Series(list(zip(places, file.text(str(part)), strict=True)), places.index)
    codes = {
        (country, label): country
        if fold(label) in ALL_AGES
        else subdivision_code(label, country) or (code if (code := known_code(label) or "")[:2] == country else None)
        for country, label in pairs.unique()
    }
    if 2 * sum(bool(code and parent_country(code)) for code in codes.values()) < len(codes):
        return places
    file.note("read", f'the rows are about the places under {part}; duplicates = "sum" adds them up by {column}')
    return pairs.map({pair: code or place_code(file, pair[1]) for pair, code in codes.items()}.get)


def _unnamed_place(file: SourceTable) -> str:
    sheet = file.table.attrs.get("sheet", "")
    if place := known_code(sheet) or file.spelling.get(fold(sheet)) or file.scope.place:
        return place
    raise refuse(file.table, "no column says which place this is; add a column country, or name one with --countries")


def listed(file: SourceTable, names: tuple[str, ...]) -> pd.Series:
    """Countries from a publisher's columns, the first that is understood. Continents, ships and the like get NaN."""
    return known_places(file, *(file.text(name) for name in names if file.column(name)))


def known_places(file: SourceTable, *columns: pd.Series) -> pd.Series:
    codes = pd.Series(np.nan, index=columns[0].index, dtype=object)
    for column in columns:
        rest = column[codes.isna()]
        found = {name: known_code(name) or file.spelling.get(fold(name)) for name in _few(file, rest)}
        codes[rest.index] = rest.map(found)
    for name, count in columns[-1][codes.isna()].value_counts(sort=False).items():
        file.note("not_a_country", f"{name!r} is not a country and has no population; left out {count} row(s)")
    return codes


def countries_or_regions(file: SourceTable) -> pd.Series:
    """As a publisher's list if most of the places are countries, so that "World" is left out; else as ``finest``."""
    places = finest(file)
    distinct = places.unique()
    countries = sum(bool(known_code(place)) and not parent_country(place) for place in distinct)
    return known_places(file, places) if 2 * countries >= len(distinct) else places


def _few(file: SourceTable, names: pd.Series) -> np.ndarray:
    distinct = names.unique()
    if len(distinct) > MAX_LOCATIONS and len({known_code(name) or fold(name) for name in distinct}) > MAX_LOCATIONS:
        raise refuse(file.table, f"{len(distinct):,} locations are more than the limit of {MAX_LOCATIONS}")
    return distinct


def _other_age_column(file: SourceTable) -> str | None:
    """A column such as "age" has bands only if some of its cells are ranges: it may hold a person's or a mean age."""
    column = file.column(*AGE[1:])
    bands = map(read_band, file.text(column).unique()) if column else ()
    return column if any(band and band.stop - band.start != MONTHS_PER_YEAR for band in bands) else None


def age_groups(file: SourceTable, column: str | None = None) -> pd.Series | str:
    """Bands such as "0-24" and "85+", with "" for all ages and UNKNOWN where the age was not recorded."""
    if not (column := column or file.column(AGE[0]) or _other_age_column(file)):
        return ""
    labels = file.text(column)
    bands = {}
    for label in labels.unique():
        if (band := age_label(label)) is None:
            cause = f"{column} {label!r} is not an age band; write it as 0-5m, 0-24 or 85+"
            raise refuse(file.table, cause, (labels == label).idxmax())
        bands[label] = band
    return labels.map(without_shared_edges(bands))
