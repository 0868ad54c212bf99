"""R-hat and ESS against ArviZ's."""

import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from calibration.inference.chain_statistics import rhat_and_ess


@pytest.mark.parametrize("draws", [51, 1000])
def test_the_figures_are_arvizs(draws):
    rng = np.random.default_rng(1)
    values = np.array(
        [lfilter([1], [1, -memory], rng.normal(size=(4, draws))) for memory in (-0.5, 0, 0.6, 0.95, 0.999)]
    )
    values = np.concatenate([values, values.round(), values * [[1], [1], [1], [3]], values + np.eye(4, 1)])
    data = xr.Dataset({"x": (("parameter", "chain", "draw"), values)})
    rhat, bulk, tail = rhat_and_ess(values)
    np.testing.assert_allclose([rhat, bulk], [az.rhat(data)["x"], az.ess(data)["x"]], rtol=1e-3)
    np.testing.assert_allclose(tail[:5], az.ess(data, method="tail", prob=(0.05, 0.95))["x"][:5], rtol=1e-3)
