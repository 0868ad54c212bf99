"""One table on its way to the tidy table: its cells, its notes, and the steps that settle its rows."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from countries.codes import fold, known_code
from countries.files.dates import read_date
from countries.files.numerals import read_number
from countries.files.tables import find_column, is_missing, parse_dates, parse_numbers, parse_text, refuse
from countries.options import DataOptions
from countries.surveillance.periods import LONGEST_GAP, long_gaps
from countries.surveillance.tidy import OBSERVATION, STREAM, Notes, with_all_columns
from countries.surveillance.vocabulary import DataScope
from ecdc_model.ages import AgeBand, as_groups, shares

MAX_LOCATIONS = 500


@dataclass(frozen=True)
class SourceTable:
    """One file on its way to the tidy table. Rows keep the file's row numbers as their index."""

    table: pd.DataFrame
    options: DataOptions
    people: pd.DataFrame  # by place and five-year age band
    spelling: dict[str, str]  # of the user's own regions, by folded name
    notes: Notes
    scope: DataScope
    in_us: bool = False  # all its places are, where weeks start on Sunday
    unselected: pd.DataFrame | None = None  # the whole table, once only some rows are read

    @property
    def titles(self) -> list[str]:
        """What may say what the table is about: its sheet's name, then its file's."""
        attrs = self.table.attrs
        return [*filter(None, [attrs.get("sheet")]), Path(attrs.get("file", attrs["source"])).name]

    @property
    def whole_table(self) -> pd.DataFrame:
        return self.table if self.unselected is None else self.unselected

    def column(self, *names: str) -> str | None:
        return find_column(self.table, *names)

    def only(self, rows: pd.Series) -> Self:
        return replace(self, table=self.table[rows], unselected=self.whole_table)

    def with_options(self, **changes: object) -> Self:
        return replace(self, options=self.options.model_copy(update=changes))

    def note(self, kind: str, message: str, country: str = "", series: str = "", date: object = None) -> None:
        self.notes.add(kind, f"{self.table.attrs['source']}: {message}", country, series, date)

    def text(self, column: str) -> pd.Series:
        return parse_text(self.table, column)

    def dates(self, column: str, *, required: bool = True) -> pd.Series:
        return parse_dates(self.table, column, order=self.options.date_order, required=required)

    def numbers(self, column: str, *, whole: bool = False) -> pd.Series:
        return parse_numbers(self.table, column, decimal=self.options.decimal, whole=whole)

    def present(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = with_all_columns(rows.dropna(subset=["country", "series"]))
        empty = rows["value"].isna() & rows["as_of"].isna()
        for (country, series), count in rows[empty].groupby(["country", "series"]).size().items():
            self.note("empty", f"{count} empty value(s), taken as missing", country, series)
        return rows[~empty]

    def check_gaps(self, dates: pd.Series) -> None:
        for before, after, is_slip in long_gaps(dates):
            jump = " to ".join(f"{date:%Y-%m-%d} (row {(dates == date).idxmax()})" for date in (before, after))
            if is_slip:
                cause = f"the dates jump from {jump}, past the limit of {LONGEST_GAP:,} days"
                raise refuse(self.table, f"{cause}; correct the mistyped year")
            self.note("long_gap", f"the dates jump from {jump}; check that no year is mistyped")

    def settled(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Leave one row for each observation, by the ``duplicates`` option."""
        key, rule = [*OBSERVATION, "as_of"], self.options.duplicates
        if not rows.duplicated(key).any():
            return rows
        window = [*key, "days"]
        if rule == "sum":
            repeats = rows[rows.duplicated(window)]
            self.notes.add_each("duplicate", repeats, (f"{value:.10g} added to its day" for value in repeats["value"]))
            rows = rows.assign(value=rows.groupby(window, dropna=False)["value"].transform("sum").to_numpy())
        else:
            copies = rows.duplicated([*window, "value"], keep="last" if rule == "last" else "first")
            for (country, series), count in rows[copies].groupby(["country", "series"]).size().items():
                self.note("duplicate", f"{count} row(s) repeat another exactly, and count once", country, series)
            rows = rows[~copies]
            others = rows[rows.duplicated(window, keep="last" if rule == "last" else "first")]
            if len(others) and rule == "refuse":
                raise self._conflict(rows[rows.duplicated(window, keep=False)], window)
            if len(others) and (cause := self._difference(rows[rows.duplicated(window, keep=False)], window)):
                self.note("strata", f"only the {rule} row of each day is read, but {cause}")
            self.notes.add_each(
                "duplicate", others, (f"{v:.10g} left out for the {rule} value" for v in others["value"])
            )
        rows = rows.drop_duplicates(window, keep="last" if rule == "last" else "first").sort_values(
            "days", kind="stable"
        )
        longer = rows.duplicated(key)
        messages = (f"a total of {value:.10g} left out for a shorter window" for value in rows.loc[longer, "value"])
        self.notes.add_each("overlap", rows[longer], messages)
        return rows[~longer]

    def _conflict(self, rows: pd.DataFrame, key: list[str]) -> Exception:
        one, other = _first_pair(rows, key)
        advice = self._difference(rows, key) or 'set duplicates = "first", "last" or "sum" under [data] in the config'
        return refuse(
            self.table,
            f"{one['country']} has two values of {one['series']} for {one['date']:%Y-%m-%d}: {other['value']:.10g} "
            f"here and {one['value']:.10g} in row {one.name}; {advice}",
            other.name,
        )

    def _difference(self, rows: pd.DataFrame, key: list[str]) -> str | None:
        """Advice on the column that tells two rows of one observation apart, if one does: they are then no repeats."""
        numbers = [row.name for row in _first_pair(rows, key)]
        if not set(numbers) <= set(self.table.index):
            return None
        for column, cells in self.table.loc[numbers].items():
            one, other = ("" if pd.isna(cell) or is_missing(cell) else str(cell) for cell in cells)
            if np.isfinite([*read_number(one), *read_number(other)]).any():
                continue
            differ = f"the rows differ under {column!r} ({one[:40]!r} and {other[:40]!r})"
            if any(read_date(one)) and any(read_date(other)):
                if read_date(one) != read_date(other):
                    return (
                        f"{differ}, a second column of dates; in a [[data.mapping]], name the events' column as date, "
                        "and a day of publication as as_of"
                    )
            elif (known_code(one) or fold(one)) != (known_code(other) or fold(other)):
                return (
                    f"{differ}; choose one with `where` in a [[data.mapping]], "
                    'or if they are parts of a whole, set duplicates = "sum" under [data] in the config'
                )
        return None

    def from_rates(self, rows: pd.DataFrame, per: float, people: dict[str, float]) -> pd.DataFrame:
        """Counts from rates per ``per`` people of each row's age band. ``people`` replaces some places' totals."""
        size = np.full(len(rows), np.nan)
        for label, chosen in rows.groupby("age_group").indices.items():
            by_place = (
                _people_aged(self.people, label).to_dict() if label else self.people.sum(axis=1).to_dict() | people
            )
            size[chosen] = rows["country"].iloc[chosen].map(by_place)
        rows = rows.assign(value=rows["value"].to_numpy() * size / per, size=size)
        for country, series in rows[rows["size"].isna()].groupby(["country", "series"]).groups:
            self.note("no_denominator", "left out the rates; give the place a --population", country, series)
        rows = rows.dropna(subset="size")
        for (country, series, label), base in rows.groupby(STREAM)["size"].first().items():
            among = f"{base:,.0f} people" + (f" aged {label}" if label else "")
            self.note("rate", f"rates per {per:,.0f} became counts among {among}", country, series)
        return rows.drop(columns="size")


def _people_aged(people: pd.DataFrame, label: str) -> pd.Series:
    return people @ shares(as_groups(people.columns), [AgeBand.parse(label)])[:, 0]


def _first_pair(rows: pd.DataFrame, key: list[str]) -> tuple[pd.Series, pd.Series]:
    same = rows[rows.groupby(key, dropna=False, sort=False).ngroup().to_numpy() == 0]
    return same.iloc[0], same.iloc[1]
