"""The search from dispersed starts, on a model with two modes that are known."""

import warnings

import numpy as np
import pytest

from calibration import fit, load_inputs
from countries.example import example_data
from ecdc_model import COVID_19, Parameter, Series


def inputs_with(reported):
    """Admissions again, scaled by a formula in a parameter that can be of either sign."""
    sign = Parameter("tilt", 0.05, "real", (-np.inf, np.inf), "country", "A made-up parameter.", width=1.5)
    admitted = COVID_19.series_by_name["hospital_admissions"].inflows
    series = Series("arrivals", "Arrivals", admitted, reported=f"{reported} * events")
    data = example_data().query("country == 'IT' and series in ('deaths', 'hospital_admissions')")
    copied = data.query("series == 'hospital_admissions'").assign(series="arrivals")
    disease = COVID_19.extended(series=[series], parameters=[sign])
    return load_inputs([data, copied], countries="IT", disease=disease, config={"priors": {"tilt": {}}})


@pytest.mark.parametrize(("reported", "found"), [("(0.01 + tilt * tilt)", ["IT"]), ("exp(tilt)", [])])
def test_a_second_mode_is_named(reported, found):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = fit(inputs_with(reported), seed=1, chains=1, draws=10, tune=10)
    assert fitted.diagnostics["other_modes"] == found
    assert any("quite different history" in str(warning.message) for warning in caught) == bool(found)
