"""Scenarios and the model's optional parts on real data: python -m benchmarks.scenarios speed|belgium|mixing"""

import argparse
import resource
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.may2020 import FILES, FOUR_WEEKS, HORIZON, MEASURES, UNTIL, errors, may_inputs
from benchmarks.real_data import DATA, require_data
from calibration import fit, load_fit, load_inputs
from calibration.fitting import available_cores
from calibration.model.observations import band_shares
from calibration.options import METHODS
from calibration.results.diagnostics import verdict
from countries import read_data
from ecdc_model import ECDC_2020
from forecasting import compare_scenarios, forecast

CONTACTS = DATA / "contacts" / "prem2021_europe_long.csv"
MOBILITY = DATA / "mobility" / "google_national_europe_to_2021-08.csv"
BELGIUM = DATA / "national" / "COVID19BE_MORT.csv"
_BRAKE = {"above": 5, "below": 2, "per_100k": True, "impose": "stay_home_order"}
TEN = {
    "reopen": {"lift": "stay_home_order", "contact_factor": 1.2},
    "lift all": {"lift": "all"},
    "in two steps": {"lift": "stay_home_order", "step": [{"start": "2020-06-01", "lift": "all"}]},
    "order": {"impose": "stay_home_order"},
    "fewer contacts": {"contact_factor": 0.8},
    "test and trace": {"lift": "all", "isolation_rate": 0.1},
    "brake": {"lift": "all", "trigger": [_BRAKE]},
    "vaccinate": {"vaccination": {"doses_per_day": 1000, "per_100k": True}},
    "variant": {"variant": {"transmissibility": 1.5, "takeover_days": 14}},
    "waning": {"immunity_days": 180},
}


def speed(saved: Path | None) -> None:
    """Ten scenarios, which use every lever of a fit without matrices, for 31 countries and 1,000 draws."""
    fitted = load_fit(saved) if saved else fit(may_inputs(), seed=1, method="laplace")
    forecast(fitted, horizon=1, draws=1, scenarios=[])  # the first forecast after an install compiles the kernels
    scenarios = [{"name": name, "start": "2020-05-18", **levers} for name, levers in TEN.items()]
    wall, cpu = time.perf_counter(), time.process_time()
    result = forecast(fitted, horizon=30, draws=1000, scenarios=scenarios)
    table = compare_scenarios(result)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(table.query("country == 'BE' and quantity == 'deaths'").iloc[:, :9].round().to_string(index=False))
    print(dict(result["expected"].sizes))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(f"{wall:.1f} s (target: 30), {cpu:.1f} s of CPU on {available_cores()} cores, peak memory {memory:.1f} GB")


def belgium(seed: int) -> None:
    """Deaths in Sciensano's age bands with ECDC's cases and beds, and contact matrices, by exact sampling."""
    by_age, ecdc = read_data(BELGIUM).table, read_data(FILES).table
    data = pd.concat([by_age, ecdc[(ecdc["country"] == "BE") & (ecdc["series"] != "deaths")]])
    inputs = load_inputs(data, measures=MEASURES, contacts=CONTACTS, countries="BE", until=UNTIL)
    fitted = fit(inputs, seed=seed)
    print(verdict(fitted.diagnostics), fitted.diagnostics["seconds"], sep="\n")

    seen = fitted.groups["observed_data"]["reported"]
    deaths = seen["series"] == "deaths"
    replicates = fitted.groups["posterior_predictive"]["reported"][..., deaths].groupby("age_group").sum()
    table = replicates.quantile([0.5, 0.025, 0.975], ("chain", "draw")).to_pandas().T
    table = table.set_axis(["fitted", "lower", "upper"], axis=1)
    table.insert(0, "reported", seen[deaths].groupby("age_group").sum().to_pandas())

    burden = forecast(fitted, horizon=28, scenarios=[])["burden"].isel(scenario=0, country=0)
    median = burden.sel(band=0.5).to_pandas()
    later = by_age[(by_age["series"] == "deaths") & by_age["date"].between(FOUR_WEEKS.start, FOUR_WEEKS.stop)]
    table["next 28 days"] = later.groupby("age_group")["value"].sum()
    table["forecast"] = [
        band_shares(band, ECDC_2020.series_by_name["deaths"]) @ median.loc["deaths"] for band in table.index
    ]
    print(f"\nDeaths in the data's bands\n{table.round().to_string()}")
    print(f"\nMedian burden over 28 days: totals, and peaks of beds\n{median.T.round().to_string()}")


def mixing(seeds: list[int], method: str) -> None:
    """The May 2020 run's errors with and without contact matrices and mobility."""
    mobile = {"config": {"covariates": [{"series": "mobility_retail"}]}, "extra_data": [MOBILITY]}
    variants = {"neither": {}, "matrices": {"contacts": CONTACTS}, "mobility": mobile}
    variants["both"] = variants["matrices"] | mobile
    rows = {}
    for name, arguments in variants.items():
        inputs = may_inputs(**arguments)
        for seed in seeds:
            started = time.process_time()
            fitted = fit(inputs, seed=seed, method=method)
            cost = {"CPU seconds": time.process_time() - started}
            effect = fitted.posterior.get("mobility_retail_effect_pooled", np.nan)
            result = forecast(fitted, horizon=HORIZON)
            for forecaster, variable in (("mechanistic", "mechanistic"), ("ensemble", "reported")):
                rows[forecaster, name, seed] = errors(result, variable) | cost | {"effect": np.median(effect)}
    table = pd.DataFrame(rows).T.groupby(level=[0, 1], sort=False).mean().sort_index(level=0, sort_remaining=False)
    print(f"Method {method}, mean over the seeds {seeds}\n{table.round(3).to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    parsers = {run: commands.add_parser(run.__name__, help=run.__doc__) for run in (speed, belgium, mixing)}
    for run, own in parsers.items():
        own.set_defaults(run=run)
    parsers[speed].add_argument("--fit", dest="saved", type=Path, help="a saved May 2020 run, in place of a new fit")
    parsers[belgium].add_argument("--seed", type=int, default=1)
    parsers[mixing].add_argument("--seeds", nargs="+", type=int, default=[1])
    parsers[mixing].add_argument("--method", default="laplace", choices=METHODS)
    options = vars(parser.parse_args())
    require_data()
    warnings.simplefilter("ignore", UserWarning)
    options.pop("run")(**options)


if __name__ == "__main__":
    main()
