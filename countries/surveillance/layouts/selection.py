"""Which rows and columns of a table to read."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from countries.codes import fold
from countries.files.tables import refuse
from countries.surveillance.conversion import SourceTable
from countries.surveillance.layouts.headings import heading_meanings
from countries.surveillance.vocabulary import pathogen_in
from ecdc_model.errors import InputError

_PATHOGEN = ("pathogen", "disease", "virus")
_LABELS = ("series", "target", "target_variable", "indicator", "variable", "metric", "signal")
_ALL_TYPES = re.compile(r"(influenza|flu|rsv)(all|total|ab|aandb|aorb)?")


class OtherPathogen(InputError):
    """A table that holds nothing about the disease asked for."""


def pathogen_asked(file: SourceTable) -> str | None:
    name = file.options.pathogen or file.scope.disease
    return name and (pathogen_in(name) or name)


def choose_pathogen(file: SourceTable, named: Collection[str | None]) -> str | None:
    """Which of the pathogens that a file's series are ``named`` after is read. None is a series that names none."""
    asked, held = pathogen_asked(file), set(filter(None, named))
    if match := next((name for name in held if fold(name) == fold(asked or "covid-19")), None):
        return match
    if None in named or not held:
        return None
    # A disease of the user's own has a name that no file knows, and a file may have a name that we do not know.
    is_known = bool(asked and (pathogen_in(asked) or file.options.pathogen))
    advice = f'pathogen = "{min(held)}" under [data] in the config'
    if len(held) == 1 and not (is_known and pathogen_in(min(held))):
        if is_known:
            file.note("pathogen", f"its rows of {min(held)} are read as {asked}; if that is meant, set {advice}")
        return min(held)
    flag = (
        "--disease, or "
        if not file.options.pathogen and all(map(pathogen_in, held)) and (is_known or not asked)
        else ""
    )
    cause = f"it is about {', '.join(sorted(held))}, but not {asked or 'covid-19'}"
    raise OtherPathogen(str(refuse(file.table, f"{cause}; choose with {flag}{advice}")))


def of_disease(file: SourceTable, pathogens: tuple[str, ...] = _PATHOGEN) -> SourceTable:
    """The rows and columns of the disease asked for, and those that name no pathogen.

    ``pathogens`` are the names that a column of pathogens may have.
    """
    named: dict[str, str | None]
    if column := file.column(*pathogens):
        named = {
            text: pathogen_in(text) or unicodedata.normalize("NFC", text.lower())
            for text in file.text(column).unique()
            if text
        }
    else:
        column = file.column(*_LABELS)
        labels = filter(file.scope.meaning, file.text(column).unique()) if column else heading_meanings(file)
        named = {text: None if file.scope.declares(text) else pathogen_in(text) for text in labels}
    chosen = choose_pathogen(file, named.values())
    if others := [text for text in named if named[text] not in (None, chosen)]:
        file.note("read", f"left out {', '.join(map(repr, others[:8]))}, as another disease's")
    types = [text for text in named if text not in others and not _ALL_TYPES.fullmatch(fold(text))]
    if file.column(*pathogens) and 0 < len(types) < len(named) - len(others):
        file.note("read", f"left out {', '.join(map(repr, types[:8]))}, as part of the total of {chosen}")
        others += types
    if column is None:
        return replace(file, table=file.table.drop(columns=others))
    return file.only(~file.text(column).isin(others))


def preferring(file: SourceTable, **labels: tuple[str, ...]) -> SourceTable:
    """For each column that the table has, only the rows with the first of its ``labels`` that occurs, if any does."""
    for column in filter(file.column, labels):
        cells = file.text(column).str.casefold()
        chosen = next((same for label in labels[column] if (same := cells == label.casefold()).any()), None)
        if chosen is not None and not chosen.all():
            file.note("read", f"only the rows with {file.text(column)[chosen].iloc[0]!r} under {column} are read")
            file = file.only(chosen)
    return file


def where(file: SourceTable, cells: Mapping[str, str]) -> SourceTable:
    for column, wanted in cells.items():
        chosen = file.text(column).str.casefold() == wanted.strip().casefold()
        if not chosen.any():
            raise refuse(file.table, f"no row has {wanted!r} under {column}, as the mapping's `where` asks")
        file = file.only(chosen)
    return file


def where_blank(file: SourceTable, columns: tuple[str, ...]) -> SourceTable:
    """The rows that name no part of a country."""
    whole = pd.Series(True, file.table.index)
    for column in filter(file.column, columns):
        whole &= file.text(column) == ""
    if local := int((~whole).sum()):
        file.note("not_a_country", f"left out {local} row(s) that are not about a whole country")
    return file.only(whole)


def observations(file: SourceTable) -> SourceTable:
    """A hub's oracle output has what was observed beside each kind of forecast; its model output has none of it."""
    if file.column("oracle_value") and file.column("output_type"):
        return file.only(file.text("output_type").isin(["quantile", "mean", "median", "sample"]))
    if file.column("output_type_id", "quantile") and file.column("value"):
        raise refuse(file.table, "this is a table of forecasts, not of observations")
    return file
