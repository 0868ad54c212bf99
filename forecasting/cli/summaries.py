"""What a command says when it is done."""

from typing import TYPE_CHECKING

import typer
from rich import box
from rich.table import Table

from forecasting.cli.console import NOT_CONVERGED, err, out, warn

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from calibration import Fit

SIMULATED = "SIMULATED data: the bundled example, not a real epidemic."
_MOST_ROWS, _MOST_MISFITS = 40, 8


def _columns(forecast: "xr.Dataset", compared: bool = False) -> dict[str, str]:
    from forecasting.forecast_series import headlines

    return {
        series.name: f"Peak {series.noun.removesuffix(' beds')}" if series.is_level else series.label
        for series in headlines(forecast, compared)
    }


def _count(value: float) -> str:
    rounded = float(f"{value:.3g}")
    if rounded >= 1e6:
        return f"{rounded / 1e6:g}M"
    return f"{rounded / 1e3:g}k" if rounded >= 1e4 else f"{rounded:.0f}"


def show_forecast(forecast: "xr.Dataset") -> None:
    from forecasting.forecast_series import series_of
    from forecasting.nowcasts import NO_VERSIONS
    from forecasting.summary import SUMMARY_DAYS, decimal_places, number_format, summarise

    summary, days = (
        summarise(forecast.isel(scenario=[0])).droplevel("scenario"),
        min(SUMMARY_DAYS, forecast.sizes["date"]),
    )
    columns, declared = _columns(forecast), series_of(forecast)
    table = Table("", "R now", *columns.values(), box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for code in map(str, forecast["country"].to_numpy()):
        cells = ["{:.2f} ({:.1f}–{:.1f})".format(*summary.loc[code, "reproduction_number"])]
        for series in columns:
            mark = "*" if forecast["borrowed"].sel(country=code, series=series) else ""
            form = number_format(declared[series])
            figures = [
                format(x, form) if decimal_places(declared[series]) else _count(x) for x in summary.loc[code, series]
            ]
            cells.append("{} ({}–{})".format(*figures) + mark)
        table.add_row(code, *cells)
    out.print(
        f"Status quo, {days} days after {forecast.attrs['until']}: median (95% interval). "
        f"Forecaster: {forecast.attrs['forecaster']}.",
        soft_wrap=True,
    )
    if not out.is_terminal:
        out.width = 200  # a log has no edge to wrap at
    out.print(table)
    if forecast["borrowed"].sel(series=list(columns)).any():
        out.print("* No such data: borrowed from pooled values and priors, and may be far off.", soft_wrap=True)
    if not (forecast.attrs.get("versioned") or forecast.attrs["simulated"]):
        err.print(f"note: {NO_VERSIONS}", soft_wrap=True)


def _change(value: float) -> str:
    size = f"{abs(value):.2g}" if 0 < abs(value) < 0.5 else _count(abs(value))
    return size if size == "0" else ("+" if value > 0 else "-") + size


def show_scenarios(forecast: "xr.Dataset", capacity: "pd.DataFrame") -> None:
    """What each scenario adds or averts; for all countries together where they would not fit on a screen."""
    from forecasting.scenarios.comparison import compare_scenarios

    if forecast.sizes["scenario"] == 1:
        return
    compared, columns = compare_scenarios(forecast, capacity), _columns(forecast, compared=True)
    risks = compared.dropna(subset="probability").groupby(["scenario", "country"])["probability"].max()
    together = (forecast.sizes["scenario"] - 1) * forecast.sizes["country"] > _MOST_ROWS
    if together:
        compared = compare_scenarios(
            forecast[["reported"]].sum("country", skipna=False, keep_attrs=True).expand_dims(country=["all"])
        )
    table = Table("", "", *columns.values(), box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    if len(risks):
        table.add_column("Likely over capacity" if together else "Over capacity")
    for (name, code), rows in list(compared.groupby(["scenario", "country"], sort=False)):
        if name == forecast["scenario"][0]:
            continue
        changes = rows.set_index("quantity").loc[list(columns)].filter(like="difference").to_numpy()
        cells = ["{} ({} to {})".format(*map(_change, change)) for change in changes]
        if len(risks) and together:
            cells.append(", ".join(risks[name].index[risks[name] > 0.5]) or "none")
        elif (name, code) in risks.index:
            cells.append(f"{risks[name, code]:.0%}")
        table.add_row(name, code, *cells)
    out.print(
        f"Added (+) or averted (-) against the status quo in {forecast.sizes['date']} days: median (95% interval). "
        "scenarios.csv has every country and series.",
        soft_wrap=True,
    )
    out.print(table)


def conclude(fit: "Fit") -> None:
    """Give the verdict, and exit with 3 if the fit did not converge or a country failed."""
    from calibration.results.diagnostics import verdict
    from forecasting.misfit import misfits

    diagnostics = fit.diagnostics
    if fit.inputs.simulated:
        out.print(SIMULATED, style="bold", soft_wrap=True)
    out.print(verdict(diagnostics), soft_wrap=True)
    messages = list(misfits(fit)["message"])
    for message in messages[:_MOST_MISFITS]:
        warn(f"the model does not fit {message}")
    if len(messages) > _MOST_MISFITS:
        warn(f"nor does it fit {len(messages) - _MOST_MISFITS} more series or age bands, which the report lists")
    complaints = list(diagnostics["problems"])
    if complaints:
        worst = [
            f"{row['parameter']} (R-hat {row['rhat'] or float('nan'):.3f}, ESS {row['ess_bulk'] or float('nan'):.0f})"
            for row in diagnostics["worst"]
        ]
        complaints = [
            "the fit did not converge; do not rely on it",
            *complaints,
            f"the worst parameters: {', '.join(worst)}",
        ]
    if fit.inputs.skipped:
        complaints.append(f"left out, with no usable data: {', '.join(fit.inputs.skipped)}")
    for complaint in complaints:
        err.print(f"warning: {complaint}", style="yellow", soft_wrap=True)
    if complaints:
        raise typer.Exit(NOT_CONVERGED)
