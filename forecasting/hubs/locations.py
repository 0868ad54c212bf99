"""A hub's locations: our code for each, and their populations."""

import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from countries import DataOptions
from countries.codes import fold, known_code, parent_country
from countries.files.tables import find_column, parse_text, read_table
from countries.places import match_place, resolve_places
from countries.population.table import read_population
from countries.subdivisions import subdivisions_called
from ecdc_model.errors import InputError
from forecasting.hubs.schema import LOCATION

AUXILIARY = "auxiliary-data"
_FILES = ("locations.csv", "*location*.csv", "*population*.csv")
_REGION_COLUMNS = ("location_name", "state", "province", "region")


@dataclass(frozen=True, eq=False)
class Locations:
    codes: dict[str, str]  # by the hub's label
    aliases: dict[str, str]  # the same by folded label, and by folded name where that is unambiguous
    population: pd.DataFrame | None


def read_locations(folder: Path, labels: list[str]) -> Locations:
    """``labels`` are those in tasks.json. The files in auxiliary-data/ may give their names and populations."""
    tables = _auxiliary_tables(folder / AUXILIARY)
    names: dict[str, str] = {}
    for table in tables:
        if heading := find_column(table, "location_name"):
            names |= dict(zip(_labels(table), parse_text(table, heading), strict=True))
    codes = _codes(labels, names, tables)
    named = {label: fold(names[label]) for label in labels if names.get(label)}
    counts = Counter(named.values())
    aliases = {name: codes[label] for label, name in named.items() if counts[name] == 1}
    aliases |= {fold(label): code for label, code in codes.items()}
    return Locations(codes, aliases, _population(tables, aliases))


def _auxiliary_tables(folder: Path) -> list[pd.DataFrame]:
    tables = []
    for file in dict.fromkeys(file for pattern in _FILES for file in sorted(folder.glob(pattern))):
        try:
            tables.append(read_table(file))
        except InputError as error:
            warnings.warn(f"the hub's file is not used: {error}", stacklevel=4)
    return [table for table in tables if find_column(table, *LOCATION)]


def _labels(table: pd.DataFrame) -> pd.Series:
    return parse_text(table, str(find_column(table, *LOCATION)))


def _codes(labels: list[str], names: dict[str, str], tables: list[pd.DataFrame]) -> dict[str, str]:
    """Labels that differ only in case and punctuation are one place."""
    found = resolve_places(labels, column="location")
    if not found.unknown:
        return found.codes
    columns = [(table, name) for table in tables for name in _REGION_COLUMNS if find_column(table, name)]
    if parent := _parent(labels, [cell for table, name in columns for cell in parse_text(table, name).unique()]):
        found = resolve_places(labels, parent=parent)
    codes = dict(found.codes)
    # A label that means nothing by itself, such as a number, is looked up by its name.
    numbered = {label: names[label] for label in found.unknown if names.get(label) and not fold(label).isalpha()}
    by_name = resolve_places(numbered.values(), parent=parent, column="location").codes
    for label, name in numbered.items():
        if known_code(by_name[name]) and by_name[name] not in codes.values():
            codes[label] = by_name[name]
    return codes


def _parent(labels: list[str], regions: list[str]) -> str | None:
    """The country of a hub of cities and states, in which "georgia" is no country. ``regions`` are further evidence."""
    countries = {label: code for label in labels if (code := known_code(label)) and not parent_country(code)}
    others = {text for text in (*labels, *regions) if len(text) > 3 and not known_code(text)}
    evidence = Counter(parent for text in others for parent in subdivisions_called(text))
    evidence.update(parent for text in regions if text not in labels for parent in subdivisions_called(text))
    for parent, _ in evidence.most_common(1):
        if countries and all(code == parent or parent in subdivisions_called(text) for text, code in countries.items()):
            return parent
    return None


def _population(tables: list[pd.DataFrame], aliases: dict[str, str]) -> pd.DataFrame | None:
    """An earlier file takes precedence over a later one."""
    people = None
    for table in tables:
        if not find_column(table, "population"):
            continue
        codes = _labels(table).map(lambda label: aliases.get(fold(label)) or aliases.get(fold(label.zfill(2))))
        cells = {name: parse_text(table, name) for name in ("age_group", "population") if find_column(table, name)}
        rows = pd.DataFrame({"country": codes, **cells}).dropna(subset="country")
        rows = rows[~rows["population"].isin(["", "NA"])]
        try:
            if len(rows):
                found = read_population(rows, DataOptions()).people
                found = found.rename(index=lambda place: match_place(place, set(aliases.values())) or place)
                people = found if people is None else people.combine_first(found)
        except InputError as error:
            cause = str(error).removeprefix("the DataFrame: ")
            warnings.warn(f"{table.attrs['source']}: the hub's populations are not used: {cause}", stacklevel=4)
    return people
