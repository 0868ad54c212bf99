import warnings

import numpy as np
import pandas as pd
import pytest

from calibration import load_inputs


@pytest.fixture
def prepared():
    """The inputs of a fit, and the warnings given on the way. Other keywords are those of ``[data]``."""

    def load(data, *, countries=None, population=None, disease=None, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            config = {"data": options}
            inputs = load_inputs(data, countries=countries, population=population, disease=disease, config=config)
        return inputs, [str(warning.message) for warning in caught]

    return load


@pytest.fixture
def wave():
    """Twenty SIMULATED weeks of Portugal's daily cases and deaths, from a Monday to a Sunday."""
    random, mean = np.random.default_rng(12), 300 + 1500 * np.exp(-(((np.arange(140) - 70) / 25) ** 2))
    dates = pd.date_range("2021-06-07", periods=140)
    return pd.DataFrame(
        {"country": "PT", "date": dates, "cases": random.poisson(mean), "deaths": random.poisson(mean / 150)}
    )


@pytest.fixture
def streams():
    """A tidy table as text by stream, such as {"NL cases 60+": "10-05/7: 210 260"}: first date, days and values."""

    def summarise(table):
        found = {}
        for key, rows in table.groupby(["country", "series", "age_group"]):
            days = ",".join(map(str, rows["days"].unique()))
            values = " ".join(f"{value:.6g}" for value in rows["value"])
            found[" ".join(key).strip()] = f"{rows['date'].min():%m-%d}/{days}: {values}"
        return found

    return summarise
