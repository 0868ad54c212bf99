"""Series by age: bands that overlap, and totals over all ages."""

from functools import cache

import numpy as np
import pandas as pd

from countries.ages import read_band
from countries.surveillance.tidy import Notes
from ecdc_model.ages import MONTHS_PER_YEAR, AgeBand
from ecdc_model.errors import InputError

_SERIES = ["country", "series"]
_ONE_DAY = pd.Timedelta(days=1)
_CENTURY = 100 * MONTHS_PER_YEAR
_MOST_AGES = 0.85 * _CENTURY
_RECENT, _YEAR = pd.Timedelta(weeks=16), pd.Timedelta(weeks=52)


def _ages(band: AgeBand) -> range:
    """The band's months of age, within the first hundred years."""
    return range(band.start, max(int(min(band.stop, _CENTURY)), band.start + 1))


@cache
def _disjoint(labels: frozenset[str]) -> tuple[frozenset[str], bool]:
    """The bands without overlap that cover most ages, and are finest; and whether they cover all that any band does."""
    ages = {label: _ages(band) for label in labels if (band := read_band(label))}
    chains: list[tuple[int, list[str]]] = [(0, [])]
    for label in sorted(ages, key=lambda label: (ages[label].stop, label)):
        before = (chain for chain in chains if not chain[1] or ages[chain[1][-1]].stop <= ages[label].start)
        covered, chosen = max(before, key=lambda chain: (chain[0], len(chain[1])))
        chains.append((covered + len(ages[label]), [*chosen, label]))
    covered, chosen = max(chains, key=lambda chain: (chain[0], len(chain[1])))
    return labels - ages.keys() | set(chosen), covered == len(set().union(*ages.values()))


def without_overlapping_ages(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Leave each day's bands so that nobody is in two. ``rows`` has one version of each observation."""
    dropped = []
    for (country, series), by_age in rows[rows["age_group"] != ""].groupby(["country", "series"]):
        if _disjoint(labels := frozenset(by_age["age_group"]))[0] == labels:
            continue
        totals = rows.loc[(rows["country"] == country) & (rows["series"] == series) & (rows["age_group"] == ""), "date"]
        by_day = by_age.groupby("date")["age_group"].agg(lambda bands: tuple(sorted(bands)))
        for bands, days in by_day.groupby(by_day):
            kept, whole = _disjoint(frozenset(bands))
            if not whole and not days.index.isin(totals).all():
                raise InputError(
                    f"{country} {series}: the age bands {', '.join(bands)} overlap, so they cannot be added up; "
                    "give bands that do not, or a total over all ages"
                )
            if spare := sorted(set(bands) - kept if whole else bands):
                message = f"left out the ages {', '.join(spare)}, which overlap other bands"
                notes.add("overlapping_ages" if whole else "age_bands", message, country, series)
                dropped += by_age.index[by_age["date"].isin(days.index) & by_age["age_group"].isin(spare)].tolist()
    return rows.drop(dropped)


def with_totals(table: pd.DataFrame, counted: list[str], notes: Notes) -> pd.DataFrame:
    """Add the sum over ages of each ``counted`` series that comes by age only, and drop bands that fall short.

    ``table`` is cleaned, so its bands do not overlap.
    """
    rows = table[table["series"].isin(counted)]
    bands, totals = rows[rows["age_group"] != ""], rows[rows["age_group"] == ""]
    if bands.empty:
        return table
    width = {label: len(_ages(band)) if (band := read_band(label)) else 0 for label in bands["age_group"].unique()}
    sums = bands.assign(ages=bands["age_group"].map(width)).groupby([*_SERIES, "date", "days"], as_index=False)
    sums = sums[["value", "ages"]].sum()
    sums = sums[sums["ages"] >= sums.groupby(_SERIES)["ages"].transform("max").clip(upper=_CENTURY)]
    short = _falling_short(sums, totals, notes)

    spans = totals.assign(eve=totals["date"] - totals["days"] * _ONE_DAY).groupby(_SERIES)
    sums = sums.join(spans.agg(eve=("eve", "min"), last=("date", "max")), on=_SERIES)
    partial = sums[sums["last"].isna() & (sums["ages"] < _MOST_AGES) & (sums["series"] != "doses")]
    for country, series in partial.groupby(_SERIES).groups:
        labels = bands.loc[(bands["country"] == country) & (bands["series"] == series), "age_group"].unique()
        message = f"only the ages {', '.join(labels)} are given, and their sum stands for all ages; add a total"
        notes.add("age_bands", message, country, series)
    sums = sums[~((sums["date"] > sums["eve"]) & (sums["date"] - sums["days"] * _ONE_DAY < sums["last"]))]
    sums = sums[~_among(sums, short)].assign(age_group="").reindex(columns=table.columns).astype(table.dtypes)
    return pd.concat([table[(table["age_group"] == "") | ~_among(table, short)], sums], ignore_index=True)


def _among(rows: pd.DataFrame, series: list[tuple[str, str]]) -> np.ndarray:
    return pd.MultiIndex.from_frame(rows[_SERIES]).isin(series)


def _falling_short(sums: pd.DataFrame, totals: pd.DataFrame, notes: Notes) -> list[tuple[str, str]]:
    """The series whose bands are lately far from their total. A fit would take the bands in its place."""
    both = sums.merge(totals, on=[*_SERIES, "date", "days"], suffixes=("", "_total"))
    both = both.sort_values("date", ascending=False)
    age = both.groupby(_SERIES)["date"].transform("max") - both["date"]
    last_year = both.assign(value_total=both["value_total"].where(age < _YEAR, 0)).groupby(_SERIES)["value_total"]
    # A summer's few cases say little, so the weeks go back until they hold a fair part of the year's.
    both = both[(age < _RECENT) | (last_year.cumsum() < last_year.transform("sum") / 4)]
    short = []
    for (country, series), held, total in both.groupby(_SERIES)[["value", "value_total"]].sum().itertuples():
        share = f"the age bands hold {held / max(total, 1):.0%} of the total"
        if abs(held - total) > 0.1 * total:
            notes.add("ages_left_out", f"{share}, so only that is fitted", country, series)
            short.append((country, series))
        elif abs(held - total) > 0.06 * total + 10:
            notes.add("age_bands", f"{share}, and are fitted in its place; to fit it, leave them out", country, series)
    return short
