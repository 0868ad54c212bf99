"""Targets that a user defines, in code or in the config."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from calibration import fit
from ecdc_model.errors import InputError
from forecasting import Target, backtest, export, forecast, hub_inputs, load_hub, score, score_targets
from tests.forecasting.hubs.invented import FAST, LEVELS, ROUND, STATES, make_hub, optional, output, task, weekly

pytestmark = pytest.mark.filterwarnings("ignore:not in the submission")
ADMISSIONS = "hospital_admissions"
SEASON = {"start": "2024-07-06", "end": "2025-02-01"}
NO_HORIZONS = {"about": {"is_step_ahead": False}, "horizon": optional(None), "target_end_date": optional(None)}
TASKS = [
    task(),
    task("peak size", **NO_HORIZONS),
    task("peak week", {"pmf": output(weekly(SEASON["start"], 31))}, **NO_HORIZONS),
    task("trend", {"pmf": output(["down", "up"])}, horizon=optional([0, 1])),
]


def trend(trajectories):
    before = trajectories.weekly.sel(date=trajectories.round_date - pd.Timedelta(days=7))
    return xr.where(trajectories.at_horizons() > before, "up", "down")


TARGETS = {
    "peak size": Target(ADMISSIONS, lambda t: t.weekly.max("date"), **SEASON),
    "peak week": Target(ADMISSIONS, lambda t: t.weekly.idxmax("date"), **SEASON),
    "trend": Target(ADMISSIONS, trend),
}


def test_a_function_sees_the_reported_weeks_and_the_forecast_ones(submit, versions, flat_draws):
    table = submit(*TASKS, targets=TARGETS)
    # California's peak is past, and above every draw. Georgia's of 813 is not.
    california = versions.query("country == 'US-CA' and date <= '2025-01-04'").nlargest(1, "value").iloc[0]
    assert set(table.query("target == 'peak size' and location == '06'").value) == {california.value}
    weeks = table.query("target == 'peak week' and location == '06'").set_index("output_type_id").value
    assert weeks[f"{california.date:%F}"] == 1 and len(weeks) == 31
    days = flat_draws("2025-01-04", countries=list(STATES.values())).sel(series=ADMISSIONS, country="US-GA").values
    ahead = days[:28].reshape(4, 7, -1).sum(axis=1)
    peaks = np.quantile(np.maximum(ahead.max(axis=0), 813), LEVELS).round()
    np.testing.assert_array_equal(table.query("target == 'peak size' and location == '13'").value, peaks)
    last = versions[(versions.country == "US-GA") & (versions.date == "2025-01-04")].value.max()
    rising = table.query("target == 'trend' and location == '13' and output_type_id == 'up'").value
    np.testing.assert_allclose(rising, (ahead[:2] > last).mean(axis=1))
    assert table.query("target == 'peak size'")[["horizon", "target_end_date"]].isna().all(axis=None)


def test_a_peak_is_not_taken_from_a_forecast_that_ends_before_the_season(submit):
    late = {"peak size": Target(ADMISSIONS, lambda t: t.weekly.max("date"), end="2025-05-31")}
    with pytest.warns(UserWarning, match="need --horizon 147"):
        assert "peak size" not in set(submit(*TASKS, targets=late).target)


@pytest.mark.parametrize(
    ("name", "function", "message"),
    [
        (
            "trend",
            lambda t: xr.where(t.at_horizons() > 0, "rising", "down"),
            "gave 'rising', but the hub takes down, up",
        ),
        ("trend", lambda t: t.weekly, "by country, draw and perhaps horizon"),
        ("wk inc covid hosp", trend, "must return numbers"),
        ("trends", trend, "trend"),
    ],
)
def test_a_faulty_target_is_refused(submit, name, function, message):
    with pytest.raises(InputError, match=message):
        submit(*TASKS, targets={name: Target(ADMISSIONS, function)})


def test_a_backtest_submits_and_scores_a_users_targets(versions, tmp_path):
    hub = load_hub(make_hub(tmp_path, *TASKS), TARGETS)
    result = backtest(versions, [ROUND], hub=hub, countries="06,13", **FAST)
    assert set(result.forecasts.target) == {"wk inc covid hosp", *TARGETS}
    assert set(result.scores.target) == {"wk inc covid hosp"}
    scores = score_targets(result.forecasts, versions, hub=hub).query("location == 'US-GA'")
    scores = scores.set_index(["target", "horizon"])
    assert scores.observed.to_dict() == {
        ("peak size", 0): 813,
        ("peak week", 0): pd.Timestamp("2024-08-03"),
        ("trend", 0): "up",
        ("trend", 1): "up",
    }
    rising = result.forecasts.query("location == '13' and output_type_id == 'up'").value.to_numpy()
    np.testing.assert_allclose(scores.loc["trend"].rps, (1 - rising) ** 2)
    np.testing.assert_allclose(scores.loc["trend"].log_score, np.log(rising))
    assert scores.loc["peak size"].wis.item() < 20
    early = score_targets(result.forecasts, versions[versions.date <= "2025-01-11"], hub=hub)
    assert set(zip(early.target, early.horizon, strict=True)) == {("trend", 0)}


def test_the_config_maps_a_target_for_the_data_the_submission_and_the_score(versions, tmp_path):
    hub = make_hub(tmp_path, task("Aufnahmen"))
    rows = versions.query("country == 'US-GA'")
    rates = rows.assign(series="Aufnahmen", value=rows.value / 11).rename(columns={"series": "target"})
    config = {"hub": {"targets": {"Aufnahmen": {"series": ADMISSIONS, "per": 1e6}}}}
    with pytest.raises(InputError, match=r"under \[hub.targets\]"):
        hub_inputs(hub, rates, ROUND)
    with pytest.raises(InputError, match=r"'Aufnahmen'.*hospital_admissions"):
        hub_inputs(hub, rates, ROUND, config={"hub": {"targets": {"Aufnahmen": "hospital_admission"}}})
    inputs = hub_inputs(hub, rates, ROUND, config=config)
    assert inputs.table.value.iloc[0] == pytest.approx(300)
    table = export(forecast(fit(inputs, **FAST), draws=100), inputs.table, hub=hub)
    median = table.query("horizon == 0 and output_type_id == 0.5").value.item()
    truth = rows[rows.date == ROUND].value.max()
    assert median == pytest.approx(truth / 11, rel=0.3)
    mapped = load_hub(hub, {"Aufnahmen": Target(ADMISSIONS, per=1e6)})
    scored = score(table, rates, hub=mapped).query("horizon == 0 and model != 'last value'")
    assert (scored.observed.item(), scored["median"].item()) == pytest.approx((truth, median * 11))
