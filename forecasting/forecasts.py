"""Forecasts from a fit."""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from calibration.fitting import available_cores
from calibration.result import Fit
from calibration.storage import provenance
from ecdc_model.errors import InputError
from ecdc_model.names import AGE_GROUPS, SERIES
from forecasting.ensemble import combine
from forecasting.ensemble.options import ENSEMBLE, MECHANISTIC
from forecasting.forecast_files import FORMAT_VERSION
from forecasting.observation_noise import draw_noise
from forecasting.outcomes import BANDS, outcomes
from forecasting.projection import Outlook, look_ahead, project

STATUS_QUO = "status_quo"
MAX_HORIZON, VALIDATED_HORIZON = 365, 35
_DIMS = {
    "expected": ("series", "date", "draw"),
    "reported": ("series", "date", "draw"),
    "fitted": ("series", "fitted_date", "band"),
    "contacts": ("model_date", "band"),
    "reproduction_number": ("model_date", "band"),
    "burden": ("series", "age_group", "band"),
}


def check_horizon(horizon: int) -> None:
    if isinstance(horizon, bool) or not isinstance(horizon, int | np.integer) or not 1 <= horizon <= MAX_HORIZON:
        raise InputError(f"horizon must be a whole number of days from 1 to {MAX_HORIZON}, not {horizon!r}")


def forecast(
    fit: Fit, *, horizon: int = 30, scenarios: Any = None, draws: int = 1000, seed: int | None = None
) -> xr.Dataset:
    """Forecast all six series for ``horizon`` days after the last day of data.

    Args:
        seed: By default the fit's, so that the same fit gives the same forecast.

    Returns:
        ``expected``, the mechanistic model's means, and ``reported``, with observation noise, both by scenario,
        country, series, date and draw. docs/command-line.md lists the further variables.

    Example:
        >>> result = forecast(load_fit("may2020"), horizon=28)
        >>> deaths = result.reported.sel(series="deaths").sum("date").median("draw")
    """
    check_horizon(horizon)
    if not isinstance(draws, int | np.integer) or draws < 1:
        raise InputError(f"draws must be a whole number of 1 or more, not {draws!r}")
    if horizon > VALIDATED_HORIZON:
        warnings.warn(
            f"forecasts were validated up to {VALIDATED_HORIZON} days; read the rest of these {horizon} as a projection",
            stacklevel=2,
        )
    outlook = look_ahead(fit, int(horizon), int(draws), fit.seed if seed is None else seed)
    result, inputs = _mechanistic(outlook), fit.inputs
    # The report's preset is there to be compared with the report, so it stays the model alone.
    pooled = scenarios is None and inputs.config.preset == "default"
    if pooled:
        own = result["reported"].isel(scenario=0, drop=True)
        options = inputs.config.ensemble
        ensemble = combine(own, inputs.table, inputs.population, until=inputs.until, options=options, seed=outlook.seed)
        result = result.assign({**ensemble.drop_vars("reported").data_vars, MECHANISTIC: result["reported"]})
        result["reported"] = result["reported"].copy(data=ensemble["reported"].to_numpy()[None])
    borrowed = inputs.notes[inputs.notes["kind"] == "borrowed"]
    result["borrowed"] = ("country", "series"), _flags(borrowed, inputs.countries)
    result.attrs = provenance("forecast", FORMAT_VERSION, inputs.simulated) | {
        "forecaster": ENSEMBLE if pooled else MECHANISTIC,
        "until": f"{inputs.until:%Y-%m-%d}",
        "seed": outlook.seed,
        "converged": json.dumps(fit.diagnostics["converged"]),
    }
    return result


def _flags(notes: pd.DataFrame, countries: tuple[str, ...]) -> np.ndarray:
    pairs = set(zip(notes["country"], notes["series"], strict=True))
    return np.array([[(code, series) in pairs for series in SERIES] for code in countries])


def _mechanistic(outlook: Outlook) -> xr.Dataset:
    countries, dates, first = outlook.spec.inputs.countries, outlook.dates, outlook.first_day
    coords = {
        "scenario": [STATUS_QUO],
        "country": list(countries),
        "series": list(SERIES),
        "date": dates[first:],
        "draw": np.arange(outlook.count),
        "fitted_date": dates[1:first],
        "model_date": dates[1:],
        "age_group": list(AGE_GROUPS),
        "band": list(BANDS),
    }
    dims = {name: ("scenario", "country", *own) for name, own in _DIMS.items()}
    arrays = {name: np.empty([len(coords[dim]) for dim in own], np.float32) for name, own in dims.items()}

    def run_country(index: int) -> None:
        projection = project(outlook, index)
        noise = draw_noise(outlook, countries[index], projection.parameters)
        for name, values in outcomes(projection, noise, first).items():
            arrays[name][0, index] = values

    with ThreadPoolExecutor(available_cores()) as pool:
        list(pool.map(run_country, range(len(countries))))
    result = xr.Dataset({name: (dims[name], arrays[name]) for name in dims}, coords)
    result["fitted"] = result["fitted"].isel(scenario=0, drop=True)
    # Before a country's first day, and while a window's wards fill, the model says nothing about it.
    period = outlook.spec.period
    begins = xr.DataArray([max(start, period.first_observed) for start in period.starts], dims="country")
    for name, dim in (("fitted", "fitted_date"), ("contacts", "model_date"), ("reproduction_number", "model_date")):
        result[name] = result[name].where(result[dim] >= begins)
    shown = slice(period.first_observed, None)
    return result.sel(fitted_date=shown, model_date=shown)
