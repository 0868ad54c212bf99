"""What a set of files holds, and what the fault rules would do to it."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from countries.codes import country_code, country_name, fold
from countries.files.dates import read_date
from countries.files.tables import Source
from countries.measures import read_measures
from countries.options import DataOptions
from countries.surveillance.bands import with_totals
from countries.surveillance.cleaning import apply_fault_rules
from countries.surveillance.marks import with_marks_and_breaks
from countries.surveillance.outliers import screen_outliers
from countries.surveillance.reading import read_surveillance
from countries.surveillance.tidy import STREAM, Notes, Surveillance, known_at
from countries.surveillance.validation import note_unused_series, validate, warnings_in
from countries.surveillance.vocabulary import DataScope
from ecdc_model.errors import InputError
from ecdc_model.names import SERIES, SURVEYS

if TYPE_CHECKING:
    from ecdc_model.disease import Disease


@dataclass(frozen=True, eq=False)
class DataCheck:
    """The tidy table as read, its coverage by country and series, and the notes of both reading and cleaning."""

    table: pd.DataFrame
    coverage: pd.DataFrame
    notes: pd.DataFrame

    @property
    def warnings(self) -> list[str]:
        """The notes on what could change a forecast."""
        return warnings_in(self.notes)


def check_data(
    sources: Source | Iterable[Source],
    *,
    measures: Source | None = None,
    population: Source | None = None,
    countries: str | Iterable[str] | None = None,
    until: str | dt.date | None = None,
    options: DataOptions | None = None,
    disease: "Disease | str | None" = None,
) -> DataCheck:
    """Read the sources as a fit would, and report on them. Countries that lack data or measures are named."""
    last_day = None if until is None else _last_day(until)
    countries = countries if countries is None or isinstance(countries, str) else list(countries)
    options, scope = options or DataOptions(), DataScope.of(disease, countries)
    read = read_surveillance(scope, sources, options, population)
    table, earlier, more = read.table, read.notes, Notes()
    if last_day is not None:
        table, earlier = known_at(table, last_day), earlier[~(earlier["date"] > last_day)]
    present = table["country"].unique().tolist()
    wanted = present if countries is None else _chosen(countries, present)
    if countries is not None:
        table, earlier = table[table["country"].isin(wanted)], earlier[earlier["country"].isin([*wanted, ""])]
    for country in sorted(set(wanted).difference(present)):
        more.add("no_data", f"{country_name(country)} is not in the data", country)
    if measures is not None:
        _check_measures(read_measures(measures, options=options, regions=wanted), wanted, more)
    usable = clean_and_validate(Surveillance(known_at(table, None), earlier), scope, options, population)
    note_unused_series(usable, scope.declared or {*scope.observed, *SURVEYS}, more)
    screening = screen_outliers(usable.table, scope, options)
    notes = pd.concat([usable.notes, screening.notes, more.frame()], ignore_index=True)
    return DataCheck(table.reset_index(drop=True), _coverage(table, screening.table), notes)


def clean_and_validate(
    known: Surveillance, scope: DataScope, options: DataOptions, population: Source | None
) -> Surveillance:
    """One version of the data as it is to be fitted: after the fault rules, with totals over ages, and checked."""
    cleaned, more = apply_fault_rules(scope, known.table, options), Notes()
    table = with_totals(
        cleaned.table, [name for name in (*SERIES, "doses", *scope.counts) if not scope.is_scaled(name)], more
    )
    table = with_marks_and_breaks(table, scope, options, more)
    notes = pd.concat([known.notes, cleaned.notes, more.frame()], ignore_index=True)
    problems = validate(known.table, table, notes, scope, options, population)
    return Surveillance(table, pd.concat([notes, problems.frame()], ignore_index=True))


def _last_day(until: str | dt.date) -> pd.Timestamp:
    day_first, month_first = read_date(until)
    if day_first is None or day_first != month_first:
        raise InputError(f"until: write {until!r} as a date in the form 2020-05-31")
    return pd.Timestamp(day_first)


def _chosen(countries: str | Iterable[str], present: list[str]) -> list[str]:
    spelling = {fold(name): name for name in present}
    texts = countries.split(",") if isinstance(countries, str) else countries
    return [spelling.get(fold(text)) or country_code(text) for text in texts if text.strip()]


def _check_measures(measures: pd.DataFrame, wanted: list[str], notes: Notes) -> None:
    notes.add("read", f"measures: {len(measures):,} periods in {measures['country'].nunique()} countries")
    if unused := measures.attrs["unused_codes"]:
        notes.add("unused_measures", f"no measure of the model has the codes {', '.join(unused)}")
    for country in sorted(set(wanted).difference(measures["country"])):
        notes.add("no_measures", f"{country_name(country)} has no measures", country)


def _coverage(table: pd.DataFrame, cleaned: pd.DataFrame) -> pd.DataFrame:
    rows = known_at(table, None)
    rows["start"] = rows["date"] - pd.to_timedelta(rows["days"] - 1, unit="D")
    since = rows.groupby(STREAM)["date"].diff().dt.days
    rows["covered"] = rows["days"].clip(upper=since)  # rolling windows cover a day only once
    summary = rows.groupby(STREAM).agg(
        first=("start", "min"), last=("date", "max"), values=("value", "size"), covered=("covered", "sum")
    )
    lacking = (summary["last"] - summary["first"]).dt.days + 1 - summary.pop("covered")
    usable = cleaned.groupby(STREAM).size().reindex(summary.index, fill_value=0)
    return summary.assign(usable=usable, missing_days=lacking.clip(lower=0).astype(int)).reset_index()
