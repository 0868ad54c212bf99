"""A series' declaration is checked, and says how its values behave."""

from dataclasses import asdict

import numpy as np
import pytest

from calibration.settings.config import as_disease
from calibration.settings.diseases import read_disease
from ecdc_model import COVID_19, Inflow, InputError, Kind, Series

ONSETS = [Inflow("M")]


@pytest.mark.parametrize(
    ("keywords", "over_days", "over_ages", "limit"),
    [
        ({"inflows": ONSETS}, "sum", "sum", 5000),
        ({"occupants": ["T"]}, "last", "sum", 5000),
        ({"occupants": "I_C", "kind": "occupancy"}, "last", "sum", 5000),
        ({"inflows": ONSETS, "kind": "rate"}, "sum", "mean", np.inf),
        ({"inflows": ONSETS, "kind": "rate", "lasting": 7}, "last", "mean", np.inf),
        ({"inflows": ONSETS, "kind": "concentration"}, "last", "mean", np.inf),
        ({"inflows": ONSETS, "kind": "share"}, "last", "mean", 1),
        ({"inflows": ONSETS, "kind": "survey", "lasting": 0}, "mean", "mean", 1),
        ({"inflows": ONSETS, "kind": Kind("percent", over_days="last", limit=100)}, "last", "mean", 100),
    ],
)
def test_each_kind_adds_up_in_its_way_and_has_its_limit(keywords, over_days, over_ages, limit):
    series = Series("mine", "Mine", **keywords)
    assert (series.measured.over_days, series.measured.over_ages) == (over_days, over_ages)
    assert series.limit(5000.5) == limit


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kind": "Count"}, "unknown kind 'Count'; the nearest valid one is 'count'"),
        ({"kind": None}, "unknown kind None"),
        ({"shown": "Headline"}, "nearest valid one is 'headline'"),
        ({"kind": "occupancy"}, "needs occupants"),
        ({"kind": Kind("a day", over_days="sum"), "lasting": 3}, "cannot be a sum over days"),
        ({"initial": 5}, "needs lasting"),
        ({"stay": ("icu_days", "icu_admissions")}, "stay is for an occupancy"),
    ],
)
def test_a_series_that_contradicts_itself_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        Series("mine", "Mine", ONSETS, **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"over_days": "total"}, "over_days"),
        ({"over_days": "mean"}, "only a sample"),
        ({"over_days": "last", "resolution": 0}, "resolution must be a number above 0"),
        ({"over_days": "last", "limit": "people"}, "limit must be"),
        ({"over_days": "sum", "likelihood": "count"}, "a count needs"),
        ({"over_days": "last", "likelihood": "sample"}, "a sample is a share"),
    ],
)
def test_a_kind_that_contradicts_itself_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        Kind("things", **keywords)


def test_a_kind_is_read_from_a_file_and_saved_with_its_disease(tmp_path):
    (path := tmp_path / "sewage.toml").write_text(
        '[[series]]\nname = "sewage"\nlabel = "Sewage"\ninflows = [{ into = ["M"] }]\n'
        'kind = { unit = "copies a litre", over_days = "last", resolution = 1000 }\n'
    )
    sewage = Series("sewage", "Sewage", ONSETS, kind=Kind("copies a litre", over_days="last", resolution=1000))
    assert read_disease(path) == COVID_19.extended(series=[sewage]) == as_disease(asdict(read_disease(path)))

    path.write_text(path.read_text().replace("kind = {", 'kind = "Count"\n# {'))
    with pytest.raises(InputError, match=r"sewage\.toml.*unknown kind 'Count'"):
        read_disease(path)
