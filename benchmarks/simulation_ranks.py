"""Simulation-based calibration: python -m benchmarks.simulation_ranks

Each replicate draws parameters from the prior, SIMULATES one country's reports from them, and fits those. If the fit is
right, the true value's rank among the draws is uniform (Talts et al. 2018). The priors stay those of the example's
Italy, since a fit would otherwise place them by the data.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import kstest

from calibration import Fit, load_inputs
from calibration.fitting import fit_log_posterior
from calibration.model.specification import specify
from calibration.posterior.log_posterior import LogPosterior, build_log_posterior
from calibration.results import named_draws
from ecdc_model.engine.batch import run_batch

KINDS = {"outbreak": {}, "window": {"model": {"window_days": 42}}}
_SAMPLER = {"sampler": {"chains": 2, "draws": 250}}
_MAIN = (
    *("r0", "initial_reproduction", "imported_cases", "npi_scale", "detection_level", "severity_level"),
    *("hospital_days", "icu_days", "death_report_days", "transmission_drift", "cases_noise"),
)
_RANKED, _HORIZON = 100, 14


def quantities(fitted: Fit, draws: int, seed: int) -> dict[str, np.ndarray]:
    outlook = fitted.projector(_HORIZON, draws, seed)
    projection = outlook.project(0)
    paths = run_batch(projection.setup, projection.parameters, projection.factors, trends=True)
    found = {name: projection.parameters[name] for name in _MAIN if name in fitted.priors}
    found |= {f"R, {back} days back": paths.reproduction[:, outlook.first_day - 1 - back] for back in (21, 0)}
    ahead = dict(zip(fitted.disease.series_by_name, paths.series[:, -1, :, 0].T, strict=True))
    return found | {f"{name} in {_HORIZON} days": ahead[name] for name in ("cases", "deaths", "icu_occupancy")}


def replicate(template: LogPosterior, rng: np.random.Generator) -> dict[str, dict[str, float]]:
    """By method: each quantity's rank, as a share."""
    truth = template.hierarchy.prior_draws(1, rng)[None]
    counts = named_draws.predict(template, truth, rng)[0]["reported"][0, 0].to_numpy()
    problem, ranks = template.with_observations(template.observations.assign(value=counts * 1.0, weight=1.0)), {}
    for method in ("hmc", "laplace"):
        seeds = rng.integers(2**31, size=3).tolist()
        fitted = fit_log_posterior(lambda: problem, seeds[0], method, 1)
        known = replace(
            fitted, groups=xr.DataTree.from_dict({"posterior": named_draws.parameter_draws(problem, truth)})
        )
        drawn, true = quantities(fitted, _RANKED, seeds[1]), quantities(known, 1, seeds[2])
        ranks[method] = {name: (np.sum(drawn[name] < true[name]) + rng.random()) / (_RANKED + 1) for name in true}
    return ranks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS))
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for kind in options.kinds:
        template = build_log_posterior(specify(load_inputs(countries="IT", config=KINDS[kind] | _SAMPLER)))
        found = [replicate(template, np.random.default_rng([options.seed, n])) for n in range(options.count)]
        columns = {}
        for method in found[0]:
            ranks = pd.DataFrame([each[method] for each in found])
            columns[method, "mean rank"], columns[method, "90% cover"] = ranks.mean(), (abs(ranks - 0.5) < 0.45).mean()
            columns[method, "p if uniform"] = ranks.apply(lambda column: kstest(column, "uniform").pvalue)
        table = pd.DataFrame(columns).round(3).to_string()
        print(f"\n{kind}: {options.count} simulated replicates\n{table}", flush=True)


if __name__ == "__main__":
    main()
