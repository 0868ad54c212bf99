"""Matrices with no age labels, as Prem et al. 2017 publish them: a sheet for each country, of 16 by 16 numbers."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from countries.codes import fold
from countries.files.numerals import read_number
from countries.files.tables import parse_number_columns, refuse
from countries.files.unpacking import decode, read_bytes
from countries.options import DataOptions
from ecdc_model.ages import MONTHS_PER_YEAR, AgeBand

BANDS = [*(AgeBand.years(age, age + 4) for age in range(0, 75, 5)), AgeBand.years(75)]
_SIZE = len(BANDS)
_MOST_ROWS = 4 * _SIZE  # with titles, blank rows and notes


def read_sheets(path: Path, options: DataOptions) -> dict[str, np.ndarray]:
    """The file's bare matrices by sheet, the row being the person. A text file is one sheet with no name.

    The result is empty for any other file; what may be wrong with that is for the reader of tables to say.
    """
    name = str(path)
    raw = read_bytes(path, name)
    sheets: list[tuple[str, Sequence[Sequence[Any]]]] = []
    try:
        if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
            titles = [title for title in book.sheet_names if fold(title) == fold(options.sheet)] or book.sheet_names
            sheets = [(title, book.get_sheet_by_name(title).to_python(skip_empty_area=False)) for title in titles]
        elif len(raw) < 100_000 and not raw.startswith(b"PAR1"):
            lines = decode(raw, name, options.encoding)[0].replace("\r\r\n", "\n").splitlines()
            sheets = [("", list(csv.reader(lines, delimiter=mark, skipinitialspace=True))) for mark in ",;\t|"]
    except (CalamineError, csv.Error):
        return {}
    grids = [(title, grid) for title, rows in sheets if (grid := _numbers(rows)) is not None]
    if not any(grid.shape == (_SIZE, _SIZE) for _, grid in grids):
        return {}
    # Of a text file's readings, only one has the right separator; of a workbook's sheets, each must be whole.
    chosen = {title: grid for title, grid in grids if title or grid.shape == (_SIZE, _SIZE)}
    return {
        title: _matrix(grid, f"{name}: sheet {title!r}" if title else name, options) for title, grid in chosen.items()
    }


def _numbers(rows: Sequence[Sequence[Any]]) -> pd.DataFrame | None:
    """The block of numbers, by row number, without a title or a header such as X1 to X16. None if there is none."""
    filled = {number: row for number, row in enumerate(rows, 1) if any(str(cell).strip() for cell in row)}
    if len(filled) > _MOST_ROWS:
        return None
    body = {number: row for number, row in filled.items() if sum(map(_is_number, row)) > _SIZE / 2}
    if not body:
        return None
    grid = pd.DataFrame(body.values(), index=list(body), dtype=object).fillna("")
    grid = grid.loc[:, grid.map(lambda cell: bool(str(cell).strip())).any()]
    counting = [list(range(_SIZE)), list(range(1, _SIZE + 1))]  # as pandas and R number columns and rows
    if grid.shape[1] == _SIZE + 1 and [read_number(cell).point for cell in grid.iloc[-_SIZE:, 0]] in counting:
        grid = grid.iloc[:, 1:]
    top = [read_number(cell).point for cell in grid.iloc[0]]
    if top in [*counting, [band.start // MONTHS_PER_YEAR for band in BANDS]]:
        grid = grid.iloc[1:]
    return grid if len(grid) and _is_number(grid.iloc[0, 0]) | _is_number(grid.iloc[-1, 0]) else None


def _is_number(cell: object) -> bool:
    return any(map(math.isfinite, read_number(cell)))


def _matrix(grid: pd.DataFrame, source: str, options: DataOptions) -> np.ndarray:
    grid.attrs = {"source": source}
    if grid.shape != (_SIZE, _SIZE):
        raise refuse(grid, f"{len(grid)} rows of {grid.shape[1]} numbers, but the other sheets have {_SIZE} of {_SIZE}")
    grid.columns = pd.Index([f"column {number}" for number in range(1, _SIZE + 1)])
    matrix = parse_number_columns(grid, list(grid.columns), decimal=options.decimal)
    if (wrong := ~(matrix >= 0).all(axis=1)).any():
        raise refuse(grid, "a number of contacts is empty or negative", grid.index[wrong.argmax()])
    return matrix
