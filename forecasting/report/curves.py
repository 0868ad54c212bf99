"""What the page's charts draw, as plain JSON. Dates are days from 1970."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from calibration.result import Fit
from countries.codes import country_name
from ecdc_model.names import AGE_GROUPS, OCCUPANCIES, SERIES
from forecasting.plots import views


def _days(dates: Any) -> Any:
    return np.asarray(dates, "datetime64[D]").astype(int).tolist()


def _compact(values: np.ndarray, decimals: int) -> list[Any]:
    """Whole numbers lose their ".0", and large ones their fractions."""
    rounded = np.where(values < 100, values.round(decimals), values.round())
    return [[int(value) if value.is_integer() else value for value in row] for row in rounded.tolist()]


def _fan(values: xr.DataArray, decimals: int) -> dict[str, Any]:
    """From the day ``start`` on, the five bands' values."""
    bands = views.bands(values)
    return {"start": _days(bands.index[0]) if len(bands) else 0, "bands": _compact(bands.to_numpy().T, decimals)}


def _country(fit: Fit, forecast: xr.Dataset, code: str, beds: pd.Series) -> dict[str, Any]:
    own, data = forecast.sel(country=code), views.observed(fit, code)
    spans = views.measure_spans(fit, code, forecast.indexes["date"][-1])
    series = {}
    for name in SERIES:
        part, rows = own[["fitted", "reported", "burden", "borrowed"]].sel(series=name), data[name]
        burden = part["burden"].transpose("scenario", "band", "age_group").to_numpy().astype(float)
        series[name] = {
            "data": list(zip(_days(rows["date"]), rows["days"].tolist(), rows["value"].round(2).tolist(), strict=True)),
            "fitted": _fan(part["fitted"], 1),
            "forecasts": [_fan(paths, 1) for paths in part["reported"]],
            "burden": [_compact(bands, 1) for bands in burden],
            "borrowed": bool(part["borrowed"]),
            "capacity": None if pd.isna(beds.get(name)) else float(beds[name]),
        }
    return {
        "code": code,
        "name": country_name(code),
        "first": _days(views.first_day(fit, code)),
        "series": series,
        "trends": {name: [_fan(curve, 3) for curve in own[name]] for name in ("reproduction_number", "contacts")},
        "measures": [
            {"name": name, "start": _days(start), "end": _days(end), "partial": bool(partial)}
            for name, start, end, partial in spans.itertuples(index=False)
        ],
    }


def chart_data(fit: Fit, forecast: xr.Dataset, codes: list[str], beds: pd.DataFrame) -> dict[str, Any]:
    return {
        "until": _days(fit.inputs.until),
        "last": _days(forecast.indexes["date"][-1]),
        "ages": AGE_GROUPS,
        "colours": {"fit": views.FIT_COLOUR, "capacity": views.CAPACITY_COLOUR},
        "series": [
            {"name": name, "label": views.SERIES_LABELS[name], "unit": views.unit(name), "peak": name in OCCUPANCIES}
            for name in views.PAGE_ORDER
        ],
        "trends": [
            {"name": "reproduction_number", "label": views.REPRODUCTION},
            {"name": "contacts", "label": views.contacts_label(fit)},
        ],
        "measures": {name: {"label": text, "colour": colour} for name, (text, colour) in views.MEASURE_STYLES.items()},
        "scenarios": [
            {"label": views.scenario_label(name), "colour": views.scenario_colour(index)}
            for index, name in enumerate(views.scenario_names(forecast))
        ],
        "countries": [_country(fit, forecast, code, beds.loc[code]) for code in codes],
    }
