"""A first draft of a mapping, for a table whose layout is not known."""

import json

import numpy as np
import pandas as pd

from countries.ages import age_label
from countries.files.dates import read_date
from countries.files.numerals import read_number
from countries.files.tables import is_missing
from countries.files.weeks import read_week
from countries.surveillance.conversion import SourceTable
from countries.surveillance.layouts.dates import date_column
from countries.surveillance.layouts.places import place_column
from countries.surveillance.vocabulary import mentioned

_MOST_COLUMNS, _MOST_ROWS, _MOST_LABELS = 40, 2000, 8
_LIKELY_SERIES = {"deaths": "deaths", "icu_": "icu_admissions", "hospital_": "hospital_admissions", "cases": "cases"}


def draft_mapping(file: SourceTable) -> str:
    """A config's text, with a guess for each key and the other choices as comments."""
    names = file.table.columns[:_MOST_COLUMNS].drop_duplicates(keep=False)
    sample = file.only(pd.Series(np.arange(len(file.table)) < _MOST_ROWS, file.table.index))
    cells = {name: [cell for cell in sample.text(name).unique() if not is_missing(cell)] for name in names if name}
    cells = {name: distinct for name, distinct in cells.items() if distinct}
    numbers = [name for name in cells if all(np.isfinite(read_number(cell)).any() for cell in cells[name])]
    texts = [name for name in cells if name not in numbers]
    dates = [name for name in (*texts, *numbers) if all(any(read_date(c)) or read_week(c) for c in cells[name])]
    date = date_column(file) or max(dates, key=lambda name: (name in texts, len(cells[name])), default="")
    place = place_column(file)
    ages = next((name for name in texts if name not in dates and _are_bands(cells[name])), None)

    lines = [
        "[[data.mapping]]",
        f"date = {_quoted(date)}",
        '# dated_by = "start"  # if a date is its week\'s first day',
    ]
    if place:
        lines.append(f"country = {_quoted(place)}")
    else:
        lines.append(f"location = {_quoted(file.scope.place or 'my region')}  # or name a column, with country")
    if ages:
        lines.append(f"age_group = {_quoted(ages)}")
    strata = [name for name in texts if name not in (date, place, ages, *dates) and len(cells[name]) > 1]
    for name in strata:
        labels = ", ".join(map(_quoted, cells[name][:_MOST_LABELS]))
        lines.append(f"# where.{_quoted(name)} = {_quoted(cells[name][0])}  # one of {labels}")
    if strata:
        lines.append("# sum_rows = true  # to add up a day's rows")
    return "\n".join([*lines, "", *_series_lines([name for name in numbers if name not in (date, place)])])


def _series_lines(columns: list[str]) -> list[str]:
    guesses = {_LIKELY_SERIES[start]: name for name in reversed(columns) if (start := mentioned(name))}
    guesses = guesses or {"cases": columns[-1] if columns else ""}
    return [
        '[data.mapping.series]  # a rate or a running total: { column = "...", per = 1000, cumulative = true }',
        *(f"{series} = {_quoted(name)}  # a guess" for series, name in sorted(guesses.items())),
        *(f"# SERIES = {_quoted(name)}" for name in columns if name not in guesses.values()),
    ]


def _are_bands(labels: list[str]) -> bool:
    bands = [age_label(label) for label in labels]
    return None not in bands and sum(any(map(str.isdigit, str(band))) for band in bands) > 1


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # JSON's strings are TOML's too
