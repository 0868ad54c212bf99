"""The May 2020 run against what happened next: python -m benchmarks.may2020"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
import xarray as xr

from benchmarks.real_data import DATA, require_data
from calibration import Inputs, load_inputs
from countries import read_data
from forecasting import load_forecast

FILES = [DATA / "ecdc" / "casedistribution_2020-05-10.csv", DATA / "ecdc" / "hospital_icu_2020-10.csv"]
MEASURES = DATA / "ecdc" / "response_measures_2020-10.csv"
COMMAND = ("-c", "from forecasting.cli.main import main; main()")
UNTIL, HORIZON = "2020-05-10", 33
FOUR_WEEKS, ICU_DAYS = slice("2020-05-11", "2020-06-07"), slice("2020-05-13", "2020-06-12")


def may_inputs(config: Any = None, extra_data: Sequence[Path] = (), **more: Any) -> Inputs:
    return load_inputs([*FILES, *extra_data], measures=MEASURES, until=UNTIL, config=config, **more)


def daily(path: Path, series: str) -> pd.DataFrame:
    table = read_data(path).table
    return table[table["series"] == series].pivot(index="date", columns="country", values="value")


@cache
def outcomes() -> pd.DataFrame:
    """By country: what was reported next, and others' forecasts of it."""
    deaths = pd.read_csv(DATA / "reference" / "deaths_28d_may2020.csv", index_col="country")
    published = pd.read_csv(DATA / "reference" / "icu_peak_may2020.csv", index_col="country")
    cases = daily(DATA / "ecdc" / "casedistribution_2020-12-14_semicolon.csv", "cases").loc[FOUR_WEEKS]
    icu = daily(FILES[1], "icu_occupancy").loc[ICU_DAYS]
    icu = icu.loc[:, icu.loc[:"2020-05-15"].notna().any() & icu.columns.isin(published.index)]
    table = pd.DataFrame({"deaths": deaths["reported"], "lanl": deaths["lanl"]}).join(published)
    return table.assign(cases=cases.clip(lower=0).sum(), icu=icu.max())


def peak_icu_draws(forecast: xr.Dataset) -> xr.DataArray:
    return forecast["expected"].isel(scenario=0).sel(series="icu_occupancy", date=ICU_DAYS).max("date")


def peak_icu(forecast: xr.Dataset) -> pd.DataFrame:
    quantiles = peak_icu_draws(forecast).quantile([0.5, 0.025, 0.975], "draw")
    return quantiles.to_pandas().T.set_axis(["ours", "low", "high"], axis=1)


def errors(forecast: xr.Dataset, variable: str = "reported") -> dict[str, float]:
    """Mean absolute log errors of the medians, and how often the 95% intervals of the 28-day totals cover."""
    truth = outcomes()

    def error(predicted: pd.Series, observed: pd.Series, offset: int) -> float:
        return float(np.abs(np.log(predicted + offset) - np.log(observed + offset)).mean())

    totals = forecast[variable].isel(scenario=0).sel(date=FOUR_WEEKS).sum("date").quantile([0.5, 0.025, 0.975], "draw")
    result = {"peak ICU": error(peak_icu(forecast)["ours"], truth["icu"], 10)}
    for series in ("deaths", "cases"):
        median, low, high = (row for _, row in totals.sel(series=series).to_pandas().iterrows())
        result[series] = error(median, truth[series], 1)
        if series == "deaths":
            result["deaths, LANL's 26"] = error(median, truth["deaths"][truth["lanl"].notna()], 1)
        result[f"{series} covered"] = float(truth[series].reindex(low.index).between(low, high).mean())
    return result


def _peak_memory(process: subprocess.Popen) -> float:
    """Wait for it. The most bytes that it held alone, or with its chains' processes, whose shared pages count once."""
    together, ended = [0], threading.Event()

    def watch(parent: psutil.Process) -> None:
        while not ended.wait(1):
            with suppress(psutil.Error):
                if children := parent.children():
                    together.append(sum(each.memory_full_info().pss for each in [parent, *children]))

    threading.Thread(target=watch, args=[psutil.Process(process.pid)]).start()
    _, status, usage = os.wait4(process.pid, 0)
    ended.set()
    process.returncode = os.waitstatus_to_exitcode(status)
    return max(usage.ru_maxrss * 1024, *together)


def run_command(out: Path, *more: object, source: Path | None = None) -> dict[str, Any]:
    """Run the command, from the checkout at ``source`` if given; its diagnostics, with its time, memory and size."""
    inputs = [part for path in FILES for part in ("--data", path)]
    command = [sys.executable, *COMMAND, "run", *inputs, "--measures", MEASURES, "--until", UNTIL]
    started = time.perf_counter()
    arguments = [*command, "--horizon", HORIZON, "--out", out, "--overwrite", *more]
    process = subprocess.Popen(list(map(str, arguments)), stdout=subprocess.DEVNULL, cwd=source)
    peak = _peak_memory(process)
    if process.returncode not in (0, 3):
        sys.exit("the run failed")
    measured = {"wall seconds": time.perf_counter() - started, "peak GB": peak / 1e9}
    measured["folder MB"] = sum(file.stat().st_size for file in out.iterdir()) / 1e6
    return json.loads((out / "diagnostics.json").read_text()) | measured


def _convergence(diagnostics: dict[str, Any]) -> dict[str, Any]:
    names = ("converged", "max_rhat", "min_ess_bulk", "divergences", "gradients_per_draw", "wall seconds", "peak GB")
    return {name: diagnostics[name] for name in names}


def show(title: str, table: pd.DataFrame, digits: int = 3) -> None:
    print(f"\n{title}\n{table.to_string(float_format=f'{{:.{digits}f}}'.format, na_rep='')}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--out", type=Path, help="keep the runs here")
    options = parser.parse_args()
    require_data()
    runs = {f"seed {seed}": ("--seed", seed) for seed in options.seeds}
    convergence, scores = {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        folders = {name: (options.out or Path(scratch)) / name.replace(" ", "-") for name in runs}
        # A child's peak memory starts from this process's, so all runs come before any is loaded.
        for name, arguments in runs.items():
            convergence[name] = _convergence(run_command(folders[name], *arguments))
        for name, folder in folders.items():
            forecast = load_forecast(folder)
            scores[name] = errors(forecast)
            if "mechanistic" in forecast:
                scores[f"{name}, mechanistic alone"] = errors(forecast, "mechanistic")
    show("Convergence (R-hat ≤ 1.02, ESS ≥ 400, no divergences)", pd.DataFrame(convergence).T.infer_objects())
    show("Errors (targets: peak ICU 0.25, deaths 0.55, on LANL's countries 0.43, cases 0.50)", pd.DataFrame(scores).T)


if __name__ == "__main__":
    main()
