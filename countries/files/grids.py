"""From delimited text, a workbook or Parquet to a frame of cells, with the header found and rows numbered."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice
from statistics import median_low
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from countries.codes import fold
from countries.files.unpacking import check_size, decode
from ecdc_model.errors import InputError, unknown_name

_SAMPLE_ROWS = 60
_CHUNK_CELLS = 100_000
_END = "\ufeff"  # marks the end of the text, from which it has been removed
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_TEXT = pd.StringDtype("pyarrow")


def _filled(row: Sequence[Any]) -> list[int]:
    return [place for place, cell in enumerate(row) if str(cell).strip()]


def _expected_in(row: Sequence[Any], expect: Collection[str]) -> int:
    return len({fold(cell) for cell in row}.intersection(expect))


def _heads(above: Sequence[Any], row: Sequence[Any]) -> bool:
    """Whether ``row`` holds numbers under distinct words in ``above``, so that its own words are values."""
    words = [str(cell).strip() for cell in above if str(cell).strip()]
    if len(set(words)) < max(len(_filled(row)), len(words)) or any(_NUMBER.fullmatch(word) for word in words):
        return False
    return any(_NUMBER.fullmatch(str(cell).strip()) for cell in row)


def find_header(rows: Sequence[Sequence[Any]], expect: Collection[str], name: str) -> int:
    """The place of the header: the row with most expected names, or else the first that spans the table."""
    filled = {place: cells for place, row in enumerate(rows) if (cells := _filled(row))}
    if not filled:
        raise InputError(f"{name}: the file is empty")
    by_names = sorted(filled, key=lambda place: -_expected_in(rows[place], expect))
    best = next(place for place in by_names if not any(_heads(above, rows[place]) for above in rows[:place]))
    if _expected_in(rows[best], expect) >= 2:
        return best
    widest = max(map(len, filled.values()))
    for place, cells in filled.items():
        below = [other[-1] for later, other in filled.items() if later > place and len(other) > 1]
        is_comment = str(rows[place][0]).startswith("# ")
        if 2 * len(cells) > widest and not is_comment and (not below or cells[-1] >= median_low(below)):
            return place
    return next(iter(filled))


def _delimiter(lines: list[str]) -> str:
    def agreement(mark: str) -> tuple[int, int]:
        """How many rows share the commonest width, and that width."""
        widths = Counter(len(row) for row in csv.reader(lines, delimiter=mark) if len(row) > 1)
        return max(((rows, width) for width, rows in widths.items()), default=(0, 0))

    other = max("\t;|", key=agreement)
    (rows, width), (comma_rows, comma_width) = agreement(other), agreement(",")
    # Commas are also decimal marks and punctuation, so they must do clearly better.
    commas_win = rows <= 0.7 * comma_rows or (comma_rows > rows and comma_width > width)
    return "," if commas_win else other


def _numbered_rows(lines: Iterator[str], delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if row == [_END]:
                return
            if reader.line_num - start > 20 or (row and row[-1].endswith(_END)):
                raise csv.Error("the cell swallows the rows below")
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}: row {start}: a quotation mark is not closed ({error})") from None


def from_text(raw: bytes, name: str, expect: Collection[str], encoding: str | None) -> pd.DataFrame:
    text, assumed = decode(raw, name, encoding)
    if re.match(r"\s*(<[!?a-zA-Z]|[\[{]\s*[\[{\"])", text):
        raise InputError(f"{name}: this is a web page, XML or JSON, not a table; get the CSV or xlsx file itself")
    content = text.replace("\r\r\n", "\n").replace("\ufeff", "").rstrip("\x1a").encode()
    del text

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")

    declared = re.match(rb'"?sep=(.)"?[\r\n]', content, re.IGNORECASE)
    try:
        delimiter = declared[1].decode() if declared else _delimiter(list(islice(lines(), _SAMPLE_ROWS)))
    except csv.Error as error:
        raise InputError(f"{name}: not a table ({error})") from None
    sample = [row for _, row in islice(_numbered_rows(lines(), delimiter, name), _SAMPLE_ROWS)]
    if declared:
        sample[0] = []
    place = find_header(sample, expect, name)
    rows = islice(_numbered_rows(lines(), delimiter, name), place + 1, None)
    table = _text_frame(rows, len(sample[place]), name, content.endswith((b"\n", b"\r")))
    table.columns = pd.Index(sample[place])
    table.attrs = {"delimiter": delimiter, "assumed_encoding": assumed}
    return table


def _text_frame(rows: Iterator[tuple[int, list[str]]], width: int, name: str, ends_in_newline: bool) -> pd.DataFrame:
    """Gather rows into Arrow columns a chunk at a time, since Python strings take many times the memory."""
    numbers: list[int] = []
    columns: list[list[pa.Array]] = [[] for _ in range(width)]
    short = None
    while chunk := list(islice(rows, max(_CHUNK_CELLS // width, 100))):
        for number, row in chunk:
            if len(row) == width:
                continue
            if _filled(row[width:]):
                raise InputError(
                    f"{name}: row {number} has {len(row)} cells, but the header has {width}; "
                    "put quotation marks around a cell that holds the separator"
                )
            short = number if 1 < len(row) < width else short
            row[:] = (row + [""] * width)[:width]
        numbers += [number for number, _ in chunk]
        for parts, cells in zip(columns, zip(*(row for _, row in chunk), strict=True), strict=True):
            parts.append(pc.utf8_trim_whitespace(pa.array(cells, pa.large_string())))
    if numbers and short == numbers[-1] and not ends_in_newline:
        raise InputError(f"{name}: row {short} stops short of the header's {width} cells; the file seems cut off")
    arrays = [pd.array(pa.chunked_array(parts, pa.large_string()), dtype=_TEXT) for parts in columns]
    return pd.DataFrame(dict(enumerate(arrays)), index=pd.Index(numbers, dtype="int64"))


def from_workbook(raw: bytes, name: str, expect: Collection[str], sheet: str | None) -> list[pd.DataFrame]:
    """The sheets that hold a table; those that have no ``expect``ed header, beside some that do, are not marked."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = [title for title in book.sheet_names if sheet is None or fold(title) == fold(sheet)]
        if not titles and len(book.sheet_names) > 1:
            raise InputError(f"{name}: {unknown_name('sheet', sheet, book.sheet_names)}")
        sheets, merged, cells = {}, {}, 0
        for title in titles or book.sheet_names:
            found = book.get_sheet_by_name(title)
            check_size(8 * (cells := cells + found.height * found.width), name)
            sheets[title], merged[title] = found.to_python(skip_empty_area=False), found.merged_cell_ranges or []
    except CalamineError as error:
        raise InputError(f"{name}: not a workbook that can be read ({error})") from None
    tables = []
    marked = _data_sheets(sheets, expect)
    for title, rows in sheets.items():
        if title not in marked and not _has_numbers(rows[:_SAMPLE_ROWS]):
            continue
        place = find_header(rows[:_SAMPLE_ROWS], expect, name)
        _unmerge(rows, place, merged[title])
        body = [[cell.strip() if type(cell) is str else cell for cell in row] for row in rows[place + 1 :]]
        tables.append(pd.DataFrame(body, columns=rows[place], index=range(place + 2, len(rows) + 1), dtype=object))
        tables[-1].attrs = {"sheet": title, "marked": title in marked}
    return tables


def _data_sheets(sheets: dict[str, list[list[Any]]], expect: Collection[str]) -> list[str]:
    heads = {title: rows[:_SAMPLE_ROWS] for title, rows in sheets.items()}
    tables = [title for title, head in heads.items() if any(_expected_in(row, expect) >= 2 for row in head)]
    tables = tables or [title for title, head in heads.items() if sum(len(_filled(row)) > 1 for row in head) > 1]
    return tables or [max(sheets, key=lambda title: len(sheets[title]))]


def _has_numbers(rows: list[list[Any]]) -> bool:
    return sum(len(_filled(row)) > 1 and any(isinstance(cell, int | float) for cell in row) for row in rows) > 1


def _unmerge(rows: list[list[Any]], header: int, ranges: Sequence[tuple[tuple[int, int], tuple[int, int]]]) -> None:
    """A label that is merged down a column serves each of its rows. A count covers them all, so it goes to the last."""
    for (top, column), (bottom, _) in ranges:
        below = rows[top + 1 : bottom + 1]
        if top <= header or not below or column >= len(rows[top]):
            continue
        cell = rows[top][column]
        if isinstance(cell, int | float) and not re.search("year|week|month|fips", fold(rows[header][column])):
            rows[top][column], below[-1][column] = "", cell
        else:
            for row in below:
                row[column] = cell


def from_parquet(raw: bytes, name: str) -> pd.DataFrame:
    try:
        file = pq.ParquetFile(io.BytesIO(raw))
        about = file.metadata
        stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        # Repeated values are stored once, so the cells are counted too, at what each takes in memory.
        check_size(max(stored, 8 * about.num_rows * about.num_columns), name)
        return from_frame(file.read().to_pandas())
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name}: not a Parquet file that can be read ({error})") from None


def from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy with rows numbered from 1, in which an index that says something has become a column."""
    named = [level for level in frame.index.names if level is not None]
    if named:
        keep_index = not set(named) & set(frame.columns)
    else:
        keep_index = frame.index.nlevels == 1 and frame.index.dtype.kind not in "iu" and len(frame) > 0
    table = frame.reset_index(drop=not keep_index)
    table.index = pd.RangeIndex(1, len(table) + 1)
    table.attrs = {}
    return table
