"""What spoilt last weeks do to forecasts of real data, and whether a warning says so: python -m benchmarks.outliers

Each round is forecast from the hub's final data, without versions: once as it is, and once for each kind of fault.
In those runs the places have different faults, and each place has each fault once.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import calibration
import forecasting
from benchmarks.real_data import require_data
from benchmarks.today import TARGETS, held_aside, hub_data, peer_scores
from countries import populations
from forecasting.summary import summarise

NONE, HUNDREDFOLD = "none", "all values a hundredfold"
# The factors on the last weeks, oldest first.
FAULTS = {
    "six weeks of zeros, then one right": [0, 0, 0, 0, 0, 0, 1],
    "last two weeks a tenth complete": [0.1, 0.1],
    "last week 30% complete": [0.3],
    "extra digit in the last week": [10],
    HUNDREDFOLD: [],
}


def factor(fault: str, weeks_ago: float) -> float:
    factors = FAULTS[fault]
    return 100 if fault == HUNDREDFOLD else factors[-1 - int(weeks_ago)] if weeks_ago < len(factors) else 1


def spoilt(table: pd.DataFrame, faults: dict[str, str]) -> pd.DataFrame:
    """``table`` with each place's fault."""
    weeks_ago = (table.groupby("country")["date"].transform("max") - table["date"]).dt.days // 7
    values = table["value"] * list(map(factor, table["country"].map(faults), weeks_ago))
    return table.assign(value=values.round() if (table["value"] % 1 == 0).all() else values)


def outcomes(table: pd.DataFrame, faults: dict[str, str], draws: int | None, **keywords: Any) -> pd.DataFrame:
    """By place: whether a warning names its fault; and, with ``draws``, its forecast of the next 30 days."""
    found = pd.DataFrame({"fault": faults}).rename_axis("country")
    # A count above the population is refused, which would end the run for all. It counts as a warning.
    people = populations(source=keywords["population"]).sum(axis=1).reindex(found.index)
    refused = (
        table.query("series == 'hospital_admissions'").groupby("country")["value"].sum().reindex(found.index) > people
    )
    inputs = calibration.load_inputs(table, countries=list(found.index[~refused]), **keywords)

    notes = inputs.notes[inputs.notes["country"] != ""]
    fault = notes["country"].map(faults)
    weeks_ago = (
        table.groupby("country")["date"].max().reindex(notes["country"]).to_numpy() - notes["date"]
    ).dt.days // 7
    is_spoilt = [name == NONE or factor(name, ago) != 1 for name, ago in zip(fault, weeks_ago.fillna(0), strict=True)]
    names_weeks = (notes["kind"] == "suspect") & np.array(is_spoilt, bool) & (fault != HUNDREDFOLD)
    names_level = (notes["kind"] == "population_size") & fault.isin([NONE, HUNDREDFOLD])
    found["warned"] = found.index.isin(notes.loc[names_weeks | names_level, "country"]) | refused
    if draws is None:
        return found
    fitted = calibration.fit(inputs, method="laplace", draws=draws, seed=1, cores=1)
    summary = summarise(forecasting.forecast(fitted, draws=draws, cores=1))
    return found.join(summary.xs(table["series"].iloc[0], level="quantity").droplevel("scenario"))


def runs(hub: str, options: argparse.Namespace) -> Iterator[pd.DataFrame]:
    """Every round as it is, for its warnings; and a few, evenly spread, with forecasts and with faults."""
    source = hub_data(hub, "truth_final.csv.gz", options.config)
    rounds = peer_scores(hub)["forecast_date"].drop_duplicates().sort_values()
    rounds = rounds[held_aside(rounds) == (options.rounds == "held-aside")].tolist()
    chosen = [rounds[(2 * number + 1) * len(rounds) // (2 * options.count)] for number in range(options.count)]
    for date in rounds:
        clean = source.inputs(source.round(date))
        series, places = source.round(date).served[0].series, clean.countries
        table = source.read.table
        table = table[(table["series"] == series) & (table["date"] <= clean.until) & table["country"].isin(places)]
        keywords = {"population": source.reading.population, "config": clean.config}
        unspoilt = outcomes(table, dict.fromkeys(places, NONE), options.draws if date in chosen else None, **keywords)
        yield unspoilt.assign(hub=hub, round=date)
        for turn in range(len(FAULTS) * (date in chosen)):
            print(f"{hub} {date:%Y-%m-%d}: run {turn + 1} of {len(FAULTS)}", file=sys.stderr)
            faults = {place: list(FAULTS)[(index + turn) % len(FAULTS)] for index, place in enumerate(places)}
            found = outcomes(spoilt(table, faults), faults, options.draws, **keywords)
            yield found.assign(hub=hub, round=date, unspoilt=unspoilt["median"])


def report(results: pd.DataFrame) -> None:
    faulty = results[results["fault"] != NONE]
    twice_off = ~(np.abs(np.log((faulty["median"] + 1) / (faulty["unspoilt"] + 1))) <= np.log(2))
    shares = pd.DataFrame(
        {
            "warned": faulty["warned"],
            "twice off": twice_off,
            "twice off, unwarned": twice_off & ~faulty["warned"],
            "95% holds the unspoilt median": faulty["unspoilt"].between(faulty["lower"], faulty["upper"]),
        }
    )
    print(f"{len(faulty) // len(FAULTS)} place-rounds, each with {len(FAULTS)} faults; the target is 5% unwarned")
    parts = [shares.groupby(faulty[key], sort=False).mean() for key in ("fault", "hub")]
    print(pd.concat([*parts, shares.mean().to_frame("all").T]).to_string(float_format="{:.1%}".format))
    unspoilt = results[results["fault"] == NONE]
    for name, rows in {"those rounds": unspoilt.dropna(subset="median"), "all such rounds": unspoilt}.items():
        print(f"Warned with no fault, {name}: {rows['warned'].mean():.1%} of {len(rows):,}; the target is 3%")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hubs", nargs="+", choices=list(TARGETS), default=list(TARGETS))
    parser.add_argument("--rounds", choices=["tuning", "held-aside"], default="held-aside")
    parser.add_argument("--count", type=int, default=2, help="rounds of each hub to spoil")
    parser.add_argument("--draws", type=int, default=150, help="of the fit and of the forecast")
    parser.add_argument("--config", type=Path)
    parser.add_argument("--out", type=Path, help="a CSV file for each place's results")
    options = parser.parse_args()
    require_data()
    warnings.simplefilter("ignore", UserWarning)  # they are read from the inputs' notes
    parts = []
    for hub in options.hubs:
        parts += runs(hub, options)
        if options.out:
            pd.concat(parts).to_csv(options.out)
    report(pd.concat(parts).reset_index())


if __name__ == "__main__":
    main()
