"""Whether fits that nobody tuned converge: python -m benchmarks.convergence [--sweep SEED]"""

import argparse
import os
import time
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.hub import OCCUPANCY
from benchmarks.inside import DECEMBER
from benchmarks.may2020 import FILES, MEASURES
from benchmarks.real_data import DATA, require_data
from calibration import Inputs, fit, load_inputs
from calibration.results.diagnostics import verdict
from countries import EUROPE, read_data
from ecdc_model.names import SERIES

LATEST_MEASURES = DATA / "ecdc" / "response_graphs_data_2022-08-25.csv"
ADMISSIONS = sorted((DATA / "owid").glob("weekly-*admissions*.csv"))
FLAXMAN = "AT,BE,CH,DE,DK,ES,FR,GB,IT,NO,SE"
# Each source of a sweep: its disease, its files, and the span of its origins.
_SOURCES = {
    "2020": ("covid-19", [DECEMBER, FILES[1]], "2020-03-20", "2020-10-15"),
    "2021": ("covid-19", [DATA / "hub/truth_final.csv.gz", *OCCUPANCY, *ADMISSIONS], "2020-10-15", "2022-10-01"),
    **{
        f"ERVISS {name}": (name, [DATA / "today/erviss/nonSentinelSeverity.csv.gz"], "2022-11-01", "2024-01-14")
        for name in ("covid-19", "influenza", "rsv")
    },
    "ILI": ("influenza", [DATA / "today/respicast-ili/truth_final.csv.gz"], "2023-01-01", "2025-08-01"),
    "FluSight": ("influenza", [DATA / "today/flusight/truth_final.csv.gz"], "2023-01-01", "2025-08-01"),
}
_CHANCES = np.array([6, 6, 2, 2, 2, 1, 1]) / 20


@cache
def _table(source: str) -> pd.DataFrame:
    disease, files, *_ = _SOURCES[source]
    return read_data(sorted(files), disease=disease).table


def _inputs(source: str, countries: Any, until: Any, series: Any = None, **more: Any) -> Inputs:
    table = _table(source)
    table = table if series is None else table[table["series"].isin(series)]
    if source == "FluSight":
        more["population"] = DATA / "today/flusight/auxiliary-data/locations.csv"
    return load_inputs(table, countries=countries, until=until, disease=_SOURCES[source][0], **more)


def known_cases() -> Iterator[tuple[str, Inputs]]:
    """Five kinds of fit that are hard: deaths alone, one country, a few weeks of data, and admissions alone."""
    yield "Flaxman's eleven, deaths", _inputs("2020", FLAXMAN, "2020-05-04", ["deaths"], measures=MEASURES)
    for countries, until in (("FR", "2020-05-10"), ("ES", "2020-05-10"), ("ES,FR,IT", "2020-03-29")):
        yield f"{countries} to {until}", _inputs("2020", countries, until, measures=MEASURES)
    yield "IT, admissions", _inputs("2021", "IT", "2021-12-19", ["hospital_admissions"], measures=LATEST_MEASURES)


def sweep(seed: int, count: int) -> Iterator[tuple[str, Inputs]]:
    """1 to 12 places, any date, any subset of the series, and any of the three diseases."""
    for number in range(count):
        rng, places = np.random.default_rng([seed, number]), []
        while not len(places):
            source = str(rng.choice(list(_SOURCES), p=_CHANCES))
            table, until = _table(source), pd.Timestamp(rng.choice(pd.date_range(*_SOURCES[source][2:])))
            recent = table[table["date"].between(until - pd.Timedelta(days=21), until) & (table["value"] > 0)]
            recent = recent[recent["country"].isin(EUROPE) | (source == "FluSight")]
            held = sorted(set(recent["series"]) & {*SERIES, "ili_rate"})
            series = [name for name in held if rng.random() < 0.6]
            places = sorted(set(recent.loc[recent["series"].isin(series), "country"]))
        chosen = sorted(rng.permutation(places)[: int(np.exp(rng.uniform(0, np.log(13))))].tolist())
        measures = {"2020": MEASURES, "2021": LATEST_MEASURES}.get(source)
        label = f"{number}: {source} to {until:%Y-%m-%d}; {','.join(chosen)}; {','.join(series)}"
        yield label, _inputs(source, chosen, until, series, measures=measures)


def _processor_seconds() -> float:
    """With those of the chains' processes."""
    return sum(os.times()[:4])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweep", type=int, metavar="SEED", help="draw fits in place of the five hard ones")
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--seeds", nargs="+", type=int, help="of the sampler; by default 1 to 3, or 1 in a sweep")
    parser.add_argument("--method", choices=["hmc", "nuts"], default="hmc")
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    require_data()
    warnings.simplefilter("ignore")
    rows = []
    for label, inputs in known_cases() if options.sweep is None else sweep(options.sweep, options.count):
        for seed in options.seeds or ([1, 2, 3] if options.sweep is None else [1]):
            wall, processor = time.perf_counter(), _processor_seconds()
            found = fit(inputs, seed=seed, method=options.method, cores=options.cores).diagnostics
            rows.append((found["converged"], time.perf_counter() - wall, _processor_seconds() - processor))
            print(f"{label}; seed {seed}; {rows[-1][2]:.0f} s of processor time\n  {verdict(found)}", end=" ")
            print({name: found[name] for name in ("attempts", "gradients_per_draw", "other_modes")}, end=" ")
            print(f"Worst: {found['worst'][0]['parameter']}", flush=True)
    table = pd.DataFrame(rows, columns=["converged", "seconds", "processor seconds"])
    print(f"\n{table['converged'].sum()} of {len(table)} converged")
    print(table.iloc[:, 1:].agg(["median", "max"]).round().to_string())


if __name__ == "__main__":
    main()
