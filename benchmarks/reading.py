"""Time and memory of reading and cleaning: large files, and histories of up to thirty years.

Run as ``python -m benchmarks.reading``, or with ``--histories`` for those alone. The histories and ECDC's scaled files
are simulated; the others need ECDC_MODEL_DATA.
"""

import gzip
import multiprocessing
import resource
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pycountry

from benchmarks.real_data import DATA
from countries import EUROPE, check_data, clean, known_at, read_data
from ecdc_model.errors import InputError

COUNTRIES, DAYS = 210, 295  # about the 61,900 rows of the final file
ERVISS = DATA / "today/erviss/sentinelTestsDetectionsPositivity.csv.gz"
REAL_FILES = (
    "ecdc/casedistribution_2020-12-14_semicolon.csv",
    "ecdc/COVID-19-geographic-disbtribution-worldwide-2020-12-14.xlsx",
    "jhu/time_series_covid19_confirmed_global.csv",
    "hub/truth_as_of.csv.gz",
    "publishers/WHO-COVID-19-global-data_2025-06.csv.gz",
    "today/us-covid/target-data/time-series.parquet",
)


def write_simulated(path: Path, scale: int) -> None:
    """A file in the final edition's layout and dialect, with ``scale`` times its days."""
    random = np.random.default_rng(scale)
    dates = pd.date_range("2020-01-01", periods=DAYS * scale)
    calendar = {"dateRep": dates.strftime("%d/%m/%Y"), "day": dates.day, "month": dates.month, "year": dates.year}
    places = [(c.name, c.alpha_2, c.alpha_3) for c in list(pycountry.countries)[:COUNTRIES]]
    table = pd.DataFrame(places, columns=["countriesAndTerritories", "geoId", "countryterritoryCode"])
    table = table.merge(pd.DataFrame(calendar), how="cross")
    table = table.assign(
        cases=random.negative_binomial(2, 0.002, len(table)),
        deaths=random.negative_binomial(2, 0.1, len(table)),
        popData2019=10_000_000,
        continentExp="Simulated",
        rate=random.uniform(0, 500, len(table)).round(8),
    )
    table.to_csv(path, sep=";", decimal=",", index=False)


def write_erviss(path: Path, scale: int) -> None:
    """ERVISS's largest file with each country ``scale`` times, the copies as regions of their own."""
    table = pd.read_csv(ERVISS)
    copies = [table.assign(countryname=table["countryname"] + f" part {copy}") for copy in range(1, scale)]
    pd.concat([table, *copies]).to_csv(path, index=False)


def write_oversized(path: Path) -> None:
    path.write_bytes(gzip.compress(b"IT,2020-03-01,cases,1\n" * 500_000) * 200)  # 2.2 GB unpacked


def simulated_history(years: int, layout: str) -> pd.DataFrame:
    """Ten countries' winters: daily in a column for each series, or weekly by age as ERVISS has them, without zeros."""
    random = np.random.default_rng(years)
    dates = pd.date_range(end="2025-06-29", periods=364 * years)[:: -1 if layout == "daily" else -7]
    keys = {
        "country": EUROPE[:10],
        "date": dates,
        "age": ["0-4", "5-14", "15-64", "65+"] if layout == "ERVISS" else [""],
    }
    table = pd.MultiIndex.from_product(keys.values(), names=list(keys)).to_frame(index=False)
    counts = random.poisson(np.exp(4 * np.cos(2 * np.pi * table["date"].dt.day_of_year / 365)))
    if layout == "daily":
        return table.drop(columns="age").assign(admissions=counts, deaths=random.binomial(counts, 0.1))
    table = table.assign(value=counts)
    totals = table.groupby(["country", "date"], as_index=False)["value"].sum().assign(age="total")
    table = pd.concat([table, totals]).query("value > 0").rename(columns={"country": "countryname"})
    weeks = table.pop("date").dt.strftime("%G-W%V")
    return table.assign(yearweek=weeks, indicator="hospitaladmissions")


def time_histories(folder: Path) -> pd.DataFrame:
    """Processor time to read, and to clean and validate too. Per 1,000 rows it is level if the cost is linear."""
    results = []
    for layout, years in product(("daily", "ERVISS"), (1, 3, 10, 30)):
        table, path = simulated_history(years, layout), folder / "history.csv"
        table.to_csv(path, index=False)
        result = {"layout": layout, "years": years, "rows": len(table)}
        for name, step in (("read", read_data), ("check", check_data)):
            start = time.process_time()
            step(path)
            result[f"{name} s"] = seconds = time.process_time() - start
            result[f"{name} ms per 1,000 rows"] = 1e6 * seconds / len(table)
        results.append(result)
    return pd.DataFrame(results).query("years > 1")  # the first run also loads the names of places


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path) -> dict[str, object]:
    """Runs in a process of its own, so that the peak memory is this file's. Times are processor seconds."""
    result: dict[str, object] = {"file": path.name[-34:], "MB": path.stat().st_size / 1e6}
    start, clock, before = time.process_time(), time.perf_counter(), peak_megabytes()
    try:
        table = read_data(path).table
    except InputError:
        table = None
    result |= {"values": "refused" if table is None else len(table), "read s": time.process_time() - start}
    result |= {
        "wall s": time.perf_counter() - clock,
        "peak MB": peak_megabytes(),
        "added MB": peak_megabytes() - before,
    }
    if table is not None:
        europe = table[table["country"].isin(EUROPE)]
        start = time.process_time()
        clean(known_at(europe, None))
        result["clean Europe s"] = time.process_time() - start
    return result


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print(time_histories(Path(folder)).round(2).to_string(index=False))
    if "--histories" in sys.argv:
        return
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        paths = [DATA / name for name in REAL_FILES if (DATA / name).exists()]
        for scale in (1, 10) if ERVISS.exists() else ():
            paths.append(Path(folder) / f"erviss_x{scale}.csv")
            pool.apply(write_erviss, (paths[-1], scale))
        for scale in (1, 10):
            paths.append(Path(folder) / f"simulated_x{scale}.csv")
            pool.apply(write_simulated, (paths[-1], scale))
        paths.append(Path(folder) / "simulated_2GB.csv.gz")
        write_oversized(paths[-1])
        results = pd.DataFrame([pool.apply(measure, (path,)) for path in paths])
    print(results.round(2).to_string(index=False, na_rep=""))


if __name__ == "__main__":
    main()
