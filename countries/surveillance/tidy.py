"""The tidy table and its notes: their columns, and what was known on a day."""

import datetime as dt
import os
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from countries.files.writing import write_csv

COLUMNS = {
    "country": str,
    "date": "datetime64[ns]",
    "series": str,
    "value": "float64",
    "days": "int64",
    "as_of": "datetime64[ns]",
    "age_group": str,
}
_OPTIONAL = {"tested": "float64", "implied_on": "datetime64[ns]"}
NOTE_COLUMNS = {"country": str, "series": str, "date": "datetime64[ns]", "kind": str, "message": str}
STREAM = ["country", "series", "age_group"]
OBSERVATION = [*STREAM, "date"]

# Hospital beds without ICU. Cleaning adds ICU to it, which makes it hospital_occupancy.
WARD = "ward_occupancy"


@dataclass(frozen=True, eq=False)
class Surveillance:
    """Observations, and what was dropped, changed or found suspect on the way to them.

    ``table`` has the columns country, date, series, value, days, as_of and age_group. A value is a count over ``days``
    days ending on ``date``; ``age_group`` is "" for all ages. Only with surveys is there a column ``tested``.
    Zeros that a publisher left out have ``implied_on``, the date of the last row that it takes to tell so.
    ``notes`` has country, series, date, kind and message.
    """

    table: pd.DataFrame
    notes: pd.DataFrame


@dataclass
class Notes:
    """Collects notes."""

    rows: list[tuple[object, ...]] = field(default_factory=list)

    def add(self, kind: str, message: str, country: str = "", series: str = "", date: object = None) -> None:
        self.rows.append((country, series, date, kind, message))

    def add_each(self, kind: str, rows: pd.DataFrame, messages: Iterable[str]) -> None:
        """One note for each row of a tidy table."""
        places = zip(rows["country"], rows["series"], rows["date"].to_numpy(), rows["age_group"], strict=True)
        for (country, series, date, ages), message in zip(places, messages, strict=True):
            self.add(kind, f"ages {ages}: {message}" if ages else message, country, series, date)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=list(NOTE_COLUMNS)).astype(NOTE_COLUMNS)


def with_all_columns(rows: pd.DataFrame) -> pd.DataFrame:
    """``rows`` with the tidy table's columns and types, and defaults for the optional columns."""
    defaults = {"days": 1, "as_of": pd.NaT, "age_group": ""}
    rows = rows.assign(**{name: value for name, value in defaults.items() if name not in rows})
    columns = COLUMNS | {name: kind for name, kind in _OPTIONAL.items() if name in rows and rows[name].notna().any()}
    # A cast copies, and most callers' columns need none.
    other = {name: kind for name, kind in columns.items() if rows[name].dtype.name != getattr(kind, "__name__", kind)}
    return rows[list(columns)].astype(other) if other else rows[list(columns)].copy(deep=False)


def in_order(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values([*OBSERVATION, "as_of"], na_position="first", ignore_index=True)


def known_at(table: pd.DataFrame, until: str | dt.date | None, *, as_of: str | dt.date | None = None) -> pd.DataFrame:
    """The rows dated up to ``until``, each in its last version not later than ``as_of`` (default: the next day).

    With ``until=None``, every date is kept. The result has one row for each observation, and ``as_of`` is NaT.
    """
    rows = with_all_columns(table)
    if until is not None:
        last_day = pd.Timestamp(until).normalize()
        rows = rows[rows["date"] <= last_day]
        as_of = last_day + pd.Timedelta(days=1) if as_of is None else as_of
    if as_of is not None:
        rows = rows[~(rows["as_of"] > pd.Timestamp(as_of))]
    if "implied_on" in rows:
        rows = rows[~(rows["implied_on"] > pd.Timestamp(until or as_of))].drop(columns="implied_on")
    rows = in_order(rows).drop_duplicates(OBSERVATION, keep="last")
    # In a change log, an empty value withdraws the observation.
    return with_all_columns(rows.dropna(subset="value").drop(columns="as_of")).reset_index(drop=True)


def only_changes(editions: Iterable[tuple[pd.Timestamp, pd.DataFrame]]) -> pd.DataFrame:
    """A change log from whole editions, each with its day of publication, oldest first.

    A row that an edition lacks is withdrawn, unless it is older than all of that edition: then it has rolled off.
    """
    log: list[pd.DataFrame] = []
    known = None
    for day, edition in editions:
        rows = edition.set_index(OBSERVATION)
        if known is None:
            changed, known = rows, rows
        else:
            before = known.reindex(rows.index)
            same = np.isclose(rows["value"], before["value"], rtol=1e-12) & (rows["days"] == before["days"])
            absent = known[~known.index.isin(rows.index)]
            rolled_off = ~(absent.index.get_level_values("date") >= edition["date"].min())
            changed = pd.concat([rows[~same], absent[~rolled_off].assign(value=np.nan)])
            known = pd.concat([rows, absent[rolled_off]])
        log.append(changed.assign(as_of=day))
    return with_all_columns(pd.concat(log).reset_index())


def write_tidy(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write the tidy table as CSV, with as_of and age_group only where they are in use."""
    unused = {"as_of": table["as_of"].isna().all(), "age_group": (table["age_group"] == "").all()}
    dropped = ["implied_on", *(name for name in unused if unused[name])]
    write_csv(table.drop(columns=dropped, errors="ignore"), path, float_format="%.15g")
