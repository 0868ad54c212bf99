"""What the user knows of the data: days that are incomplete or wrong, and breaks in who reports."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from countries.codes import known_code
from countries.options import Break, DataOptions, Mark
from countries.places import match_place
from countries.surveillance.periods import WEEK
from countries.surveillance.tidy import Notes, in_order
from countries.surveillance.vocabulary import DataScope
from ecdc_model.errors import InputError
from ecdc_model.names import SURVEYS

_AROUND_A_BREAK = 4  # weeks on each side, from which its size is estimated


def with_marks_and_breaks(table: pd.DataFrame, scope: DataScope, options: DataOptions, notes: Notes) -> pd.DataFrame:
    """A cleaned table without the rows marked as incomplete or wrong, and on the scale of the latest reporters."""
    if not options.marks and not options.breaks:
        return table
    covariates = table[~table["series"].isin({*scope.observed, *SURVEYS})]
    table = table.drop(covariates.index)
    for number, mark in enumerate(options.marks, 1):
        if not marked_rows(table, [mark]).any():
            _note_unused(table, f"marks, entry {number}", mark, mark.start, notes)
    for mark in (mark for mark in options.marks if mark.status != "correct"):
        chosen = marked_rows(table, [mark])
        for (country, series), dates in table[chosen].groupby(["country", "series"])["date"]:
            message = f"marked as {mark.status}: {dates.nunique()} date(s) up to here are left out"
            notes.add("marked", message, country, series, dates.max())
        table = table[~chosen]
    # The latest comes first, so that each earlier break is measured against weeks that are on one scale.
    for number, change in sorted(enumerate(options.breaks, 1), key=lambda item: item[1].date, reverse=True):
        rows = table[_about(table, change)]
        if rows.empty:
            _note_unused(table, f"breaks, entry {number}", change, change.date, notes)
        for _, of_series in rows.groupby(["country", "series"]):
            table = _rescaled(table, of_series, change, notes)
    return in_order(pd.concat([table, covariates]))


def marked_rows(table: pd.DataFrame, marks: Sequence[Mark]) -> pd.Series:
    """Whether each row covers a day of one of the marks."""
    chosen = pd.Series(False, table.index)
    for mark in marks:
        first_day = table["date"] - pd.to_timedelta(table["days"] - 1, unit="D")
        overlaps = (table["date"] >= pd.Timestamp(mark.start)) & (first_day <= pd.Timestamp(mark.end or mark.start))
        chosen |= _about(table, mark) & overlaps
    return chosen


def _about(table: pd.DataFrame, entry: Mark | Break) -> pd.Series:
    chosen = table["series"] == entry.series if entry.series else pd.Series(True, table.index)
    if entry.country:
        chosen &= table["country"] == match_place(entry.country, set(table["country"].unique()))
    return chosen


def _note_unused(table: pd.DataFrame, name: str, entry: Mark | Break, day: object, notes: Notes) -> None:
    """One config serves many runs, so an entry about a later day or a country that is not fitted is no mistake."""
    elsewhere = entry.country and not match_place(entry.country, set(table["country"])) and known_code(entry.country)
    if not elsewhere and pd.Timestamp(day) <= table["date"].max():
        notes.add("unused_mark", f"data.{name} of the config matches no value; check its country, series and dates")


def _rescaled(table: pd.DataFrame, rows: pd.DataFrame, change: Break, notes: Notes) -> pd.DataFrame:
    """``table`` with those of ``rows``, one place's series, that come before the break multiplied by its factor."""
    before = rows["date"] < pd.Timestamp(change.date)
    if before.all() or not before.any():
        return table
    factor = change.factor or _step(rows[rows["age_group"] == rows["age_group"].min()], pd.Timestamp(change.date))
    source = "as the config says" if change.factor else "estimated from the weeks on both sides"
    message = f"a break in who reports: the earlier values are multiplied by {factor:.3g}, {source}"
    notes.add("break", message, rows["country"].iloc[0], rows["series"].iloc[0], pd.Timestamp(change.date))
    return table.assign(value=table["value"].mask(table.index.isin(rows.index[before]), factor * table["value"]))


def _step(rows: pd.DataFrame, day: pd.Timestamp) -> float:
    """The factor by which one stream leaves its trend on ``day``, by a regression of its weeks' log means."""
    week = (rows["date"] - day).dt.days // WEEK
    means = (rows["value"] / rows["days"]).groupby(week).mean()
    means = means[means > 0]
    before, after = means[means.index < 0].tail(_AROUND_A_BREAK), means[means.index >= 0].head(_AROUND_A_BREAK)
    if len(before) < 2 or after.empty:
        about = " ".join(rows[["country", "series"]].iloc[0])
        raise InputError(
            f"data.breaks: {about} needs two weeks above 0 before {day:%Y-%m-%d} and one from then on, "
            "to estimate the size of the break; give its factor"
        )
    near = pd.concat([before, after])
    design = np.column_stack([np.ones(len(near)), near.index, near.index >= 0])
    return float(np.exp(np.linalg.lstsq(design, np.log(near.to_numpy()))[0][-1]))
