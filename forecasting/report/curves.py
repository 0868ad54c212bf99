"""What the page's charts draw, as plain JSON. Dates are days from 1970."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from calibration.results.fit import Fit
from countries.codes import country_name
from ecdc_model.names import AGE_GROUPS
from forecasting.forecast_series import series_of
from forecasting.plots import views
from forecasting.projection.outcomes import quantiles
from forecasting.summary import decimal_places

NOWCAST_COLOUR = "#a23b9c"


def _days(dates: Any) -> Any:
    return np.asarray(dates, "datetime64[D]").astype(int).tolist()


def _compact(values: np.ndarray, decimals: int) -> list[Any]:
    """Whole numbers lose their ".0", and large ones their fractions."""
    rounded = np.where(values < 100, values.round(decimals), values.round())
    return [[int(value) if value.is_integer() else value for value in row] for row in rounded.tolist()]


def _as_bands(draws: xr.DataArray) -> xr.DataArray:
    return xr.apply_ufunc(quantiles, draws, input_core_dims=[["draw"]], output_core_dims=[["band"]])


def _fans(values: xr.DataArray, decimals: int) -> Any:
    """For each curve, in lists nested as its dimensions: the five bands' values from the day ``start`` on."""
    days, array = np.array(_days(values.indexes[values.dims[-2]].values)), values.to_numpy()

    def nest(bands: np.ndarray) -> Any:
        if bands.ndim > 2:
            return list(map(nest, bands))
        known = ~np.isnan(bands).any(axis=1)
        return {"start": int(days[known.argmax()]), "bands": _compact(bands[known].T, decimals)}

    return nest(array.astype(float))


def _nowcasts(local: xr.Dataset, series: str, decimals: int) -> list[Any]:
    """The day and the five bands of each value that late reports may still change."""
    if "nowcast" not in local:
        return []
    bands = local.variables["nowcast"].values[local.indexes["series"].get_loc(series)]
    known = ~np.isnan(bands).any(axis=1)
    return list(
        zip(_days(local.variables["nowcast_date"].values[known]), _compact(bands[known], decimals), strict=True)
    )


def _country(fit: Fit, forecast: xr.Dataset, code: str, beds: pd.Series) -> dict[str, Any]:
    local = forecast.sel(country=code)
    data, declared = views.observed(fit, code), series_of(forecast)
    spans = views.measure_spans(fit, code, forecast.indexes["date"][-1])
    burden, borrowed = local["burden"].to_numpy().astype(float), local["borrowed"].to_numpy()
    series = {}
    for index, name in enumerate(forecast.indexes["series"]):
        rows, decimals = data[name], 1 if declared[name].is_count else max(3, 1 + decimal_places(declared[name]))
        series[name] = {
            "data": list(
                zip(
                    _days(rows["date"]),
                    rows["days"].tolist(),
                    rows["value"].round(max(decimals, 3)).tolist(),
                    strict=True,
                )
            ),
            "fitted": _fans(local["fitted"][index], decimals),
            "forecasts": _fans(local["reported"][index], decimals),
            "nowcasts": _nowcasts(local, name, max(decimals, 3)),
            "burden": [_compact(by_age.T, 1) for by_age in burden[index]],
            "borrowed": bool(borrowed[index]),
            "capacity": None if pd.isna(beds.get(name)) else float(beds[name]),
        }
    return {
        "code": code,
        "name": country_name(code),
        "first": _days(views.first_day(fit, code)),
        "series": series,
        "trends": {name: _fans(local[name], 3) for name in ("reproduction_number", "contacts")}
        | {
            name: _fans(local[name] * factor, 5 if name == "infection_fatality" else 3)
            for name, (_, factor) in views.INSIDE.items()
            if name in local
        },
        "measures": [
            {"name": name, "start": _days(start), "end": _days(end), "partial": bool(partial)}
            for name, start, end, partial in spans.itertuples(index=False)
        ],
    }


def chart_data(fit: Fit, forecast: xr.Dataset, codes: list[str], beds: pd.DataFrame) -> dict[str, Any]:
    drawn = views.in_percent(forecast.drop_vars(["expected", "mechanistic"], errors="ignore"))
    drawn = drawn.assign(reported=_as_bands(drawn["reported"])).transpose("country", "series", "scenario", ...)
    return {
        "until": _days(fit.inputs.until),
        "last": _days(forecast.indexes["date"][-1]),
        "ages": AGE_GROUPS,
        "colours": {"fit": views.FIT_COLOUR, "capacity": views.CAPACITY_COLOUR, "nowcast": NOWCAST_COLOUR},
        "series": [
            {"name": series.name, "label": series.label, "unit": series.measured.unit, "peak": series.is_level}
            | {"counted": series.is_count}
            for series in views.page_order(series_of(forecast).values())
        ],
        "trends": [
            {"name": "reproduction_number", "label": views.REPRODUCTION, "guide": 1},
            {"name": "contacts", "label": views.contacts_label(fit), "guide": 1},
            *({"name": name, "label": label} for name, (label, _) in views.INSIDE.items() if name in forecast),
        ],
        "measures": {name: {"label": text, "colour": colour} for name, (text, colour) in views.MEASURE_STYLES.items()},
        "scenarios": [
            {"label": views.scenario_label(name), "colour": views.scenario_colour(index)}
            for index, name in enumerate(views.scenario_names(forecast))
        ],
        "countries": [_country(fit, drawn, code, beds.loc[code]) for code in codes],
    }
