"""One country's views. Each function draws on the axes that it is given, or on new ones, and returns them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from calibration.model.period import DAY
from calibration.results.fit import Fit
from countries.codes import country_name
from ecdc_model.errors import InputError
from ecdc_model.names import AGE_GROUPS
from ecdc_model.series import Series
from forecasting.capacity import CapacityLike
from forecasting.forecast_series import gravest, series_of
from forecasting.plots import canvas, views
from forecasting.plots.views import FIT_COLOUR, MEASURE_STYLES

BORROWED = "no data: borrowed"


def select(fit: Fit, forecast: xr.Dataset, country: str | None, scenario: str | None) -> tuple[str, xr.Dataset, str]:
    """The country's code, its part of the forecast under one scenario, and that scenario's colour."""
    views.check_pair(fit, forecast)
    code = views.choose_country(country, [str(code) for code in forecast["country"].to_numpy()])
    names = views.scenario_names(forecast)
    index = 0 if scenario is None else names.index(views.choose("scenario", scenario, names))
    return code, views.in_percent(forecast.sel(country=code).isel(scenario=index)), views.scenario_colour(index)


def forecast_label(local: xr.Dataset) -> str:
    return f"{views.scenario_label(str(local['scenario'].item()))}, {local.attrs['forecaster']} forecast"


def series_title(series: Series) -> str:
    return f"{series.label} {series.measured.unit}"


def draw_series(
    ax: Axes, local: xr.Dataset, rows: pd.DataFrame, series: str, colour: str, log: bool, beds: float, ticks: int = 5
) -> dict[str, Any]:
    """Data, fit, forecast and capacity; returns the legend's entries."""
    fitted, ahead = (views.bands(local[name].sel(series=series)) for name in ("fitted", "reported"))
    entries = {"Data": canvas.data_marks(ax, rows)} if len(rows) else {}
    entries |= {
        "Fitted mean, 50% and 95%": canvas.fan(ax, fitted, FIT_COLOUR),
        f"{forecast_label(local)}, 50% and 95%": canvas.fan(ax, ahead, colour),
    }
    ax.axvline(pd.Timestamp(local.attrs["until"]) + DAY / 2, **canvas.GUIDE)  # type: ignore[arg-type]
    top = canvas.ceiling([fitted, ahead], rows["daily"], log)
    entries |= finish_counts(ax, top, log, beds, ticks, series_of(local)[series].is_count)
    if local["borrowed"].sel(series=series):
        ax.set_facecolor("#fdf6e7")
        note = BORROWED if rows.empty else "data not fitted: borrowed"
        ax.text(0.02, 0.97, note, transform=ax.transAxes, va="top", fontsize=7.5, color="#7a5200")
    return entries


def finish_counts(ax: Axes, top: float, log: bool, beds: float, ticks: int = 5, whole: bool = True) -> dict[str, Any]:
    """Scale the axis, with the capacity where there is one and it would not flatten the curves."""
    in_view = beds <= (np.inf if log else 3 * top)
    canvas.count_axis(ax, max(top, beds) if in_view else top, log, ticks, whole)
    if in_view:
        return {"Capacity": ax.axhline(beds, color=views.CAPACITY_COLOUR, linewidth=1, linestyle="--")}
    if np.isfinite(beds):
        style: dict[str, Any] = {"ha": "right", "va": "top", "fontsize": 7.5, "color": views.CAPACITY_COLOUR}
        ax.text(0.99, 0.97, f"capacity {beds:,.0f} ↑", transform=ax.transAxes, **style)
    return {}


def _beds(fit: Fit, capacity: CapacityLike, code: str, series: str) -> float:
    return views.beds(fit.inputs, capacity).loc[code].get(series, np.nan)


def plot_series(
    fit: Fit,
    forecast: xr.Dataset,
    country: str | None = None,
    series: str = "deaths",
    *,
    scenario: str | None = None,
    log: bool = False,
    capacity: CapacityLike = None,
    ax: Axes | None = None,
) -> Axes:
    """One series: the data, the fitted mean, and the forecast of what will be reported.

    Example:
        >>> ax = plot_series(load_fit("may2020"), load_forecast("may2020"), "IT", "icu_occupancy", log=True)
    """
    code, local, colour = select(fit, forecast, country, scenario)
    rows, ax = views.observed(fit, code)[views.choose_series(fit, series).name], canvas.one_panel(ax)
    canvas.legend(ax, draw_series(ax, local, rows, series, colour, log, _beds(fit, capacity, code, series)))
    canvas.date_axis(ax, views.first_day(fit, code), local.indexes["date"][-1])
    canvas.dress(ax, f"{country_name(code)}: {series_title(views.choose_series(fit, series))}", fit.inputs.simulated)
    return ax


def _draw_measures(ax: Axes, spans: pd.DataFrame) -> dict[str, Any]:
    names = list(spans["measure"].unique())
    for name, start, end, partial in spans.itertuples(index=False):
        colour, alpha = MEASURE_STYLES[name][1], 0.4 if partial else 1.0
        ax.barh(names.index(name), end - start + DAY, 0.75, start - DAY / 2, color=colour, alpha=alpha, linewidth=0)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    entries = {MEASURE_STYLES[name][0]: Patch(color=MEASURE_STYLES[name][1]) for name in names}
    return entries | ({"Pale: partly in force": Patch(color="0.75")} if spans["partial"].any() else {})


def plot_measures(fit: Fit, forecast: xr.Dataset, country: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The measures that act in the model, as bars, carried on as the status quo carries them. Partial ones are pale."""
    code, local, _ = select(fit, forecast, country, None)
    ax, last = canvas.one_panel(ax, 2.2), local.indexes["date"][-1]
    spans = views.measure_spans(fit, code, last)
    ax.xaxis_date()
    _draw_measures(ax, spans)
    labels = [MEASURE_STYLES[name][0] for name in spans["measure"].unique()]
    ax.set_yticks(range(len(labels)), labels)
    ax.axvline(fit.inputs.until + DAY / 2, **canvas.GUIDE)  # type: ignore[arg-type]
    canvas.date_axis(ax, views.first_day(fit, code), last)
    title = "Measures" + " (pale: partly in force)" * bool(spans["partial"].any()) if labels else "No measures"
    canvas.dress(ax, f"{country_name(code)}: {title}", fit.inputs.simulated)
    return ax


def _draw_trend(ax: Axes, local: xr.Dataset, name: str, colour: str, guide: float = 1) -> dict[str, Any]:
    curve, until = views.bands(local[name]), pd.Timestamp(local.attrs["until"])
    entries = {
        "Fitted, 50% and 95%": canvas.fan(ax, curve[:until], FIT_COLOUR),
        views.scenario_label(str(local["scenario"].item())): canvas.fan(ax, curve[until:], colour),
    }
    ax.axhline(guide, **canvas.GUIDE)
    ax.axvline(until + DAY / 2, **canvas.GUIDE)  # type: ignore[arg-type]
    ax.set_ylim(0, 1.08 * canvas.ceiling([curve], pd.Series([guide]), False) or 1)
    ax.grid(axis="y", color="0.92")
    return entries


def _plot_trend(
    fit: Fit, forecast: xr.Dataset, country: str | None, scenario: str | None, ax: Axes | None, name: str, title: str
) -> Axes:
    code, local, colour = select(fit, forecast, country, scenario)
    ax = canvas.one_panel(ax)
    canvas.legend(ax, _draw_trend(ax, local, name, colour))
    canvas.date_axis(ax, views.first_day(fit, code), local.indexes["date"][-1])
    canvas.dress(ax, f"{country_name(code)}: {title}", fit.inputs.simulated)
    return ax


def plot_reproduction(
    fit: Fit, forecast: xr.Dataset, country: str | None = None, *, scenario: str | None = None, ax: Axes | None = None
) -> Axes:
    """The mechanistic model's R(t), fitted and projected."""
    return _plot_trend(fit, forecast, country, scenario, ax, "reproduction_number", views.REPRODUCTION)


def plot_contacts(
    fit: Fit, forecast: xr.Dataset, country: str | None = None, *, scenario: str | None = None, ax: Axes | None = None
) -> Axes:
    """Contacts as a share of normal; for a window or a variant, transmission relative to R0."""
    return _plot_trend(fit, forecast, country, scenario, ax, "contacts", views.contacts_label(fit))


def plot_infections(
    fit: Fit, forecast: xr.Dataset, country: str | None = None, *, scenario: str | None = None, axes: Any = None
) -> np.ndarray:
    """Four panels: infections, the share ever infected, and the shares of infections that are reported and fatal."""
    code, local, colour = select(fit, forecast, country, scenario)
    if missing := [name for name in views.INSIDE if name not in local]:
        raise InputError(f"this forecast was saved without {missing[0]}; forecast again from its fit")
    drawn = canvas.panels(axes, len(views.INSIDE), 2, (4.6, 2.7))
    for ax, (name, (label, factor)) in zip(drawn, views.INSIDE.items(), strict=True):
        entries = _draw_trend(ax, local.assign({name: local[name] * factor}), name, colour, guide=0)
        ax.yaxis.set_major_formatter(FuncFormatter(canvas.short_number))
        canvas.date_axis(ax, views.first_day(fit, code), local.indexes["date"][-1])
        canvas.dress(ax, f"{country_name(code)}: {label[0].lower()}{label[1:]}", fit.inputs.simulated)
    canvas.shared_legend(drawn, axes is None, entries)
    return drawn


def _draw_burden(ax: Axes, local: xr.Dataset, declared: Series, colour: str) -> str:
    series = declared.name
    low, median, high = local["burden"].sel(series=series, band=[0.025, 0.5, 0.975]).transpose("band", ...).to_numpy()
    ax.barh(AGE_GROUPS, median, xerr=[median - low, high - median], color=colour, alpha=0.6, error_kw={"lw": 0.9})
    ax.xaxis.set_major_formatter(FuncFormatter(canvas.short_number))
    right = 1.05 * max(min(high.max(), 3 * median.max()), 1e-3)  # a long upper tail would flatten the bars
    for place in np.flatnonzero(high > right):
        ax.plot(right, place, "k>", markersize=4, clip_on=False)
    ax.set_xlim(0, right)
    span = f"{'Peak' if declared.is_level else 'Total'} in {local.sizes['date']} days"
    borrowed = f"\n{BORROWED}" * bool(local["borrowed"].sel(series=series))
    ax.set_xlabel(f"{span}, median and 95%{borrowed}", fontsize=8.5)
    return f"{declared.label} by age"


def plot_burden(
    fit: Fit,
    forecast: xr.Dataset,
    country: str | None = None,
    series: str = "deaths",
    *,
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """By age group: a count's total over the horizon, or an occupancy's peak."""
    code, local, colour = select(fit, forecast, country, scenario)
    series, ax = views.choose_series(fit, series).name, canvas.one_panel(ax)
    title = _draw_burden(ax, local, views.choose_series(fit, series), colour) + (
        f", {views.scenario_label(scenario)}" if scenario else ""
    )
    canvas.dress(ax, f"{country_name(code)}: {title}", fit.inputs.simulated)
    return ax


def plot_country(
    fit: Fit,
    forecast: xr.Dataset,
    country: str | None = None,
    *,
    scenario: str | None = None,
    log: bool = False,
    capacity: CapacityLike = None,
    axes: Any = None,
) -> np.ndarray:
    """One country on a page: the series under their measures, R(t), contacts, and the burden by age."""
    code, local, colour = select(fit, forecast, country, scenario)
    data, beds, dates = views.observed(fit, code), views.beds(fit.inputs, capacity).loc[code], local.indexes["date"]
    drawn, spans = canvas.panels(axes, len(data) + 3, 3, (4.2, 2.9)), views.measure_spans(fit, code, dates[-1])
    entries: dict[str, Any] = {}
    order = views.page_order(fit.disease.series)
    for ax, series in zip(drawn, (item.name for item in order), strict=False):
        entries |= draw_series(ax, local, data[series], series, colour, log, beds.get(series, np.nan))
    for ax, name in zip(drawn[-3:], ("reproduction_number", "contacts"), strict=False):
        _draw_trend(ax, local, name, colour)
    titles = [*map(series_title, order), views.REPRODUCTION, views.contacts_label(fit)]
    for ax, title in zip(drawn, titles, strict=False):
        titled = ax
        if len(spans):
            titled = ax.inset_axes((0, 1.015, 1, 0.03 * spans["measure"].nunique()), sharex=ax)
            entries |= _draw_measures(titled, spans)
            titled.set_axis_off()
            ax.spines[["top", "right"]].set_visible(False)
            ax.tick_params(labelsize=8.5)
        canvas.date_axis(ax, views.first_day(fit, code), dates[-1], 6)
        canvas.dress(titled, title if axes is None else f"{code}: {title}", fit.inputs.simulated)
    canvas.dress(drawn[-1], _draw_burden(drawn[-1], local, gravest(fit.disease.series), colour), fit.inputs.simulated)
    canvas.shared_legend(drawn, axes is None, entries)
    if axes is None:
        drawn[0].figure.suptitle(f"{country_name(code)}: data to {fit.inputs.until:%Y-%m-%d}", parse_math=False)
    return drawn


def plot_scenarios(
    fit: Fit,
    forecast: xr.Dataset,
    country: str | None = None,
    series: str = "icu_occupancy",
    *,
    log: bool = False,
    capacity: CapacityLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Every scenario's median and 50% band, after the last weeks of data."""
    code, local, _ = select(fit, forecast, country, None)
    dates, series = local.indexes["date"], views.choose_series(fit, series).name
    first = max(views.first_day(fit, code), fit.inputs.until - max(len(dates), 42) * DAY)
    # Scenarios fan out over the whole panel, and leave no room for a legend.
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if ax is None else {}
    rows, ax = views.observed(fit, code)[series].query("date >= @first"), canvas.one_panel(ax)
    fitted = views.bands(local["fitted"].sel(series=series))[first:]
    entries = {"Data": canvas.data_marks(ax, rows)} if len(rows) else {}
    entries["Fitted mean"] = ax.plot(fitted[0.5], color=FIT_COLOUR, linewidth=1.2)[0]
    top = max([0, *rows["daily"], *fitted[0.5]])
    declared = views.choose_series(fit, series)
    for index, name in enumerate(views.scenario_names(forecast)):
        curve = views.scale(declared) * views.bands(
            forecast["reported"].sel(scenario=name, country=code, series=series)
        )
        colour, top = views.scenario_colour(index), max(top, curve[0.75].max())
        band = ax.fill_between(dates, curve[0.25], curve[0.75], color=colour, alpha=0.18, linewidth=0)
        (line,) = ax.plot(curve[0.5], color=colour, linewidth=1.4, zorder=2 if index else 2.5)  # status quo on top
        entries[views.scenario_label(name)] = band, line
    ax.axvline(fit.inputs.until + DAY / 2, **canvas.GUIDE)  # type: ignore[arg-type]
    entries |= finish_counts(ax, top, log, _beds(fit, capacity, code, series), whole=declared.is_count)
    borrowed = f"; {BORROWED}" * bool(local["borrowed"].sel(series=series))
    canvas.legend(ax, entries, **beside)
    ax.set_xlabel(f"Median and 50% interval of the {local.attrs['forecaster']} forecast{borrowed}", fontsize=8.5)
    canvas.date_axis(ax, first, dates[-1])
    canvas.dress(ax, f"{country_name(code)}: {series_title(declared)}", fit.inputs.simulated)
    return ax
