"""Reading any table, however it was saved, and parsing its columns.

``read_table`` leaves cells as they are and indexes rows by their number in the file. The ``parse_`` functions turn a
column into text, dates or numbers, and refuse what is wrong or ambiguous by file, row and cell.
"""

import datetime as dt
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from countries.codes import fold
from countries.files import grids
from countries.files.dates import read_date
from countries.files.numerals import read_number
from countries.files.unpacking import read_bytes
from countries.files.writing import FORMULA_STARTS
from countries.options import DataOptions, DateOrder, DecimalMark
from ecdc_model.errors import InputError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

MISSING = frozenset({
    "", "na", "n/a", "#n/a", "n.a.", "nan", "nat", "null", "none", "-", "–", "—", ":", ".", "..", "...", "…", "--", "x",
    "*", "**", "[x]", "[c]", "[z]", "nd", "n.d.", "n/d", "nr", "k.a.", "missing", "suppressed", "not available",
})  # fmt: skip
# What another code page looks like when it is read as Windows-1252: runs of accents, or symbols inside words.
_SYMBOL = r"[^\x00-\x7f\w\xa0’–—°]|[¹²³¼½¾]"
_GARBLED = re.compile(rf"[^\x00-\x7f]{{3}}|\ufffd|({_SYMBOL})[^\W\d]|[^\W\d]({_SYMBOL})")
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(source: Source, *, expect: Iterable[str] = (), options: DataOptions | None = None) -> pd.DataFrame:
    """Read CSV, TSV, a workbook or Parquet, gzipped or not, or a DataFrame, without title rows and blank rows.

    ``expect`` lists likely column names, which helps to find the header and the sheet. ``attrs["source"]`` names the
    file, and ``attrs["footnotes"]`` lists the lines of text that were left out below the table.
    """
    found = read_tables(source, expect=expect, options=options)
    first, *others = tables = [table for table in found if table.attrs.get("marked", True)]
    if others:
        titles = ", ".join(repr(table.attrs["sheet"]) for table in tables)
        advice = f'save one by itself, or set sheet = "{first.attrs["sheet"]}" under [data]'
        raise InputError(f"{source}: the sheets {titles} all hold a table; {advice}")
    return first


def read_tables(
    source: Source, *, expect: Iterable[str] = (), options: DataOptions | None = None
) -> list[pd.DataFrame]:
    """As ``read_table``, but each sheet that holds a table, with its name in ``attrs["sheet"]``."""
    options = options or DataOptions()
    expected = {fold(name) for name in expect}
    if isinstance(source, pd.DataFrame):
        name, found = "the DataFrame", [grids.from_frame(source)]
    else:
        name = str(source)
        raw = read_bytes(Path(source), name)
        if raw.startswith(b"PAR1"):
            found = [grids.from_parquet(raw, name)]
        elif raw.startswith(_WORKBOOK_STARTS):
            found = grids.from_workbook(raw, name, expected, options.sheet)
        else:
            found = [grids.from_text(raw, name, expected, options.encoding)]
    tables = []
    for grid in found:
        label = f"{name}: sheet {grid.attrs['sheet']!r}" if len(found) > 1 else name
        about = grid.attrs | {"file": name, "source": label, "missing": options.missing}
        grid.attrs = {}
        table, footnotes = _trim(grid)
        table.attrs = about | {"footnotes": footnotes}
        tables.append(table)
    return tables


def _trim(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Drop blank rows, unnamed blank columns, repeats of the header, and footnotes or a total below the table."""
    names = [_as_text(name) for name in table.columns]
    filled = (table.notna() & table.ne("")).to_numpy(dtype=bool)
    rows = filled.any(axis=1)
    used = [place for place, name in enumerate(names) if name or filled[:, place].any()]
    if len(used) > 1:
        repeats = [table.iloc[:, place].isin([names[place]]).to_numpy(dtype=bool) for place in used[:2]]
        rows &= ~(repeats[0] & repeats[1])
    footnotes = []
    for place in np.flatnonzero(rows)[::-1]:
        text = str(table.iloc[place, used[0]])
        is_remark = filled[place].sum() == filled[place, used[0]] and (text[:1].isalpha() or text[:1] in "#*©(`")
        is_total = fold(text) in ("total", "totals", "sum", "grandtotal") and table.iloc[:, used[0]].eq(text).sum() == 1
        if len(used) == 1 or not (is_remark or is_total or re.match(r"(sources?|notes?):", text, re.IGNORECASE)):
            break
        footnotes.append(f"row {table.index[place]}: {text}")
        rows[place] = False
    return table.iloc[rows, used].set_axis([names[place] for place in used], axis=1), footnotes


def refuse(table: pd.DataFrame, cause: str, row: object = None) -> InputError:
    """An error that names the table's file and, if given, the row."""
    place = "" if row is None else f"row {row}: "
    return InputError(f"{table.attrs.get('source', 'the table')}: {place}{cause}")


def find_column(table: pd.DataFrame, *names: str) -> str | None:
    """The column with the first of these names that is there, whatever its case, spaces and punctuation."""
    folded = [fold(column) for column in table.columns]
    for name in names:
        matches = [column for column, key in zip(table.columns, folded, strict=True) if key == fold(name)]
        matches = [column for column in matches if column == name] or matches
        if len(matches) > 1:
            raise refuse(table, f"{len(matches)} columns are called {name!r}; rename or remove all but one")
        if matches:
            return matches[0]
    return None


def require_column(table: pd.DataFrame, *names: str) -> str:
    """As ``find_column``, but refuse a table that has none of them."""
    column = find_column(table, *names)
    if column is None:
        raise refuse(table, f"there is no column {names[0]!r}; the header has {list_columns(table)}")
    return column


def list_columns(table: pd.DataFrame, most: int = 12) -> str:
    shown = ", ".join(repr(name[:40]) for name in table.columns[:most])
    return shown + (f" and {table.shape[1] - most} more" if table.shape[1] > most else "")


def _as_text(cell: Any) -> str:
    if isinstance(cell, dt.date):
        return f"{cell:%Y-%m-%d}"
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()
    # Undo the apostrophe with which write_csv defuses a formula.
    return text[1:] if text.startswith("'") and text.lstrip("' ").startswith(FORMULA_STARTS) else text


def _distinct(cells: pd.Series | np.ndarray) -> tuple[np.ndarray, list[Any]]:
    """Each cell's place among the distinct cells, so that every spelling is parsed once. The last is the empty one."""
    places, distinct = pd.factorize(cells)
    return np.where(places < 0, len(distinct), places), [*distinct.tolist(), ""]


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in MISSING


def parse_text(table: pd.DataFrame, column: str, *, required: bool = False) -> pd.Series:
    """A column as trimmed text, with "" for an empty cell. "NA" stays, since it is Namibia.

    A ``required`` column is refused if a cell is empty, or garbled by a wrongly assumed code page.
    """
    places, cells = _distinct(table[require_column(table, column)])
    text = np.array([_as_text(cell) for cell in cells], dtype=object)[places]
    assumed = required and table.attrs.get("assumed_encoding")
    if assumed and (garbled := next(filter(_GARBLED.search, cells), None)):
        option = 'set encoding under [data] in the config, such as "cp1250", or save the file as UTF-8'
        cause = f"{column} {garbled!r} is in neither UTF-8 nor a Western code page; {option}"
        raise refuse(table, cause, table.index[np.argmax(places == cells.index(garbled))])
    if required and (text == "").any():
        raise refuse(table, f"{column} is empty", table.index[np.argmax(text == "")])
    return pd.Series(text, index=table.index, dtype=object)


def parse_dates(
    table: pd.DataFrame, column: str, *, order: DateOrder | None = None, required: bool = True
) -> pd.Series:
    """A column as dates. ``order`` is used only if no cell shows whether the day or the month comes first."""
    places, cells = _distinct(table[require_column(table, column)])
    both = np.array([read_date(cell) for cell in cells], dtype="datetime64[D]")
    day_first, month_first = both.T
    present = np.bincount(places, minlength=len(cells)) > 0

    def first(chosen: np.ndarray) -> tuple[Any, object]:
        row = np.argmax(chosen[places])
        return _as_text(cells[places[row]])[:60], table.index[row]

    unread = present & np.isnat(both).all(axis=1)
    if not required:
        unread &= [not is_missing(cell) for cell in cells]
    if unread.any():
        cell, row = first(unread)
        cause = f"{column} {cell!r} is not a date; write it as 2020-05-31" if cell else f"{column} is empty"
        raise refuse(table, cause, row)

    only_day, only_month = np.isnat(month_first) & ~np.isnat(day_first), np.isnat(day_first) & ~np.isnat(month_first)
    either = ~np.isnat(both).any(axis=1) & (day_first != month_first)
    if only_day.any() and only_month.any():
        (cell, row), (other, other_row) = first(only_month), first(only_day)
        cause = f"{cell!r} has the month first, but {other!r} in row {other_row} has the day first; use one order"
        raise refuse(table, cause, row)
    if only_day.any() or only_month.any():
        order = "day-first" if only_day.any() else "month-first"
        # A spreadsheet set to the other order converts, wrongly, just those dates that it can.
        converted = np.array([isinstance(cell, dt.date) for cell in cells])
        days = {cell.day for cell in cells if isinstance(cell, dt.date)}
        if days and max(days) <= 12 and not either.any():
            cell, row = first(converted)
            cause = f"a spreadsheet made dates of only some cells, so {cell} may have its day and month swapped"
            raise refuse(table, f"{cause}; use the file as it was published", row)
    elif order is None and either.any():
        cell, row = first(either)
        option = 'set date_order = "day-first" or "month-first" under [data] in the config'
        raise refuse(table, f"{column} {cell!r} is ambiguous: the day or the month may come first; {option}", row)
    dates = month_first if order == "month-first" else day_first
    return pd.Series(dates.astype("datetime64[ns]")[places], index=table.index)


def parse_numbers(
    table: pd.DataFrame, column: str, *, decimal: DecimalMark | None = None, whole: bool = False, required: bool = False
) -> pd.Series:
    """A column as floats, NaN where it is empty. See ``parse_number_columns`` for the options."""
    column = require_column(table, column)
    values = parse_number_columns(table, [column], decimal=decimal, whole=whole)[:, 0]
    if required and np.isnan(values).any():
        raise refuse(table, f"{column} is empty", table.index[np.argmax(np.isnan(values))])
    return pd.Series(values, index=table.index)


def parse_number_columns(
    table: pd.DataFrame, columns: Sequence[str], *, decimal: DecimalMark | None = None, whole: bool | np.ndarray = False
) -> np.ndarray:
    """Columns that share one way of writing numbers, as floats by row and column.

    If no cell shows which mark is the decimal one, as with 1,234, then ``decimal`` settles it. Failing that, the mark
    separates thousands in rows that are ``whole``, which count people.
    """
    block = table[columns[0]] if len(columns) == 1 else table[list(columns)].to_numpy(dtype=object).ravel()
    places, cells = _distinct(block)
    if markers := {marker.strip().lower() for marker in table.attrs.get("missing", ())}:
        cells = ["" if _as_text(cell).lower() in markers else cell for cell in cells]
    both = np.array([read_number(cell) for cell in cells])
    point, comma = both.T
    read = np.isfinite(both)

    def first(chosen: np.ndarray) -> tuple[str, object]:
        place = int(np.argmax(chosen[places]))
        row, column = divmod(place, len(columns))
        return f"{columns[column]} {_as_text(cells[places[place]])[:60]!r}", table.index[row]

    unread = ~read.any(axis=1)
    unread[unread] = [not is_missing(cells[place]) for place in np.flatnonzero(unread)]
    if unread.any():
        cell, row = first(unread)
        advice = "if it marks a missing value, leave the cell empty, or list it in missing = [...] under [data]"
        raise refuse(table, f"{cell} is not a number; {advice}", row)

    only_point, only_comma = read[:, 0] & ~read[:, 1], read[:, 1] & ~read[:, 0]
    either = read.all(axis=1) & (point != comma)
    if only_point.any() and only_comma.any():
        (cell, row), (other, other_row) = first(only_comma), first(only_point)
        raise refuse(table, f"{cell} and {other} in row {other_row} have different decimal marks; use one", row)
    if only_point.any() or only_comma.any():
        decimal = "." if only_point.any() else ","
    elif decimal is None and either.any():
        counts = (either[places].reshape(len(table), -1).any(axis=1) & whole).any()
        decimal = _likely_mark(point[either], comma[either], point[read.all(axis=1) & ~either], counts, table)
        if decimal is None:
            cell, row = first(either)
            option = 'set decimal = "." or "," under [data] in the config'
            raise refuse(table, f"{cell} is ambiguous: its mark may be decimal or separate thousands; {option}", row)
    return (comma if decimal == "," else point)[places].reshape(len(table), len(columns))


def _likely_mark(
    point: np.ndarray, comma: np.ndarray, plain: np.ndarray, counts: bool, table: pd.DataFrame
) -> DecimalMark | None:
    """The decimal mark, given the two readings of the cells like 1.234 or 1,234, and the numbers with no mark."""
    dotted = np.abs(point) < np.abs(comma)
    if dotted.any() != dotted.all():
        return None
    if dotted.all() and table.attrs.get("delimiter", ",") == ",":
        # Standard CSV, unless the dots start just where counts reach a thousand.
        return None if counts and plain.size and np.abs(plain).max() < 1000 else "."
    if counts and (plain.size or (np.where(dotted, point, comma) % 1).any()):  # but 12.000 alone may well be 12
        return "," if dotted.all() else "."
    if (np.abs(plain) >= 1000).any():  # thousands go unmarked here
        return "." if dotted.all() else ","
    return None
