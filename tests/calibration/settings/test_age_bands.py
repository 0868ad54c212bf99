"""Fits to data by age: the groups meet the bands, and each band has a factor. The tables here are simulated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from calibration import fit, load_fit, load_inputs
from calibration.settings.age_bands import decade_factors, suited_to_bands
from ecdc_model import AGE_GROUPS, INFLUENZA, RSV
from forecasting import forecast

BANDS = {"0-4": 140, "5-14": 9, "15-64": 7, "65+": 14}


def weekly(bands, series="hospital_admissions"):
    rows = {"country": "IE", "date": pd.date_range("2024-01-07", periods=16, freq="7D"), "days": 7, "series": series}
    return pd.concat(pd.DataFrame(rows | {"age_group": band, "value": value}) for band, value in bands.items())


def fitted_over_observed(fitted):
    observed = fitted.groups["observed_data"]["reported"]
    predicted = fitted.groups["posterior_predictive"]["reported"].median(("chain", "draw"))
    return (predicted.groupby("age_group").sum() / observed.groupby("age_group").sum()).to_series()


def factors(bands, named=()):
    row = suited_to_bands(INFLUENZA, weekly(dict.fromkeys(bands, 1)), named).by_age["age_severity"]
    return " ".join(name.removeprefix("severity_") for name in dict.fromkeys(row))


def test_the_factors_follow_the_bands():
    assert factors(BANDS) == "0_4 5_14 15_64 65_plus"
    assert factors(["0-5m", "6m-17", "18-49", "18-64", "65-79", "80+"]) == "0_5m 6m_17 18_49 50_64 65_79 80_plus"
    assert suited_to_bands(INFLUENZA, weekly({"": 1}), ()) is INFLUENZA


def test_the_factors_that_an_earlier_release_fitted_still_have_draws():
    posterior = xr.Dataset({"severity_0_4": 1.0, "severity_5_14": 1.0, "severity_15_64": 2.0, "severity_65_plus": 3.0})
    draws = decade_factors(suited_to_bands(INFLUENZA, weekly(BANDS), ()), posterior)
    assert 2 < draws["severity_20_69"] < 2.15
    assert draws["severity_70_plus"] == 3


def test_a_decades_factor_that_the_user_names_stays():
    assert factors(BANDS, {"severity_60_69"}) == "0_4 5_14 15_64 60_69 65_plus"
    fixed = {"fixed": {"severity_60_69": 2.0}}
    assert load_inputs(weekly(BANDS), disease="rsv", config=fixed).disease.parameters_by_name["severity_60_69"]


def test_a_fits_disease_can_be_suited_to_other_bands():
    again = suited_to_bands(suited_to_bands(INFLUENZA, weekly(BANDS), ()), weekly(dict.fromkeys(AGE_GROUPS, 1)), ())
    assert again.age_factors["age_severity"] == INFLUENZA.age_factors["age_severity"]


def test_single_years_of_age_do_not_each_become_a_group():
    table = weekly({f"{age}-{age}": 1 for age in range(90)})
    assert suited_to_bands(RSV, table, ()).age_groups == RSV.age_groups


def test_rsv_meets_each_band_and_is_saved_and_reported_by_decade(tmp_path):
    inputs = load_inputs(weekly(BANDS), disease="rsv")
    fit(inputs, seed=1, method="laplace", draws=50).save(tmp_path / "posterior.nc")
    fitted = load_fit(tmp_path)
    np.testing.assert_allclose(fitted_over_observed(fitted), 1, atol=0.15)
    np.testing.assert_array_equal(fitted.inputs.population_by_group(RSV), inputs.population_by_group(RSV))
    draws = fitted.posterior
    assert (draws["severity_30_39"] == draws["severity_15_64"]).all()
    np.testing.assert_allclose(draws["severity_60_69"], (draws["severity_15_64"] + draws["severity_65_plus"]) / 2)
    by_decade, infants = (
        fitted.trajectories(draws=4, **bands)["compartments"].sum("compartment").mean(("date", "draw")).squeeze()
        for bands in ({}, {"age_groups": ["0-11m"]})
    )
    np.testing.assert_allclose(by_decade, inputs.population.iloc[0])
    assert float(infants) == pytest.approx(inputs.population_by_group(RSV)[0, :3].sum())

    result = forecast(fitted, horizon=7, draws=50).sel(series="hospital_admissions").squeeze()
    assert float(result["expected"].sum("date").median()) == pytest.approx(sum(BANDS.values()), rel=0.3)
    assert tuple(result["age_group"]) == AGE_GROUPS
    assert float(result["burden"].sel(age_group="0-9", band=0.5)) == pytest.approx(146, rel=0.3)


def test_bands_that_cut_a_group_are_met_in_a_series_with_no_risk_by_age():
    table = weekly({"0-1": 400, "2-17": 60, "18+": 20, "": 40}, "ili_rate")
    fitted = fit(load_inputs(table, disease="covid-19"), seed=1, method="laplace", draws=50)
    np.testing.assert_allclose(fitted_over_observed(fitted), 1, atol=0.15)
    assert "ili_rate_2_17" in fitted.posterior


def test_irelands_rsv_admissions_are_met_in_each_band(real_data):
    file = real_data / "today" / "erviss" / "nonSentinelSeverity.csv.gz"
    fitted = fit(
        load_inputs(file, disease="rsv", countries="IE", until="2023-12-03"), seed=1, method="laplace", draws=200
    )
    ratios = fitted_over_observed(fitted)
    assert set(ratios.index) == set(BANDS)
    np.testing.assert_allclose(ratios, 1, atol=0.15)
