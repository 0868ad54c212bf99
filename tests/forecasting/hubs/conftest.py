import numpy as np
import pandas as pd
import pytest
import xarray as xr

from forecasting import export, load_hub
from tests.forecasting.hubs.invented import STATES, UNTIL, make_hub


@pytest.fixture(scope="module")
def versions():
    """Each week is published on the Wednesday after it, a fifth too low, and is complete a week later."""
    dates = pd.date_range("2024-06-01", "2025-02-08", freq="7D")
    wave = np.exp(np.sin(np.arange(len(dates)) / 6))
    counts = {"US-CA": np.rint(900 * wave), "US-GA": np.rint(300 * wave)}
    counts["US"] = counts["US-CA"] + counts["US-GA"]
    return pd.concat(
        pd.DataFrame(
            {"country": code, "date": dates, "value": share * values, "as_of": dates + pd.Timedelta(days=late)}
        )
        for code, values in counts.items()
        for share, late in ((0.8, 4), (1, 11))
    ).assign(series="hospital_admissions", days=7)


@pytest.fixture
def submit(flat_draws, versions, tmp_path):
    def submit(*tasks, table=None, block=None, targets=None, **keywords):
        draws = flat_draws(UNTIL, countries=list(STATES.values()))
        forecast = xr.Dataset({"reported": draws}, attrs={"until": UNTIL})
        table = versions.drop_duplicates(["country", "date"], keep="last") if table is None else table
        hub = load_hub(make_hub(tmp_path, *tasks, **block or {}), targets)
        return export(forecast, table, hub=hub, **keywords)

    return submit
