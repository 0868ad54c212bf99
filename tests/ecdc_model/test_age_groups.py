"""Age bands in months, and the groups that a disease has."""

import math

import pytest

from ecdc_model.ages import AgeBand
from ecdc_model.errors import InputError


@pytest.mark.parametrize(
    ("label", "start", "stop"),
    [("0-2m", 0, 3), ("6-11m", 6, 12), ("0-0", 0, 12), ("12-17m", 12, 18), ("6m-4", 6, 60), ("1-4", 12, 60),
     ("6m+", 6, math.inf), ("65+", 780, math.inf)],
)  # fmt: skip
def test_a_label_is_read_and_written(label, start, stop):
    assert AgeBand.parse(label) == AgeBand(start, stop)
    assert str(AgeBand(start, stop)) == label


@pytest.mark.parametrize("label", ["", "5", "9-5", "unknown", "3-2m"])
def test_other_text_is_no_band(label):
    with pytest.raises(InputError, match="not an age band"):
        AgeBand.parse(label)
