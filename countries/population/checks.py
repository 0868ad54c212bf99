"""Whether the populations can be those of the places in the data."""

import math
from difflib import get_close_matches

import pandas as pd
import pycountry

from countries.codes import country_name, known_code, parent_country
from countries.files.tables import Source
from countries.options import DataOptions
from countries.population.table import PopulationFile, built_in, read_population
from countries.publishers import PER_CONSULTATIONS
from ecdc_model.errors import InputError

# Censuses and borders differ less: Eurostat's Cyprus is 0.68 of the UN's.
_LEAST_RATIO = 0.6
# As shares of the population, each several times the worst of COVID-19 in any country.
_MOST_IN_ALL = {"cases": 1.0, "deaths": 0.03, "hospital_admissions": 0.2, "icu_admissions": 0.03}
_PANDEMIC = "3000D"  # the span to which those apply; decades of winters add up to more
# These two apply to the last year. Each is at least twice the most in Our World in Data's and ERVISS's files.
_MOST_IN_A_YEAR = {"hospital_admissions": 0.03}
_MOST_CONSULTATIONS = {"ili_rate": 1.6, "ari_rate": 3.0}  # for each person
_A_YEAR = pd.Timedelta(weeks=52)
_MOST_IN_BEDS = {"hospital_occupancy": 0.02, "icu_occupancy": 0.005}
_MOST_CASES_A_DAY = 0.03  # as the median of the five highest days
_IN_THOUSANDS = "if it is in thousands, multiply it by 1,000"


def population_warnings(
    table: pd.DataFrame, *, source: Source | None = None, options: DataOptions | None = None
) -> list[tuple[str, str, str]]:
    """Warnings about the populations of a tidy table's places, each as place (or ""), kind and message.

    ``table`` has one version of each row. A population from ``source`` that is smaller than its cases is refused.
    """
    places = table["country"].unique().tolist()
    supplied = None if source is None else read_population(source, options or DataOptions())
    warnings = [] if supplied is None else _about_the_file(supplied, places)
    for place, rows in table.groupby("country", sort=False):
        if supplied is not None and place in supplied.people.index:
            people = supplied.people.loc[place].sum()
            statement = f"{supplied.name}: {place} has {people:,.0f} people"
            odd_size = _odd_size(str(place), people)
            series, count = _excess(rows, people)
            if count > people and series in _MOST_IN_ALL:
                raise InputError(f"{statement}, fewer than its {count:,.0f} {series}; {odd_size or _IN_THOUSANDS}")
            if odd_size:
                warnings.append((place, "population_size", f"{statement}; {odd_size}"))
            elif series:
                warnings.append(
                    (place, "population_size", f"{statement}, too few for {count:,.0f} {series}; {_IN_THOUSANDS}")
                )
        elif place in built_in().index:
            people = built_in().loc[place].sum()
            series, count = _excess(rows, people)
            if series:
                cause = "check the counts' unit, that they are not running totals, and that they are this place's"
                message = f"{country_name(str(place))} has {people:,.0f} people but {count:,.0f} {series}; {cause}"
                warnings.append((place, "population_size", message))
    return warnings + _about_the_rates(table)


def _about_the_rates(table: pd.DataFrame) -> list[tuple[str, str, str]]:
    warnings = []
    rates = table[table["series"].isin(list(_MOST_CONSULTATIONS)) & (table["age_group"] == "")]
    for (place, series), rows in rates.groupby(["country", "series"]):
        total = rows.loc[rows["date"] > rows["date"].max() - _A_YEAR, "value"].sum()
        # A rate among consultations can be as high as all of them, in every week.
        if total > 100_000 * (52 if place in PER_CONSULTATIONS else _MOST_CONSULTATIONS[series]):
            message = (
                f"{series} adds up to {total:,.0f} per 100,000 in the last year, which is too many; check its unit"
            )
            warnings.append((place, "population_size", message))
    return warnings


def _about_the_file(supplied: PopulationFile, places: list[str]) -> list[tuple[str, str, str]]:
    warnings = [(place, "population_file", message) for place, message in supplied.warnings if place in ("", *places)]
    held = supplied.people.index.tolist()
    spare = [name for name in held if name not in places and not known_code(name)]
    for place in places:
        if place in supplied.left_out:
            instead = "; the built-in population is used" if place in built_in().index else ""
            warnings.append((place, "population_unused", supplied.left_out[place] + instead))
        elif place not in held and (near := get_close_matches(country_name(place), spare, 1, 0.8)):
            warnings.append(
                (place, "population_unused", f"{near[0]!r} is not in the data; if it is {place}, write that")
            )
    if places and not set(places) & {*held, *supplied.left_out}:
        message = f"it is not used, since it has {_some(held)} and the data has {_some(places)}"
        warnings.append(("", "population_unused", message))
    return [(place, kind, f"{supplied.name}: {message}") for place, kind, message in warnings]


def _some(places: list[str]) -> str:
    return ", ".join(places[:5]) + (f" and {len(places) - 5} more" if len(places) > 5 else "")


def _odd_size(place: str, people: float) -> str:
    """How the population is at odds with the built-in figure for the place or its country; "" if it is not."""
    country = parent_country(place) or place
    if country not in built_in().index:
        return ""
    whole = built_in().loc[country].sum()
    ratio, figure = people / whole, f"the built-in figure for {country_name(country)} is {whole:,.0f}"
    if country != place:
        if ratio * len(pycountry.subdivisions.get(country_code=country)) < 1 / 200:  # of its mean subdivision
            return f"{figure}; {_IN_THOUSANDS}"
        return figure if ratio > 1 else ""
    if _LEAST_RATIO < 1000 * ratio < 1 / _LEAST_RATIO:
        return f"that is a thousandth of the built-in figure, {whole:,.0f}; {_IN_THOUSANDS}"
    return "" if _LEAST_RATIO < ratio < 1 / _LEAST_RATIO else figure


def _excess(rows: pd.DataFrame, people: float) -> tuple[str, float]:
    """The largest count that is too high for so many people, and what it counts; "" and 0 if there is none."""
    counts: dict[float, str] = {}
    for series, part in rows[rows["series"].isin([*_MOST_IN_ALL, *_MOST_IN_BEDS])].groupby("series"):
        # One age band at a time, since bands may overlap; so may windows, of which a day counts once.
        for _, band in part.sort_values("date").groupby("age_group"):
            daily = band["value"] / band["days"]
            once = (daily * band["days"].clip(upper=band["date"].diff().dt.days)).set_axis(band["date"])
            if series in _MOST_IN_BEDS:
                found = [(f"beds of {series}", band["value"].max(), _MOST_IN_BEDS[series])]
            else:
                found = [(str(series), once.rolling(_PANDEMIC).sum().max(), _MOST_IN_ALL[series])]
            last_year = once.rolling(_A_YEAR).sum().iloc[-1]
            # That says more than the total, unless the total is over the population itself.
            if last_year > _MOST_IN_A_YEAR.get(series, math.inf) * people and once.sum() <= people:
                found = [(f"{series} in the last year, {last_year / people:.0%} of them", last_year, 0.0)]
            if series == "cases":
                found.append(("cases a day", daily.nlargest(5).median(), _MOST_CASES_A_DAY))
            counts |= {count: name for name, count, most in found if count > most * people}
    return (counts[max(counts)], max(counts)) if counts else ("", 0.0)
