"""Late reports: what the newest values will become, from how earlier editions were revised.

A value's age counts back from its place's newest value, not from the day of publication, so the last value of a place
that is weeks behind is as incomplete as its last values have been. Revisions are differences in log(x + 1).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

KEY = ["country", "series", "date"]
SETTLED = 16  # weeks, after which a value no longer changes for being late
MEMORY = 40  # weeks of editions that are looked at
HALF_LIFE = 12  # weeks, of an edition's weight: reporting habits change
PRIOR_EDITIONS = 2  # editions that the other places' spread is worth
NEGLIGIBLE = 0.02  # a value that is expected to move by less than this counts as complete
REDEFINED = 0.2  # an edition whose settled values have since moved apart by this much counted something else
HUBER_LIMIT = 3  # mean absolute deviations, beyond which a revision counts for less
SD_PER_DEVIATION = 1.25  # a normal's sd over its mean absolute deviation


@dataclass(frozen=True)
class Editions:
    """One series as each place published it, newest edition first. Dates run back from the place's newest."""

    level: np.ndarray  # place, edition, date; NaN where there was no value
    per_week: int  # dates

    @property
    def newest(self) -> np.ndarray:
        """Place by edition: the date of its newest value."""
        return np.isfinite(self.level).argmax(axis=2)


def with_nowcasts(table: pd.DataFrame, versions: pd.DataFrame, units: Mapping[str, float]) -> pd.DataFrame:
    """The cleaned ``table`` with the columns ``nowcast`` and ``nowcast_sd``; as it is, if the data has no versions.

    ``versions`` is the change log as far as it was published. ``units`` names the series to correct, each with the
    least value that matters. ``nowcast`` is the median final value, and ``nowcast_sd`` the sd of the log of the final
    value plus one unit. A complete row has its own value, and 0.
    """
    rows = versions[(versions["age_group"] == "") & versions["series"].isin(list(units))]
    rows = rows[rows.groupby(KEY[:2])["as_of"].transform("count") > 0]
    rows = rows[rows.groupby("series")["as_of"].transform("nunique") > 1]
    if rows.empty:
        return table
    weekly = rows["date"].dt.day_of_week.groupby([rows["country"], rows["series"]]).transform("nunique") == 1
    groups = rows.groupby([rows["series"], weekly.map({True: 7, False: 1})])
    found = pd.concat([_nowcasts(part, int(step), units[series]) for (series, step), part in groups])
    # A row that a fault rule has changed is no longer the one whose revisions were seen.
    found = found.astype(table.dtypes[[*KEY, "value"]]).assign(age_group="")
    merged = table.merge(found, how="left", on=[*KEY, "value", "age_group"])
    return merged.fillna({"nowcast": merged["value"], "nowcast_sd": 0.0})


def completed(table: pd.DataFrame) -> pd.DataFrame:
    """``table`` with each value as it is expected to end, and with ``nowcast_sd`` even if the data has no versions."""
    return table.assign(value=table["nowcast"]) if "nowcast" in table else table.assign(nowcast_sd=0.0)


def _nowcasts(rows: pd.DataFrame, step: int, unit: float) -> pd.DataFrame:
    """For one series, whose dates are ``step`` days apart."""
    places = {str(code): _editions(log, step) for code, log in rows.groupby("country") if log["value"].notna().any()}
    dates = (MEMORY + 2 * SETTLED) * 7 // step
    values = np.full((len(places), max((len(published) for _, published in places.values()), default=1), dates), np.nan)
    for row, (_, published) in enumerate(places.values()):
        values[row, : len(published), : published.shape[1]] = published[:, :dates]
    editions = Editions(np.log1p(np.where(values >= 0, values / unit, np.nan)), 7 // step)
    centre, sd = _filtered(editions, *_revisions(editions))
    place, age = np.nonzero(np.maximum(np.abs(centre - editions.level[:, 0]), sd) > NEGLIGIBLE)
    newest = pd.DatetimeIndex([last for last, _ in places.values()])
    return pd.DataFrame(
        {
            "country": np.array(list(places))[place],
            "series": rows["series"].iloc[0],
            "date": newest[place] - pd.to_timedelta(step * age, unit="D"),
            "value": values[place, 0, age],
            "nowcast": unit * np.expm1(centre[place, age]).clip(0),
            "nowcast_sd": sd[place, age],
        }
    )


def _editions(rows: pd.DataFrame, step: int) -> tuple[pd.Timestamp, np.ndarray]:
    """From one place's change log: its newest date, and its values by edition and date, both newest first."""
    last = rows["date"].max()
    back = (last - rows["date"]).dt.days.to_numpy() // step
    since = (rows["as_of"].max() - rows["as_of"]).dt.days.fillna(np.inf).to_numpy()
    # All that is older than the memory makes one edition, the first.
    order = np.argsort(-since, kind="stable")
    published, edition = np.unique(-np.minimum(since[order], 7 * MEMORY), return_inverse=True)
    in_force = np.zeros((len(published), back.max() + 1), int)
    np.maximum.at(in_force, (edition, back[order]), np.arange(1, len(rows) + 1))
    values = np.r_[np.nan, rows["value"].to_numpy()[order]][np.maximum.accumulate(in_force)][::-1]
    withdrawn = int(np.isfinite(values[0]).argmax())
    return last - pd.Timedelta(days=step * withdrawn), values[:, withdrawn:]


def _revisions(editions: Editions) -> tuple[np.ndarray, np.ndarray]:
    """Place by age: the mean and the variance of the revision still to come.

    The oldest age comes first, since a past value is compared with what it is now expected to become.
    """
    places, _, dates = editions.level.shape
    settled, newest = SETTLED * editions.per_week, editions.newest
    place = np.arange(places)[:, None]
    aged = np.minimum(newest[:, :, None] + np.arange(2 * settled), dates - 1)
    change = np.take_along_axis(editions.level[:, :1] - editions.level, aged, axis=2)
    change[newest == 0] = np.nan  # no older now than it was then
    # What has moved the settled values too is a new definition, and no late report.
    old = np.ma.masked_invalid(change[:, :, settled:])
    rescaled = np.ma.median(old, axis=2).filled(0)[:, :, None]
    change -= rescaled
    change[np.ma.median(np.abs(old - rescaled), axis=2).filled(0) > REDEFINED] = np.nan
    recency = 0.5 ** (newest / editions.per_week / HALF_LIFE)
    shift, variance = np.zeros((2, places, dates))
    for age in reversed(range(settled)):
        revision = change[:, :, age] + shift[place, aged[:, :, age]]
        weight = recency * np.isfinite(revision)
        if weight.any():
            shift[:, age], scatter = _pooled(np.nan_to_num(revision), weight)
            variance[:, age] = scatter + _mean(variance[place, aged[:, :, age]], weight)
    return shift, variance


def _mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return (weight * values).sum(axis=1) / (weight.sum(axis=1) + 1e-9)


def _pooled(revision: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each place's typical revision, drawn towards the others' as far as it is unsure, and the variance about it."""
    count, robust = weight.sum(axis=1), weight
    for _ in range(5):  # Huber's mean: one odd edition is no habit
        mean = _mean(revision, robust)
        deviation = np.abs(revision - mean[:, None])
        scale = _mean(deviation, weight)
        robust = weight * np.minimum(1, HUBER_LIMIT * (scale[:, None] + 1e-3) / (deviation + 1e-9))
    usual = np.median(mean[count > 0])
    between = np.mean((mean[count > 0] - usual) ** 2) + 1e-4
    shared = np.average(np.abs(revision - usual), weights=weight)
    # A place that has never revised is not given the spread of those that always do.
    borrowed = np.where(count > 0, np.minimum(shared, 0.03 + np.abs(mean) / 2 + scale), shared)
    editions = np.maximum(count - 0.5, 0) + PRIOR_EDITIONS
    spread = SD_PER_DEVIATION * (scale * count + PRIOR_EDITIONS * borrowed) / editions
    local_share = count * between / (count * between + spread**2 + 1e-9)
    return usual + local_share * (mean - usual), spread**2 * (1 + 1 / (1 + count))


def _filtered(editions: Editions, shift: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weigh each corrected value against the week before it, as a Kalman filter does: 0 of a usual 80 says little."""
    level, week = editions.level[:, 0], editions.per_week
    centre = level + shift
    variance = variance + (1 - np.exp(-np.abs(shift))) * np.exp(-np.nan_to_num(level))  # binomial thinning
    steps = np.ma.masked_invalid(np.abs(centre[:, :-week] - centre[:, week:]))[:, 2 * week : 2 * SETTLED * week]
    walk = (SD_PER_DEVIATION * steps.mean(axis=1).filled(1) + 0.05) ** 2
    for age in reversed(range(SETTLED * week)):
        growth = centre[:, age] - centre[:, age + week]
        known = np.isfinite(growth)
        if not known.any():
            continue
        shared = np.median(growth[known]) * (1 - 1 / np.sqrt(known.sum()))
        surprise = np.where(known, growth - shared, 0)
        prior = variance[:, age + week] + walk
        # Revisions have a long tail, and a sudden fall is the sign of it.
        variance[:, age] *= 1 + np.minimum(np.minimum(surprise, 0) ** 2 / (variance[:, age] + prior), 16) / 2
        gain = known * variance[:, age] / (variance[:, age] + prior)
        centre[:, age] -= gain * surprise
        variance[:, age] *= 1 - gain
    return centre, np.sqrt(variance)
