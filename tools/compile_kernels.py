"""Fill numba's cache with the kernels, by a quick fit and forecast of the simulated example."""

from calibration import fit, load_inputs
from forecasting import forecast

if __name__ == "__main__":
    forecast(fit(load_inputs(countries="IT"), seed=1, chains=1, tune=1, draws=20), draws=20)
