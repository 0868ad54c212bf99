"""Backtest on the European hub's 13 tuning origins, against the hub's own forecasts: python -m benchmarks.hub"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import forecasting
from benchmarks.real_data import DATA, require_data
from calibration.options import METHODS
from countries import Surveillance, read_data
from forecasting.evaluation.baseline import NAME as LAST_VALUE

OCCUPANCY = [DATA / "owid" / f"current-covid-patients-{ward}.csv" for ward in ("hospital", "icu")]
ORIGINS = {
    "tuning": pd.date_range("2021-03-08", periods=13, freq="28D"),
    "between": pd.date_range("2021-03-22", periods=13, freq="28D"),
    "later": pd.date_range("2022-03-07", periods=11, freq="28D"),
}
TARGETS = {
    ("ensemble", "deaths"): 0.53,
    ("ensemble", "cases"): 0.58,
    ("mechanistic", "deaths"): 0.64,
    ("mechanistic", "cases"): 0.75,
    ("ensemble", "hospital_occupancy"): 0.70,
    ("ensemble", "icu_occupancy"): 0.70,
}
COLUMNS = {
    "targets": "n",
    "relative_wis_log": "relative WIS, log",
    "relative_wis_per_100k": "relative WIS, per 100k",
    "wis_per_100k": "WIS per 100k",
    "coverage_50": "50%",
    "coverage_95": "95%",
}


def report(members: pd.DataFrame, with_peers: bool) -> None:
    """Score against the hub's final data. The hub's own forecasts are at hand for the tuning origins only."""
    truth = read_data([DATA / "hub" / "truth_final.csv.gz", *OCCUPANCY])
    beds = members["target"].str.endswith("occupancy")
    if with_peers:
        counts = [members[~beds], DATA / "hub" / "peer_forecasts.csv.gz"]
        show("Against the hub's baseline", counts, truth, "EuroCOVIDhub-baseline")
    else:
        as_of = read_data(DATA / "hub" / "truth_as_of.csv.gz").table
        final = truth.table.assign(as_of=as_of["as_of"].max() + pd.Timedelta(days=1))
        both = Surveillance(pd.concat([as_of, final], ignore_index=True), truth.notes)
        show("Against the last value carried forward", members[~beds], both, LAST_VALUE)
    if beds.any():
        show("Occupancy, against the last value carried forward", members[beds], truth, LAST_VALUE)


def show(title: str, forecasts: object, truth: Surveillance, baseline: str) -> None:
    scores = forecasting.score(forecasts, truth, anomalies=DATA / "hub" / "anomalies.csv", baseline=baseline)
    summary = forecasting.summarise_scores(scores.dropna(subset="baseline_wis_log")).set_index(["series", "model"])
    table = summary[list(COLUMNS)].rename(columns=COLUMNS)
    for (model, series), target in TARGETS.items():
        if (series, model) in table.index and (baseline != LAST_VALUE or series.endswith("occupancy")):
            met = summary.loc[(series, model), "relative_wis_log"] <= target
            table.loc[(series, model), "target"] = f"{target:.2f} {'met' if met else 'MISSED'}"
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format, na_rep='')}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", nargs="+", choices=METHODS, default=["laplace"], help="one or more")
    parser.add_argument("--origins", choices=list(ORIGINS), default="tuning")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth of those origins")
    parser.add_argument("--no-hospitals", action="store_true", help="only cases and deaths, which are strictly as-of")
    parser.add_argument("--out", type=Path, help="keep the backtests here, and resume them")
    parser.add_argument("--config", type=Path)
    for name in ("workers", "chains", "draws", "tune"):
        parser.add_argument(f"--{name}", type=int)
    options = parser.parse_args()
    require_data()

    for method in options.method:
        with tempfile.TemporaryDirectory() as scratch:
            started = time.perf_counter()
            result = forecasting.backtest(
                [DATA / "hub" / "truth_as_of.csv.gz", *([] if options.no_hospitals else OCCUPANCY)],
                ORIGINS[options.origins][options.every // 2 :: options.every],
                out=(options.out or Path(scratch)) / f"{options.origins}-{method}",
                method=method,
                seed=1,
                progress=lambda message: print(message, file=sys.stderr),
                **{name: getattr(options, name) for name in ("config", "workers", "chains", "draws", "tune")},
            )
            minutes = (time.perf_counter() - started) / 60
        fitting = sum(found["total_seconds"] for found in result.diagnostics.values()) / 60
        print(f"\n== {method}, {len(result.diagnostics)} {options.origins} origins, {os.cpu_count()} cores ==")
        print(f"{minutes:.1f} minutes (target: under 30); the origins' own times add up to {fitting:.1f} minutes")
        print(f"not converged: {result.unconverged or 'none'}; failed: {result.failed or 'none'}")
        report(result.members, with_peers=options.origins == "tuning")
    print("\nCoverage targets for the ensemble: 0.42 to 0.60, and 0.90 to 0.98.")


if __name__ == "__main__":
    main()
