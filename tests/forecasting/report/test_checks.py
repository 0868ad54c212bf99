from dataclasses import replace

import numpy as np
import pytest

from calibration import fit, load_inputs
from countries import read_data
from ecdc_model import COVID_19, SERIES
from forecasting import misfits, plot_prior_posterior, predictive_coverage, prior_warnings, residuals, write_report
from forecasting.cli.summaries import conclude


def with_observed(fitted, values):
    groups = fitted.groups.copy()
    groups["observed_data"] = groups["observed_data"].to_dataset().assign(reported=("observation", values))
    return replace(fitted, groups=groups)


def test_a_replicate_has_standard_normal_residuals_and_nominal_coverage(example_fit):
    replicated = with_observed(example_fit, example_fit.groups["posterior_predictive"]["reported"].values[0, 0])
    scores, coverage = residuals(replicated)["residual"], predictive_coverage(replicated)
    assert scores.mean() == pytest.approx(0, abs=0.3)
    assert scores.std() == pytest.approx(1, abs=0.2)
    assert list(coverage.index) == list(SERIES)
    assert coverage["observations"].sum() == len(scores)
    assert 0.42 < coverage["coverage_50"].mean() < 0.68
    assert coverage["coverage_95"].mean() > 0.9


def test_data_that_the_model_misses_shows_in_its_own_series(example_fit):
    observed = example_fit.groups["observed_data"]
    wrong = with_observed(example_fit, observed["reported"].values * np.where(observed["series"] == "cases", 3, 1))
    coverage = predictive_coverage(wrong)["coverage_95"]
    assert coverage["cases"] < 0.1 and coverage.drop("cases").min() > 0.9
    assert residuals(wrong).query("series == 'cases'")["residual"].median() > 2


def test_a_good_fit_has_no_misfit(example_fit):
    assert misfits(example_fit).empty


def test_a_total_that_the_fit_misses_is_named_in_the_terminal_and_the_report(
    example_fit, example_forecast, capsys, tmp_path
):
    observed = example_fit.groups["observed_data"]
    chosen = ((observed["series"] == "deaths") & (observed["country"] == "IT")).values
    values = observed["reported"].values * np.where(chosen, 2, 1)
    wrong = with_observed(example_fit, values)
    (found,) = misfits(wrong).itertuples()
    assert (found.country, found.series, found.observed) == ("IT", "deaths", values[chosen].sum())
    assert found.fitted == pytest.approx(found.observed / 2, rel=0.1)

    conclude(wrong)
    assert f"the model does not fit {found.message}" in capsys.readouterr().err
    write_report(wrong, example_forecast.sel(country=["IT"]), tmp_path / "report.html")
    assert found.message in (tmp_path / "report.html").read_text("utf-8")


def test_an_age_band_that_the_model_cannot_reach_is_named(real_data):
    """With its factors by age fixed, COVID-19 cannot have RSV's admissions of infants."""
    rows = read_data(real_data / "today/erviss/nonSentinelSeverity.csv.gz", disease="rsv").table.query(
        "country == 'IE'"
    )
    config = {"fixed": dict.fromkeys(COVID_19.by_age["age_severity"], 1)}
    fitted = fit(load_inputs(rows, until="2023-12-03", config=config), seed=1, method="laplace", draws=200)
    found = misfits(fitted).set_index("age_group")
    assert found.at["0-4", "observed"] == 1434 > 2 * found.at["0-4", "fitted"]
    assert found.at["0-4", "message"].startswith("IE, hospital admissions at ages 0-4: the fit gives")


def test_the_prior_predicts_more_loosely(example_fit):
    before, after = (residuals(example_fit, prior=prior).eval("upper - lower") for prior in (True, False))
    assert (before / after).median() > 3


def test_warns_of_a_bound_a_conflict_and_an_untouched_prior():
    priors = {
        "hospital_days": {"lower": 1, "upper": 3, "mean": 2, "width": 1.5},  # it is 13 in the example
        "icu_days": {"mean": 4, "sd": 0.5},  # and this is 12
        "vaccine_severe_efficacy": {},  # nobody is vaccinated
    }
    fitted = fit(load_inputs(countries="IT", config={"priors": priors}), seed=1, method="laplace", draws=500)
    found = prior_warnings(fitted).set_index("parameter")
    assert list(found.loc[list(priors), "kind"]) == ["bound", "conflict", "prior"]
    with pytest.warns(UserWarning, match="hospital_days in IT presses against its upper bound, 3"):
        axes = plot_prior_posterior(fitted, list(priors))
    assert [ax.get_xlabel() for ax in axes] == list(found.loc[list(priors), "message"])


def test_a_well_informed_parameter_gets_no_warning(example_fit):
    found = prior_warnings(example_fit)
    assert "bound" not in set(found["kind"])
    assert found.query("parameter == 'npi_scale'").empty
