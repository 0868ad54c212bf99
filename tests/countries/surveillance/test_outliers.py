"""Grossly wrong values, marks and breaks, on invented series."""

import warnings

import numpy as np
import pandas as pd
import pytest

from calibration import load_inputs
from countries import DataOptions, check_data
from countries.codes import EUROPE
from countries.surveillance.switching_filter import detect_outliers
from ecdc_model.errors import InputError
from tests.invented_winters import ADMISSIONS, SPOILT, WEEKS, weekly

NAMED = {
    "zeros": "the 6 weeks ending 2024-11-10 to 2024-12-15 may be missing reports written as zeros",
    "tenth": "the 2 weeks ending 2024-12-15 to 2024-12-22 may be incomplete reports",
    "third": "the week ending 2024-12-22 may be incomplete reports",
    "digit": "the week ending 2024-12-22 may be an extra digit",
}
DAYS = pd.date_range(end="2021-10-31", periods=98)


def loaded(table, preset="default", **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        inputs = load_inputs(table, config={"preset": preset, "data": options})
    return inputs, [str(item.message) for item in caught]


def left_out(table, inputs):
    return sorted(set(table.date) - set(inputs.table.date))


def daily(series, means):
    values = np.random.default_rng(0).poisson(means * np.ones(len(DAYS)))
    return pd.DataFrame({"country": "IT", "date": DAYS, "series": series, "value": values.astype(float)})


@pytest.mark.parametrize("case", NAMED)
def test_spoilt_weeks_are_named_by_the_check_and_by_a_fit(case):
    table = weekly(SPOILT[case])
    (message,) = check_data(table).warnings
    assert message.startswith(f"IE hospital_admissions: {NAMED[case]}") and loaded(table)[1] == [message]


@pytest.mark.parametrize("factors", [[1], [2, 2], [2], [2, 4], [2, 4, 8], [3, 9], [0.6, 0.4]])
def test_a_surge_or_a_turn_is_kept_with_no_warning(factors):
    inputs, warned = loaded(weekly(factors))
    assert (len(inputs.table), warned, len(inputs.suspects)) == (len(WEEKS), [], 0)


@pytest.mark.parametrize("factor", [0, 0.1, 10, 1000])
@pytest.mark.parametrize("weeks_ago", [5, 50])
def test_an_earlier_wrong_week_is_left_out_with_a_note(factor, weeks_ago):
    table = weekly([factor] + [1] * weeks_ago)
    inputs, warned = loaded(table)
    assert left_out(table, inputs) == [WEEKS[-1 - weeks_ago]]
    assert inputs.notes.kind.isin(["outlier", "backlog"]).sum() == 1 and not any(
        "may be" in message for message in warned
    )


def test_a_new_level_that_lasts_is_believed_from_its_first_week():
    table = weekly([8] * 8)
    assert left_out(table, loaded(table)[0]) == []


def test_the_start_of_an_outbreak_is_no_outlier():
    table = weekly().tail(9).assign(value=[0, 0, 1, 0, 0, 2, 1, 2, 90])
    assert left_out(table, loaded(table)[0]) == []


def test_counting_noise_is_hardly_ever_doubted():
    rng = np.random.default_rng(1)
    means = np.exp(rng.uniform(-1, 6, (100, 1)) + 1.5 * np.sin(np.arange(80) / 8 + rng.uniform(0, 6, (100, 1))))
    values = rng.poisson(means).astype(float)
    assert (detect_outliers(values, 0 * values, values < 0).probability > 0.5).mean() < 0.001


def test_a_dip_at_christmas_is_usual_for_consultations_but_not_for_admissions():
    dip = weekly([0.2]).assign(date=WEEKS + pd.Timedelta(weeks=1))
    assert (
        check_data(dip).warnings
        and not check_data(dip.assign(series="ili_rate")).coverage.eval("values - usable").any()
    )


@pytest.mark.parametrize(("days", "factor"), [([-1], 10), ([-40], 0.1), ([-3, -2, -1], 10)])
def test_wrong_days_of_beds_are_left_out_and_the_others_stay(days, factor):
    table = daily("hospital_occupancy", 500)
    table.loc[table.index[days], "value"] *= factor
    assert left_out(table, loaded(table)[0]) == list(DAYS[days])


def test_incomplete_weeks_of_daily_counts_are_left_out():
    table = daily("hospital_admissions", np.where(DAYS[-15] < DAYS, 20, 200))
    inputs, warned = loaded(table)
    assert left_out(table, inputs) == list(DAYS[-14:]) and "incomplete reports" in warned[-1]


def test_a_daily_surge_is_kept():
    table = daily("cases", 500 * np.exp(0.3 * np.maximum(np.arange(-89, 9), 0)))  # sevenfold in a week
    assert left_out(table, loaded(table)[0]) == []


def test_a_wrong_total_takes_its_age_bands_with_it_and_is_named_once():
    young = weekly([10]).assign(age_group="0-64")
    inputs, warned = loaded(
        pd.concat([young, young.assign(age_group="65+"), young.eval("value = 2 * value").assign(age_group="")])
    )
    assert inputs.table.date.max() == WEEKS[-2] and len(warned) == len(inputs.suspects) == 1


def test_a_share_is_judged_like_a_count():
    table = weekly([10]).eval("value = value / 10000").assign(series="ed_visit_share")
    assert left_out(table, loaded(table)[0]) == [WEEKS[-1]]


def test_a_discontinued_series_gives_no_warning():
    ended = weekly([10]).assign(series="deaths", date=WEEKS - pd.Timedelta(weeks=52))
    inputs, _ = loaded(pd.concat([weekly(), ended]))
    assert inputs.suspects.empty and "suspect" not in set(inputs.notes.kind)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("digit", {"outliers": "keep"}),
        ("digit", {"preset": "ecdc-2020"}),
        ("digit", {"backlog": "keep"}),
        ("tenth", {"incomplete": "keep"}),
        ("zeros", {"zeros": "keep"}),
        ("digit", {"marks": [{"status": "correct", "start": "2024-12-22"}]}),
    ],
)
def test_the_user_can_keep_values(case, options):
    inputs, warned = loaded(weekly(SPOILT[case]), **options)
    assert (len(inputs.table), warned) == (len(WEEKS), [])


@pytest.mark.parametrize("status", ["incomplete", "wrong"])
def test_marked_weeks_are_left_out_in_their_place_alone(status):
    mark = {"status": status, "country": "Ireland", "start": "2024-12-11", "end": "2024-12-16"}
    inputs, _ = loaded(pd.concat([weekly(), weekly().assign(country="DK")]), marks=[mark])
    assert inputs.table.groupby("country").date.max().to_dict() == {"DK": WEEKS[-1], "IE": WEEKS[-3]}


@pytest.mark.parametrize(
    ("keys", "is_mistake"),
    [
        ({"country": "Irland2"}, True),
        ({"series": "admissions"}, True),
        ({"country": "FR"}, False),
        ({"start": "2025-03-01"}, False),
    ],
)
def test_a_mark_that_matches_nothing_is_a_warning_unless_it_is_for_another_run(keys, is_mistake):
    _, warned = loaded(weekly(), marks=[{"status": "wrong", "start": "2024-12-22"} | keys])
    assert ["matches no value" in message for message in warned] == [True] * is_mistake


@pytest.mark.parametrize(("keys", "tolerance"), [({"factor": 8}, 1e-9), ({}, 0.25)])
def test_a_break_puts_the_earlier_values_on_the_new_level(keys, tolerance):
    inputs, warned = loaded(weekly([8, 8]), breaks=[{"date": "2024-12-09"} | keys])
    np.testing.assert_allclose(inputs.table.value, 8 * weekly().value, rtol=tolerance)
    assert warned == []


def test_impossible_marks_and_breaks_are_refused():
    with pytest.raises(InputError, match="before start"):
        loaded(weekly(), marks=[{"status": "wrong", "start": "2024-12-22", "end": "2024-12-01"}])
    with pytest.raises(InputError, match="give its factor"):
        check_data(weekly(), options=DataOptions(breaks=[{"date": WEEKS[1].date()}]))


@pytest.mark.parametrize("series", ["hospital_admissions", "ili_rate"])
def test_a_level_that_no_population_could_give_is_a_warning(series):
    (message,) = check_data(weekly([100] * len(WEEKS)).assign(series=series)).warnings
    assert message.startswith("IE") and "in the last year" in message


@pytest.mark.parametrize("table", [weekly().tail(1), weekly().tail(2), weekly().assign(days=1)])
def test_too_little_to_judge_stays_as_it_is(table):
    assert len(loaded(table)[0].table) == len(table)


def test_a_last_week_that_a_fault_rule_leaves_out_is_named_too():
    (message,) = check_data(weekly([0.05])).warnings
    assert "the week ending 2024-12-22" in message and "incomplete" in message


def test_michigans_leap_of_november_2024_is_named(real_data):
    log = pd.read_csv(real_data / "today" / "flusight" / "truth_as_of.csv.gz")
    edition = log.query("country == 'US-MI' and as_of <= '2024-11-20'")
    assert any("the week ending 2024-11-16 may be" in message for message in check_data(edition).warnings)


def test_counts_made_from_rounded_rates_may_be_zero():
    table = weekly().assign(value=83 * np.random.default_rng(0).poisson(np.array(ADMISSIONS) / 100 + 0.7))
    assert not loaded(table)[0].notes.kind.isin(["outlier", "suspect"]).any()


def test_a_rate_of_a_few_patients_may_be_zero():
    values = np.random.default_rng(0).integers(10, 30, len(WEEKS)) * 100.0
    values[[-40, -25, -10, -1]] = 0
    table = weekly().assign(country="LU", series="ili_rate", value=values)
    assert left_out(table, loaded(table)[0]) == []


def test_the_collapse_of_an_explosive_wave_is_kept():
    table = daily("cases", np.repeat([0, 0, 0, 0, 1, 6, 40, 150, 250, 300, 400, 500, 40, 45], 7))
    inputs, warned = loaded(table, incomplete_share=0.01)
    assert left_out(table, inputs) == [] and not any("may be" in message for message in warned)


def test_the_first_wave_has_no_outlier(real_data):
    files = [real_data / "ecdc" / name for name in ("casedistribution_2020-05-10.csv", "hospital_icu_2020-10.csv")]
    notes = check_data(files, countries=EUROPE, until="2020-05-10").notes
    assert not notes.kind.isin(["outlier", "suspect"]).any()
