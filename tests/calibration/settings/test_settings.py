"""Priors, fixed values and weights, from the presets and from a config."""

import numpy as np
import pytest

from calibration import fit, load_inputs, read_config
from calibration.model.specification import specify
from calibration.posterior.log_posterior import build_log_posterior
from calibration.results.named_draws import parameter_draws
from ecdc_model import DEFAULTS, InputError


def prior(config, draws=20_000, **inputs):
    problem = build_log_posterior(specify(load_inputs(config=config, **inputs)))
    return parameter_draws(problem, problem.hierarchy.prior_draws(draws, np.random.default_rng(0))[None]).isel(chain=0)


def test_the_reports_preset_has_its_means_bounds_and_countries():
    draws = prior({"preset": "ecdc-2020"})
    for name, (lower, upper) in {"r0": (2, 5), "seek_hospital": (0.5, 0.99), "imported_cases": (0, 1000)}.items():
        assert lower < draws[name].min() < draws[name].max() < upper
        np.testing.assert_allclose(draws[name].mean("draw"), DEFAULTS[name], rtol=0.04)
    varies = draws["death_report_days"].std("draw").to_series() > 1e-9
    assert list(varies.index[varies]) == ["BE"]
    assert not {"transmission_step", "mild_detection_rate", "latent_days"} & set(draws)


def test_the_scale_of_measures_ends_where_the_strongest_would_reach_the_cap():
    highest = prior({"preset": "ecdc-2020"})["npi_scale"].max("draw")
    assert 0.99 < highest.sel(country="IT") < 1
    assert 1.05 < highest.sel(country="SE") < 0.99 / 0.92


def test_a_prior_has_the_mean_and_sd_that_it_was_given():
    means = np.array([2.5, 3.5])
    draws = prior({"priors": {"r0": {"mean": means, "sd": {"DK": 0.2, "Italy": 0.5}}}}, countries="DK,IT")["r0"]
    np.testing.assert_allclose(draws.mean("draw"), means, rtol=0.01)
    np.testing.assert_allclose(draws.std("draw"), [0.2, 0.5], rtol=0.03)


def test_a_value_is_fixed_everywhere_or_in_one_country():
    draws = prior({"fixed": {"latent_days": 4.0, "r0": {"IT": 3.3}, "transmission_drift": 0}}, draws=50)
    assert not {"latent_days", "transmission_step"} & set(draws)
    assert (draws["r0"].sel(country="IT") == 3.3).all()
    assert draws["r0"].sel(country="DK").std() > 0.1


def test_weights_go_by_series_and_country():
    inputs = load_inputs(config={"weights": {"deaths": 0.5, "cases": {"IT": 0, "DK": 2}}})
    table = build_log_posterior(specify(inputs)).observations.query("days == 7")
    weights = table.groupby(["series", "country"])["weight"].max()
    assert (weights["deaths"] == 0.5).all()
    assert weights["cases"].to_dict() == {"AT": 1, "BE": 1, "DK": 2, "PT": 1, "SE": 1}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"prior": {}}, "nearest valid one is 'priors'"),
        ({"priors": {"r_0": {}}}, "nearest valid one is 'r0'"),
        ({"priors": {"r0": {"meen": 3}}}, "nearest valid one is 'mean'"),
        ({"priors": {"r0": {"mean": 12}}}, "must lie between"),
        ({"priors": {"r0": {"mean": [3, 3]}}}, "2 values for the 6 countries"),
        ({"priors": {"r0": {"mean": {"Narnia": 3}}}}, "'Narnia' is neither"),
        ({"priors": {"r0": {"sd": 9}}}, "an sd of 9"),
        ({"priors": {"r0": {"sd": -1}}}, "an sd of -1"),
        ({"priors": {"r0": {"lower": 5, "upper": 2}}}, "must be below upper"),
        ({"priors": {"icu_days": {"lower": 0.1}}}, "icu_days.*impossible"),
        ({"priors": {"npi_scale": {"lower": 1.0}}}, "strongest measure"),
        ({"priors": {"latent_days": {"mean": {"IT": 5}}}}, "cannot differ by country"),
        ({"priors": {"response_delay_days": {}}}, "cannot be calibrated"),
        ({"priors": {"r0": {}}, "fixed": {"r0": 3}}, "both"),
        ({"fixed": {"icu_days": 0.5}}, "icu_days is 0.5"),
        ({"fixed": {"cases_noise": 0}}, "cases_noise is 0"),
        ({"fixed": {"imported_cases": 0}}, "imported_cases must be above 0"),
        ({"fixed": {"isolation_rate": 0.95}}, "isolation_rate"),
        ({"weights": {"death": 1}}, "nearest valid one is 'deaths'"),
        ({"weights": {"deaths": -1}}, "deaths"),
        ({"model": {"window_days": 3}}, "at least 14"),
    ],
)
def test_a_bad_config_is_refused_by_name(config, message):
    with pytest.raises(InputError, match=message):
        specify(load_inputs(config=config))


def test_a_config_file_may_have_a_bom_and_its_preset_may_be_overridden(tmp_path):
    path = tmp_path / "config.toml"
    path.write_text('preset = "default"\n[priors.r0]\nmean = 2.5\n', "utf-8-sig")
    config = read_config(path, preset="ecdc-2020")
    assert (config.preset, config.priors["r0"].mean) == ("ecdc-2020", 2.5)


def test_the_literal_rule_warns_that_it_cancels_the_measures():
    with pytest.warns(UserWarning, match="cancels the measures"):
        build_log_posterior(specify(load_inputs(config={"model": {"npi_rule": "literal"}})))


@pytest.mark.parametrize("arguments", [{"chains": 0}, {"draws": 1}, {"seed": -1}, {"method": "mcmc"}, {"cores": 0}])
def test_bad_sampler_settings_are_refused_by_name(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        fit(load_inputs(), **arguments)


def test_a_parameter_that_the_preset_fixes_is_freed_about_that_value():
    draws = prior(
        {"model": {"window_days": 35}, "priors": {"latent_days": {}, "mild_detection_rate": {}}}, countries="IT"
    )
    np.testing.assert_allclose(
        [draws["latent_days"].mean(), draws["mild_detection_rate"].mean()], [3.0, 0.4], rtol=0.02
    )
