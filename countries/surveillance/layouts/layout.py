"""What a layout declares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import pandas as pd

from countries.surveillance.conversion import SourceTable
from countries.surveillance.vocabulary import Meaning

Names = tuple[str, ...]  # of one column; the first that a table has is taken


class Part(NamedTuple):
    """Tidy rows whose values are as the table has them, and what those values mean."""

    meaning: Meaning
    rows: pd.DataFrame


# From a table, and the country, date and other keys of each of its rows, to its values.
Shape = Callable[[SourceTable, pd.DataFrame], list[Part]]


@dataclass(frozen=True)
class Layout:
    """Where a table keeps its places, dates and values. Each function takes the table and reads one thing."""

    name: str
    marks: tuple[Names, ...]  # a table has this layout if it has each of these columns
    place: Callable[[SourceTable], pd.Series] | None  # None: the shape finds them
    when: Callable[[SourceTable], pd.DataFrame] | None
    values: Shape
    age: Callable[[SourceTable], pd.Series | str] | None = None
    select: tuple[Callable[[SourceTable], SourceTable], ...] = ()  # which rows to read
    extras: Names = ()  # which of the columns days and tested it may have
    as_of: str | None = None  # the column that it may have for a version's day
    amend: Callable[[SourceTable, list[Part]], list[Part]] | None = None  # for a publisher's own oddities
    complete: Callable[[SourceTable, pd.DataFrame], pd.DataFrame] | None = None  # adds to the finished tidy rows
    confirm: Callable[[SourceTable], bool] | None = None  # where people use its headings for tables of their own too
    sum_rows: bool = False
    absent_is_zero: bool = False
    bands: Names = ()  # age groups that exist even if no row has them yet
    published: bool = False  # by day or by week, and with running totals only where it says so
    pathogen: str | None = None  # if it is only ever about one


published_layout = partial(Layout, published=True)
covid_layout = partial(published_layout, pathogen="covid-19")
