"""The ways in which one week of a year is written, and the day on which it ends."""

import datetime as dt
import re
from typing import Literal

from epiweeks import Week

# ISO weeks run from Monday to Sunday, and the US CDC's MMWR weeks from Sunday to Saturday.
WeekSystem = Literal["iso", "mmwr"]

_WORD = r"(?:week|wk|w|kw|cw|ew|woche|semaine|semana|settimana|vecka|uge|uke|se|s|v)\.?"
_YEAR, _NUMBER, _MARK = r"(?P<year>(?:19|20)\d\d)", r"(?P<week>\d\d?)", r"[-_/,: ]"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}{_MARK}*{_WORD}{_MARK}*{_NUMBER}",
        rf"{_WORD}{_MARK}*{_NUMBER}(?:{_MARK}+| of |\.){_YEAR}",
        rf"{_YEAR}{_MARK}+{_NUMBER}",
        rf"{_YEAR}\.?(?P<week>\d\d)(?:\.0)?",
        rf"{_NUMBER}{_MARK}+{_YEAR}",
    )
]


def read_week(cell: object) -> tuple[int, int] | None:
    """The year and the week's number, which may be one that the year does not have.

    >>> read_week("2020-W53"), read_week(202101), read_week("KW 5/2021"), read_week("2021-01-05")
    ((2020, 53), (2021, 1), (2021, 5), None)
    """
    text = re.sub("[\u2010-\u2015\u2212]", "-", " ".join(str(cell).lower().split())).lstrip("'")
    text = re.sub(r"^([12])[.,](\d{5})e\+0?5$", r"\1\2", text)  # as a spreadsheet may write 202101
    found = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    return (int(found["year"]), int(found["week"])) if found else None


def week_end(year: int, week: int, system: WeekSystem = "iso") -> dt.date | None:
    """The week's last day; None if the year has no such week."""
    try:
        return Week(year, week, "cdc" if system == "mmwr" else "iso").enddate()
    except (ValueError, OverflowError):
        return None
