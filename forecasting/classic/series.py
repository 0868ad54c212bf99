"""Observed series for the classic commands, from the main model's layouts or from a plain table."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from countries import DataOptions, clean, country_code, known_at, populations
from countries.codes import fold, known_code
from countries.files.numerals import read_number
from countries.files.tables import (
    find_column,
    list_columns,
    parse_dates,
    parse_numbers,
    read_table,
    refuse,
    require_column,
)
from countries.surveillance.layouts import HEADER_NAMES
from countries.surveillance.reading import read_surveillance
from countries.surveillance.vocabulary import DataScope
from ecdc_model.classic.empirical import on_clock
from ecdc_model.errors import InputError

_DATES = ("date", "data", "datum")
_PLACES = ("country", "location", "region", "Country/Region", "Entity", "iso_code", "country_region")


def _chosen(columns: Mapping[str, str], optional: Sequence[str], table: pd.DataFrame) -> dict[str, str]:
    found = {name: name for name in optional if find_column(table, name)}
    return found | {name: require_column(table, column) for name, column in columns.items()}


def _is_plain(table: pd.DataFrame, names: Sequence[str], options: DataOptions, country: str | None) -> bool:
    if options.mapping or find_column(table, "dateRep"):
        return False
    if (place := find_column(table, *_PLACES)) is None:
        return True
    return country is None and table[place].nunique() == 1 and find_column(table, *names) is not None


def _clocks(table: pd.DataFrame, time: str | None, options: DataOptions) -> pd.DataFrame:
    clocks = {}
    columns = [find_column(table, *_DATES), find_column(table, "year"), find_column(table, "day")]
    for column in filter(None, [require_column(table, time)] if time else columns):
        counted = pd.to_numeric(table[column].astype(str), errors="coerce").notna().mean() > 0.5
        if counted and fold(column) not in _DATES:
            clocks["year" if fold(column) == "year" else "day"] = parse_numbers(table, column, required=True)
        elif "date" not in clocks:
            clocks["date"] = parse_dates(table, column, order=options.date_order)
    if not clocks:
        raise refuse(table, f"there is no date, year or day among {list_columns(table)}; name the column with --time")
    return pd.DataFrame(clocks)


def _plain(table: pd.DataFrame, chosen: Mapping[str, str], time: str | None, options: DataOptions) -> pd.DataFrame:
    clocks = _clocks(table, time, options)
    values = {name: parse_numbers(table, col, decimal=options.decimal, whole=True) for name, col in chosen.items()}
    rows, keys = clocks.assign(**values), list(clocks)
    if options.duplicates == "sum":
        rows = rows.groupby(keys)[list(values)].transform("sum", min_count=1).join(clocks)
    rows = rows.drop_duplicates()
    if options.duplicates in ("first", "last"):
        rows = rows.drop_duplicates(keys, keep=options.duplicates)
    if (twice := rows.duplicated(keys)).any():
        raise refuse(table, f"an earlier row has other values for the same {keys[0]}", twice.idxmax())
    tidy = rows.melt(keys, var_name="series", ignore_index=False).dropna(subset="value")
    days = parse_numbers(table, "days").fillna(1) if find_column(table, "days") and time != "days" else None
    return tidy.assign(days=1 if days is None else days[tidy.index].to_numpy())


def _one_country(
    paths: Sequence[Path], names: Sequence[str], country: str | None, options: DataOptions
) -> pd.DataFrame:
    # These models are fitted to running totals and to series of any name, as the user gives them.
    reading_options = options.model_copy(update={"cumulative": options.cumulative or False})
    table = read_surveillance(DataScope(others=tuple(names)), paths, reading_options).table
    places = {fold(place): place for place in table["country"].unique()}
    place = next(iter(places)) if country is None and len(places) == 1 else fold(country_code(country or "?"))
    if place not in places:
        listed = ", ".join(list(places.values())[:8]) + (", ..." if len(places) > 8 else "")
        cause = "choose a country with --country" if country is None else f"there is nothing about {country!r}"
        raise InputError(f"{', '.join(map(str, paths))}: {cause}; the data has {listed}")
    return table[(table["country"] == places[place]) & (table["age_group"] == "")]


def _cleaned(table: pd.DataFrame, until: Any, options: DataOptions) -> pd.DataFrame:
    """Fault rules look at later days too, so the days up to ``until`` are cleaned without those after it."""
    whole = clean(table, options=options)
    if changes := len(whole.notes):
        kinds = ", ".join(whole.notes["kind"].unique())
        warnings.warn(f"{changes} note(s) on faults in the data ({kinds}); `data check` lists them", stacklevel=2)
    if until is None:
        return whole.table
    later = whole.table[whole.table["date"] > until]
    return pd.concat([clean(known_at(table, until), options=options).table, later])


def read_series(
    paths: Sequence[Path],
    columns: Mapping[str, str],
    optional: Sequence[str],
    *,
    options: DataOptions,
    country: str | None = None,
    time: str | None = None,
    until: pd.Timestamp | None = None,
) -> pd.DataFrame:
    """A tidy table of the series in ``columns`` (our name: the file's), and of the ``optional`` ones that are there."""
    names = [*columns.values(), *optional]
    tables = [read_table(path, expect=[*HEADER_NAMES, *names, *_DATES, "year"], options=options) for path in paths]
    source = ", ".join(map(str, paths))
    if all(_is_plain(table, names, options, country) for table in tables):
        if len(tables) > 1 or country:
            raise InputError(f"{source}: with no country column, give all the series in one file and no --country")
        header = tables[0]
        chosen = _chosen(columns, optional, header)
        parts = [_plain(header, chosen, time, options)] if chosen else []
    else:
        tidy = _cleaned(_one_country(paths, names, country, options), until, options)
        header = pd.DataFrame(columns=tidy["series"].unique())
        header.attrs["source"] = source
        parts = [
            tidy.loc[tidy["series"] == require_column(header, column), ["date", "value", "days"]].assign(series=name)
            for name, column in _chosen(columns, optional, header).items()
        ]
    if not parts:
        raise InputError(
            f"{source}: none of {list_columns(header)} is a series of the model ({', '.join(optional)}); "
            'say what to compare under [fit], as in observe = { I = "active" }'
        )
    return pd.concat(parts, ignore_index=True)


def read_people(
    path: Path, columns: Mapping[str, str], since: str | None, until: str | None, **reading: Any
) -> pd.DataFrame:
    """The table that ``ecdc_model.classic.rates`` takes, cut to the days from ``since`` to ``until``."""
    tidy = read_series([path], columns, () if "dead" in columns else ("dead", "deaths"), **reading)
    clock = "date" if "date" in tidy else "day"
    if clock not in tidy or tidy.duplicated([clock, "series"]).any():
        raise InputError(f"{path}: rates need one row for each date or day")
    for name in ("infected", "recovered"):
        if not tidy["series"].eq(name).any():
            raise InputError(f"{path}: the column {columns[name]!r} has no values")
    table = tidy.pivot(index=clock, columns="series", values="value")
    if "dead" not in table and "deaths" in table:
        table = table.rename(columns={"deaths": "dead"})
    elif "dead" not in table:
        warnings.warn(f"{path}: deaths are taken as 0; --dead names a column that holds them", stacklevel=2)
    first, last = (
        None if text is None else on_clock(text, clock, option)
        for option, text in (("--since", since), ("--until", until))
    )
    return table.loc[first:last].reset_index()


def read_population(text: str) -> float:
    """A number of people, however its thousands are marked, or a country's built-in population."""
    if known_code(text):
        return float(populations([text]).to_numpy().sum())
    # Of the two readings of 902,320 or 902.320, the whole number is the larger.
    readings = [number for number in read_number(text) if 0 < number < float("inf")]
    if not readings:
        raise InputError(f"--population: {text!r} is neither a number above 0 nor a country")
    return max(readings)
