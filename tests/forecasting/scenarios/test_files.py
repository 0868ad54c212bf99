"""Scenario and capacity files, the comparison, and the command."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from calibration import read_config
from ecdc_model import COVID_19, InputError
from forecasting import compare_scenarios, forecast, load_forecast
from forecasting.capacity import read_capacity

HEAD = '[[scenario]]\nname = "reopen"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is no scenario"),
        ("[[scenario]]\nlift = 'all'", "scenario 1: name: Field required"),
        ("start = 2020-06-01\n" + HEAD, "'start' stands outside a scenario"),
        (HEAD + HEAD, "two scenarios have this name"),
        ('[[scenario]]\nname = "status_quo"', "the status quo is always run"),
        (HEAD + "contacts_factor = 2", "the nearest valid one is 'contact_factor'"),
        (HEAD + "lift = ['stay_home']", "unknown measure 'stay_home'"),
        (HEAD + "contact_factor = -1", "contact_factor: Input should be greater than or equal to 0"),
        (HEAD + "start = '18/05/2020'", "start: it must be a date such as"),
        (HEAD + "start = 2020-05-10", "must be after the last day of data, 2020-05-10"),
        (HEAD + "countries = ['Atlantis']", "'Atlantis' is neither a country nor a region"),
        (HEAD + "countries = ['FR']", "the fit has none of FR"),
        (HEAD + "lift = 'public_closure'\nimpose = 'public_closure'", "both lifted and imposed"),
        (HEAD + "impose = 'school_closure'", "acts on contact matrices, and this fit has none"),
        (HEAD + "lift = 'shielding'", "fit again with --contacts"),
        (HEAD + "isolation_rate = 0.95", "more than all of A would leave"),
        (HEAD + "immunity_days = 0.5", "at least 1 day"),
        (HEAD + "covariates = { mobility = 0 }", "this fit has none"),
        (HEAD + "vaccination = { doses_per_day = 'many' }", "give a number"),
        (HEAD + "vaccination = { doses_per_day = 5, priority = ['85+'] }", "unknown age group '85+'"),
        (HEAD + "trigger = { above = 5, below = 9, impose = 'all' }", "below is more than above in AT"),
        (HEAD + "[[scenario.step]]\nlift = 'all'", "each step needs a start"),
        (HEAD + "start = 2020-06-01\nstep = [{ start = 2020-05-20, lift = 'all' }]", "before the scenario's start"),
    ],
)
def test_a_bad_scenario_file_is_refused_by_name_and_cause(example_fit, tmp_path, text, message):
    (path := tmp_path / "plans.toml").write_text(text)
    with pytest.raises(InputError, match=f"plans.toml: .*{re.escape(message)}"):
        forecast(example_fit, draws=2, scenarios=path)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_manuals_examples_are_valid(example_fit):
    manual = (Path(__file__).parents[3] / "docs" / "scenarios.md").read_text("utf-8")
    scenarios, config = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", manual, re.DOTALL))
    assert forecast(example_fit, draws=2, scenarios=scenarios).sizes["scenario"] == 1 + len(scenarios["scenario"])
    assert len(read_config(config).covariates) == len(config["covariates"])


def test_a_scenario_cannot_change_a_vaccine_that_was_fitted(full_fit):
    with pytest.raises(InputError, match="would change the fitted past"):
        forecast(full_fit, draws=2, scenarios={"name": "x", "vaccine_severe_efficacy": 0.9})


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("wide.csv", "Country,ICU beds,Hospital beds\nBelgium,,30000\nItaly,5000,\nFrance,1,2\n"),
        ("long.csv", "country;series;capacity\nITA;icu_occupancy;5000\nBE;hospital_occupancy;30.000\n"),
        ("beds.toml", "icu_occupancy = { IT = 5000 }\nhospital_occupancy = { BE = 30000 }"),
        ("config.toml", "[capacity]\nicu_occupancy.Italy = 5000\nhospital_occupancy.BE = 30000"),
    ],
)
def test_capacity_is_read_in_each_form(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    beds = read_capacity(tmp_path / name, ["IT", "BE", "DK"], COVID_19.series)
    np.testing.assert_array_equal(beds, [[np.nan, 5000], [30000, np.nan], [np.nan, np.nan]])
    pd.testing.assert_frame_equal(read_capacity(beds, ["IT", "BE", "DK"], COVID_19.series), beds)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("country,icu\nIT,-5\n", "row 2: icu is -5"),
        ("country,icu\nIT,5\nItaly,6\n", "row 3: Italy has another icu_occupancy above"),
        ("country,cots\nIT,5\n", "there is no column hospital_occupancy or icu_occupancy"),
        ("country,series,capacity\nIT,deaths,5\n", "row 2: unknown series 'deaths'"),
    ],
)
def test_a_bad_capacity_file_is_refused(tmp_path, text, message):
    (tmp_path / "beds.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_capacity(tmp_path / "beds.csv", ["IT"], COVID_19.series)


def test_the_comparison_pairs_draws_and_dates_the_first_day_over_capacity():
    usual = np.array([[1, 10, 20], [2, 10, 40], [3, 10, 30]])  # by date and draw
    coords = {"scenario": ["status_quo", "x"], "country": ["IT"], "series": ["deaths", "icu_occupancy"]}
    coords |= {"date": pd.date_range("2020-05-11", periods=3), "draw": range(3)}
    reported = xr.DataArray(np.array([[[usual, usual]], [[usual + 2, usual + 2]]]), coords)
    table = compare_scenarios(reported.to_dataset(name="reported"), {"icu_occupancy": {"IT": 10}})
    assert list(table["median"]) == [30, 10, 36, 12]
    assert list(table["difference_lower"]) == list(table["difference_upper"]) == [0, 0, 6, 2]
    np.testing.assert_allclose(table["probability"], [np.nan, 1 / 3, np.nan, 2 / 3])
    assert table["date"][3] == pd.Timestamp("2020-05-11")


def test_the_command_saves_and_prints_the_comparison(cli, full_fit, tmp_path):
    full_fit.save(tmp_path / "posterior.nc")
    (tmp_path / "beds.csv").write_text("country,icu_occupancy\nIT,1\n")
    (plans := tmp_path / "plans.toml").write_text('[[scenario]]\nname = "=open [red]"\nlift = ["public_closure"]')
    result = cli("forecast", tmp_path, "--horizon", 14, "--scenarios", plans, "--capacity", tmp_path / "beds.csv")
    assert result.code == 0, result.err
    assert re.search(r"=open \[red\] +IT +\+\d.*100%", result.out)
    assert list(load_forecast(tmp_path)["scenario"]) == ["status_quo", "=open [red]"]
    saved = (tmp_path / "scenarios.csv").read_text()
    assert "\n'=open [red],IT,deaths," in saved

    plans.write_text(HEAD + "lift = ['curfew']")
    assert cli("forecast", tmp_path, "--scenarios", plans).code == 2
    assert (tmp_path / "scenarios.csv").read_text() == saved
