"""The optional parts in a fit."""

import numpy as np
import pandas as pd
import pytest

from calibration import load_fit, load_inputs
from calibration.model.forcing import covariate_levels
from calibration.model.specification import specify
from calibration.posterior.log_posterior import build_log_posterior
from calibration.reparameterisation.transform import Reparameterised
from forecasting import forecast

TARGETED = ("primary_school_closure", "secondary_school_closure", "shielding")
VACCINE = ("vaccine_infection_efficacy", "vaccine_severe_efficacy", "vaccine_immunity_days")
PARTS = {
    "matrices": {"priors": {f"{name}_efficacy": {} for name in TARGETED}, "fixed": {"young_susceptibility": 0.5}},
    "ages": {},
    "transmission": {"covariates": [{"series": "mobility"}]},
    "detection": {"covariates": [{"series": "doses", "drives": "detection", "log": True}]},
    "vaccination": {"vaccination": {}, "priors": {name: {} for name in VACCINE}},
    "waning": {"priors": {"immunity_days": {}, "isolation_rate": {"upper": 0.2}}},
    "variant": {
        "variants": [{"start": "2020-04-10", "transmissibility": 1.2, "takeover_days": 14}],
        "priors": {"variant_transmissibility": {}},
    },
    "window": {"model": {"window_days": 14}},
}


def problem_with(world, parts):
    config = {}
    for part in parts:
        for key, value in PARTS[part].items():
            config[key] = config.get(key, []) + value if isinstance(value, list) else config.get(key, {}) | value
    table = world.table if "ages" in parts else world.table[world.table["age_group"] == ""]
    contacts = world.contacts if "matrices" in parts else None
    return build_log_posterior(specify(load_inputs(table, measures=world.measures, contacts=contacts, config=config)))


@pytest.mark.parametrize("parts", [*([name] for name in list(PARTS)[:-1]), list(PARTS)[:-1], list(PARTS)], ids="+".join)
def test_the_gradient_matches_finite_differences(world, parts):
    problem, step = problem_with(world, parts), 1e-5
    z = np.random.default_rng(0).normal(0, 0.3, problem.hierarchy.size)
    density = Reparameterised(problem, problem.tables).density
    gradient = density(z)[1]
    central = [(density(z + move)[0] - density(z - move)[0]) / (2 * step) for move in step * np.eye(len(z))]
    np.testing.assert_allclose(gradient, central, rtol=1e-5, atol=1e-4)
    # The prior alone has the gradient -z, so anything else shows that the data reaches the part's parameters.
    asked = {name for part in parts for name in PARTS[part].get("priors", ())}
    for place, (name, _) in enumerate(problem.hierarchy.global_keys):
        if name in asked or name.endswith("_effect"):
            assert abs(gradient[place] + z[place]) > 1e-6, name


def test_a_fit_with_every_part_finds_the_covariates_effect(full_fit):
    assert full_fit.posterior["mobility_effect"].quantile(0.05) > 0


@pytest.mark.parametrize(("half_life", "after_ten_days"), [(0, -40), (10, -20)])
def test_a_covariates_future_follows_its_rule_and_not_the_file(world, half_life, after_ten_days):
    dates = pd.date_range("2020-02-01", "2020-07-01")
    values = np.select([dates < "2020-04-01", dates <= "2020-05-10"], [0, -40], 99)
    own = pd.DataFrame({"country": "IT", "date": dates, "series": "footfall", "age_group": "", "value": values})
    config = {"covariates": [{"series": "footfall", "future_half_life_days": half_life}]}
    spec = specify(load_inputs(pd.concat([world.table, own]), countries="IT", config=config))
    levels = covariate_levels(spec, spec.inputs.config.covariates[0], spec.period.dates(10))
    assert levels[0, -1] == pytest.approx(after_ten_days)


def test_a_forecast_repeats_the_fit_and_its_burden_has_the_datas_ages(full_fit, world):
    result = forecast(full_fit, horizon=7, draws=64, scenarios=[]).sel(country="IT", series="deaths", band=0.5)
    deaths = world.table.query("country == 'IT' and series == 'deaths'")
    assert result["fitted"].sum() == pytest.approx(deaths["value"].sum(), rel=0.1)
    burden, recent = result["burden"][0], deaths[deaths["date"] > "2020-05-03"].groupby("age_group")["value"].sum()
    assert burden.sum() == pytest.approx(result["expected"].sum("date").median().item(), rel=0.1)
    assert burden.sel(age_group="80+") / burden.sum() == pytest.approx(recent["80+"] / recent.sum(), abs=0.06)


def test_a_saved_fit_keeps_every_part(full_fit, tmp_path):
    full_fit.save(tmp_path / "posterior.nc")
    scenario = {"name": "open", "lift": "primary_school_closure", "covariates": {"mobility": 10}}
    saved, fresh = (forecast(fit, draws=16, scenarios=scenario) for fit in (load_fit(tmp_path), full_fit))
    assert saved.identical(fresh)
