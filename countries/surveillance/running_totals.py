"""Telling running totals from counts, and making counts of them."""

from enum import IntEnum

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import bdtr, ndtr

from countries.surveillance.tidy import OBSERVATION, STREAM, in_order, known_at, only_changes

_LEAST_NOISE = 0.02  # of a real count, beyond Poisson's
_UNLIKELY, _IMPOSSIBLE = 1e-3, 1e-11  # the chance that counts fall as seldom as a stream does


class Cumulative(IntEnum):
    """How much a stream's values look like running totals."""

    COUNTS = 0  # they fall about as often, or as far, as they rise
    UNDECIDED = 1
    RISING = 2  # for long, but as smooth or fast growth would too
    LIKELY = 3
    CERTAIN = 4


def cumulative_evidence(values: np.ndarray) -> Cumulative:
    """Judge one stream's values, in order of date.

    Counts are noisy, so they often fall unless they grow fast. Running totals fall only where they are corrected.
    """
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    moves, deep = rises + falls, -steps[steps < 0].sum() > steps[steps > 0].sum() / 2
    if falls >= 3 and falls > moves * (0.05 if deep else 0.3):
        return Cumulative.COUNTS
    if rises < 5 * max(falls, 1):
        return Cumulative.UNDECIDED
    trend = np.median(sliding_window_view(np.pad(steps, 2, "edge"), 5), axis=1).clip(0)
    level = values[1:].clip(1)
    fall = ndtr(-trend / np.sqrt(2 * (level + (_LEAST_NOISE * level) ** 2)))
    chance = bdtr(falls, moves, fall[steps != 0].mean())
    # The steps of a running total are counts, so they go up and down. Rounding a smooth curve moves them by 1 at most.
    curvature = np.diff(steps)
    turns = int((np.diff(np.sign(curvature[np.abs(curvature) >= 2])) != 0).sum())
    sparse = bool(((steps == 0).mean() > 0.3) and np.diff(np.flatnonzero(steps), 2).std() > 1.5)
    early, middle, late = (part.mean() for part in np.array_split(np.diff(np.log1p(values.clip(0))), 3))
    slows = rises >= 10 and falls <= 1 and early > 3 * late > 0
    creeps = not falls and steps.std() < np.sqrt(level.min()) / 3  # far steadier than counts of that size can be
    if chance < _IMPOSSIBLE and (turns > rises / 10 or sparse) and not (values % 1).any():
        return Cumulative.CERTAIN
    if (turns or sparse) and (chance < _UNLIKELY or creeps or slows):
        return Cumulative.LIKELY
    # A made-up series may rise in a straight line, or at one rate, for weeks.
    regular = not curvature.any() or max(early, middle, late) < 1.5 * min(early, middle, late)
    long = rises >= 21 or (not regular and rises >= 10 and len(steps) >= 14)
    return Cumulative.RISING if long and (not falls or (chance < _UNLIKELY and falls < 3)) else Cumulative.UNDECIDED


def evidence_by_stream(rows: pd.DataFrame) -> pd.Series:
    """The evidence of each stream's newest version. Windows that overlap are smooth by nature, and pass for counts."""
    rows = known_at(rows, None)
    value, overlaps = rows["value"].to_numpy(), (rows["days"] > rows["date"].diff().dt.days.abs()).to_numpy()
    found = {
        stream: Cumulative.COUNTS
        if 2 * overlaps[places[1:]].sum() > len(places)
        else cumulative_evidence(value[places])
        for stream, places in rows.groupby(STREAM).indices.items()
    }
    return pd.Series(list(found.values()), pd.MultiIndex.from_tuples(list(found), names=STREAM), dtype=int)


def differences(rows: pd.DataFrame, *, keep_first: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Counts from running totals, each over the days since the total before it; and the first totals left out.

    A first total covers an unknown time. That of doses is kept, since their sum matters more than their days.
    """
    if rows["as_of"].notna().any():
        return _of_each_version(rows, keep_first)
    rows = rows.sort_values(OBSERVATION)
    first = ~rows.duplicated(STREAM).to_numpy()
    total = rows["value"].to_numpy()
    rows = rows.assign(
        value=np.where(first, total, np.diff(total, prepend=0)),
        days=np.where(first, 1, rows["date"].diff().dt.days.fillna(1).to_numpy()).astype("int64"),
    )
    unknown = first & (total != 0) & (rows["series"] != "doses").to_numpy() & (not keep_first)
    return rows[~unknown], rows[unknown]


def _of_each_version(rows: pd.DataFrame, keep_first: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = in_order(rows)
    first = differences(known_at(rows, None), keep_first=keep_first)[1]
    editions = (
        (
            day,
            differences(known_at(rows[rows["as_of"].isna() | (rows["as_of"] <= day)], None), keep_first=keep_first)[0],
        )
        for day in rows["as_of"].drop_duplicates().sort_values(na_position="first")
    )
    return only_changes(editions), first
