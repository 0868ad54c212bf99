"""Suits a disease to the age bands of its data: groups that meet the bands' edges, and a factor for each band.

A band's count pins down the sum over its groups. With a factor for each group that is a curved ridge, and slow to
sample; and with one factor for a group that a band cuts, the two sides cannot both be met.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

import numpy as np
import pandas as pd
import xarray as xr

from ecdc_model.ages import DECADES, STANDARD_PYRAMID, AgeBand, as_labels, membership, shares, split_at
from ecdc_model.declaration import weighted_mean
from ecdc_model.disease import Disease
from ecdc_model.formulas import parse
from ecdc_model.parameters import ABOVE_ZERO, Parameter
from ecdc_model.series import Series

SEVERITY_ROW = "age_severity"  # every other factor by age builds on it
_MOST_GROUPS = 24  # each costs a run of the model; bands finer than that are split by the series' age_slope
_AGE_SUFFIX = re.compile(r"_\d+m?_(?:\d+m?|plus)$")


def banded_series(disease: Disease, table: pd.DataFrame) -> list[Series]:
    """The series that come by age. With even mixing all ages are infected alike, so a survey's bands do not count."""
    names = set(table.loc[table["age_group"] != "", "series"])
    return [series for series in disease.series if series.name in names and not series.is_survey]


def suited_to_bands(disease: Disease, table: pd.DataFrame, named: Collection[str]) -> Disease:
    """``disease`` with factors such as ``severity_15_64``. A decade's factor that the user has ``named`` stays."""
    names = [series.name for series in banded_series(disease, table)]
    rows = table[table["series"].isin(names) & (table["age_group"] != "")]
    labels = set(zip(rows["series"], rows["age_group"], strict=True))
    bands = frozenset((name, AgeBand.parse(label)) for name, label in labels)
    if not bands:
        return disease
    # Surveillance of an endemic disease covers other hospitals and ages in each place, so each has its own factors.
    pooled = bool(disease.attack_rate) and rows["country"].nunique() > 1
    return _suited(disease, bands, frozenset(named), pooled)


@lru_cache
def _suited(
    disease: Disease, series_bands: frozenset[tuple[str, AgeBand]], named: frozenset[str], pooled: bool
) -> Disease:
    every_band = [band for _, band in series_bands]
    groups = split_at(disease.age_bands, every_band)
    if len(groups) <= _MOST_GROUPS:
        disease = disease.with_age_groups(as_labels(groups))
    bands_by_row: dict[str, list[AgeBand]] = {}
    for series in disease.series:
        bands = [band for name, band in series_bands if name == series.name]
        if series.age_factors and bands:
            bands_by_row.setdefault(series.age_factors, []).extend(bands)
        elif bands:
            disease = _with_reporting_factors(disease, series, _spans(disease.age_bands, bands))
    if bands_by_row:
        bands_by_row.setdefault(SEVERITY_ROW, every_band)
    for row in [row for row in disease.age_factors if row in bands_by_row]:
        disease = _with_band_factors(disease, row, _spans(disease.age_bands, bands_by_row[row]), named, pooled)
        if disease.attack_rate:
            disease = _with_means_over_decades(disease, row, every_band)
    return disease


def _spans(groups: Sequence[AgeBand], bands: Sequence[AgeBand]) -> list[AgeBand]:
    """For each group, the ages of the run of groups that lie (for the most part) in the same bands as it does."""
    inside = dict(zip(groups, (shares(groups, bands) >= 0.5).tolist(), strict=True))
    runs = [list(run) for _, run in groupby(groups, inside.get)]
    return [AgeBand(run[0].start, run[-1].stop) for run in runs for _ in run]


def _factor_name(stem: str, span: AgeBand) -> str:
    return f"{_AGE_SUFFIX.sub('', stem)}_{str(span).replace('-', '_').replace('+', '_plus')}"


def _with_band_factors(
    disease: Disease, row: str, spans: Sequence[AgeBand], named: Collection[str], pooled: bool
) -> Disease:
    """The parameters that the bands' factors replace become definitions, so formulas can still use them."""
    parameters = disease.parameters_by_name
    used = [parse(str(entry)).names for entry in disease.by_group[row]]
    kept = {name for names in used if set(names) & set(named) for name in names}
    entries, added = list(disease.by_group[row]), {}
    for age, span in enumerate(spans):
        if not kept & set(used[age]):
            entries[age] = name = _factor_name(used[age][0], span)
            template = parameters[used[age][0]]
            added[name] = replace(template, name=name, pooling="pooled" if pooled else template.pooling)
    sizes = membership(disease.age_bands) @ STANDARD_PYRAMID
    replaced = {
        name: weighted_mean(entries, sizes * np.array([name in names for names in used]))
        for name in disease.age_factors[row]
        if name not in {*added, *(name for entry in entries for name in parse(str(entry)).names)}
    }
    remaining = {item.name: item for item in disease.parameters if item.name not in replaced}
    return replace(
        disease,
        parameters=tuple((remaining | added).values()),
        by_age=disease.by_age | {row: tuple(entries)},
        definitions={name: formula for name, formula in disease.definitions.items() if name not in added} | replaced,
    )


def _with_means_over_decades(disease: Disease, row: str, bands: Sequence[AgeBand]) -> Disease:
    """Earlier releases fitted one factor, such as ``severity_20_69``, to each run of decades whose fifth years lie in
    the same bands. Its name now stands for the mean over those ages."""
    entries, sizes = disease.by_group[row], membership(disease.age_bands) @ STANDARD_PYRAMID
    stem, means = parse(str(entries[0])).names[0], {}
    fifth_years = {decade: AgeBand.years(10 * index + 4, 10 * index + 4) for index, decade in enumerate(DECADES)}
    for _, decades in groupby(DECADES, lambda decade: [band.holds(fifth_years[decade]) for band in bands]):
        first, *others = decades
        span = AgeBand(first.start, others[-1].stop) if others else None
        if span and (name := _factor_name(stem, span)) not in disease.parameters_by_name:
            means[name] = weighted_mean(entries, sizes * [span.overlaps(group) for group in disease.age_bands])
    return disease.extended(definitions=means)


def _with_reporting_factors(disease: Disease, series: Series, spans: Sequence[AgeBand]) -> Disease:
    """A series that no risk by age leads to, such as consultations, gets factors on what is reported of it."""
    row, names = f"age_{series.name}", tuple(_factor_name(series.name, span) for span in spans)
    meaning = f"Factor on one age band's {series.noun}."
    return disease.extended(
        parameters=[Parameter(name, 1, "positive", ABOVE_ZERO, "pooled", meaning, spread=0.3) for name in names],
        by_age={row: names},
        series=[replace(series, reported=f"({series.reported}) * {row}", age_factors=row)],
    )


def decade_factors(disease: Disease, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    """The draws of each factor that the bands' factors replaced, such as ``severity_60_69``: their mean over it."""
    formulas = {name: parse(str(text)) for name, text in disease.all_definitions.items() if _AGE_SUFFIX.search(name)}
    draws = {str(name): values for name, values in posterior.items()}
    return {
        name: formula(draws) for name, formula in formulas.items() if formula.names and set(formula.names) <= set(draws)
    }
