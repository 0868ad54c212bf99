"""Fitting a classic model to observed series. This needs SciPy only."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calibration.classic.search import Bounds, grid_search, least_squares, percentage_errors
from ecdc_model.classic.setups import Setup, broken_rules, calendar, definitions, is_number, model_of, time_of
from ecdc_model.classic.solver import solve, starting_state
from ecdc_model.errors import InputError, unknown_name
from ecdc_model.formulas import parse

METHODS = {"least_squares": least_squares, "grid": grid_search}
CLOCKS = ("date", "year", "day")


@dataclass(frozen=True)
class ClassicFit:
    """A fitted classic model.

    ``setup`` is ready to simulate. ``table`` has each observation beside its fitted value, and ``errors`` the MAPE
    (in percent, without observations of 0), MAE and RMSE of each series in the ``fit`` and ``held_out`` periods.
    """

    setup: Setup
    estimates: pd.Series
    table: pd.DataFrame
    errors: pd.DataFrame
    converged: bool


def _observations(setup: Setup, observed: pd.DataFrame, until: Any) -> pd.DataFrame:
    """The rows that the model can be compared with, as ``time, series, observed, days, period``."""
    model = model_of(setup)
    clocks = [name for name in CLOCKS if name in observed]
    if not clocks:
        raise InputError("the observations need a date, year or day column")
    clock = "day" if setup.start is None and "day" in clocks else clocks[0]
    if clock == "year" and (model.unit != "year" or setup.start is None):
        raise InputError('observations by year need a model with unit = "year", and the first year as `start`')
    if not {"series", "value"} <= set(observed):
        observed = observed.drop(columns=[name for name in clocks if name != clock]).melt(clock, var_name="series")
    rows = observed.dropna(subset=[clock, "value"]).reset_index(drop=True)
    state = (*model.compartments, *model.series)
    for text in rows["series"].unique():
        if text in model.counts:
            continue
        for name in parse(str(text)).names:
            if name not in state:
                raise InputError(unknown_name(f"{model.name} series", text, (*state, *model.counts)))
    time = np.array([time_of(setup, when, clock) for when in rows[clock]])
    if (twice := rows[rows.assign(time=time).duplicated(["time", "series"])]).size:
        when = twice[clock].astype(str).iloc[0]
        raise InputError(f"{twice['series'].iloc[0]} has two values in one {model.unit}, at {clock} {when}")
    days = rows.get("days", pd.Series(1, rows.index)).fillna(1).to_numpy(float)
    if model.unit == "year":
        days = np.ones(len(rows))
    rows = pd.DataFrame(
        {
            "time": time,
            "series": rows["series"].astype(str),
            "observed": rows["value"].astype(float),
            "days": np.where(rows["series"].isin(model.counts), days, 0),
            "period": np.where(time > (np.inf if until is None else time_of(setup, until, "until")), "held_out", "fit"),
        }
    )
    rows = rows[(rows["time"] >= rows["days"]) & (rows["time"] <= setup.days)]
    for name, part in rows[rows["days"] > 0].groupby("series"):
        if (spacing := part["time"].sort_values().diff().min()) > (span := part["days"].max()):
            warnings.warn(
                f"{name} has a value every {spacing:g} {model.unit}s, each taken as a count over {span:g}; "
                "a `days` column says how many days a count covers",
                stacklevel=3,
            )
    if (late := (time > setup.days).sum()) > 0:
        warnings.warn(f"{late} observations after {model.unit} {setup.days}, the run's end, are not used", stacklevel=3)
    if (unusable := ~rows["observed"].between(0, np.inf, inclusive="left")).any():
        warnings.warn(f"{unusable.sum()} negative or infinite observations are not used", stacklevel=3)
    return rows[~unusable].sort_values(["series", "time"], ignore_index=True)


def _predict(setup: Setup, rows: pd.DataFrame, varied: Mapping[str, np.ndarray]) -> np.ndarray:
    """The model's value for each row, as (row, member)."""
    ends = rows["time"].to_numpy()
    begins = ends - rows["days"].to_numpy()
    times = np.union1d(begins, ends)
    solved = solve(setup, times, varied)
    predicted = np.empty((len(rows), solved["N"].shape[1]))
    for name, where in rows.groupby("series").indices.items():
        values = np.broadcast_to(parse(str(name))(solved), solved["N"].shape)
        predicted[where] = values[np.searchsorted(times, ends[where])]
        if name in model_of(setup).counts:
            predicted[where] -= values[np.searchsorted(times, begins[where])]
    return predicted


def _bounds(name: str, limits: Sequence[float]) -> Bounds:
    if not (np.ndim(limits) == 1 and len(limits) in (2, 3) and all(map(is_number, limits))):
        raise InputError(f"free.{name}: must be [low, high] or [low, high, step], not {limits!r}")
    if not 0 <= limits[0] < limits[1] or (len(limits) == 3 and not 0 < limits[2] <= limits[1] - limits[0] + 1e-12):
        raise InputError(f"free.{name}: needs 0 <= low < high, and a step above 0 that fits between them, not {limits}")
    return Bounds(*map(float, limits))


def _errors(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (series, period), part in table.groupby(["series", "period"]):
        observed, fitted = part["observed"].to_numpy(), part["fitted"].to_numpy()
        mape = percentage_errors(observed, fitted[:, None]).mean() if observed.any() else np.nan
        miss = np.abs(fitted - observed)
        rows.append([series, period, len(part), mape, miss.mean(), np.sqrt(np.mean(miss**2))])
    return pd.DataFrame(rows, columns=["series", "period", "n", "mape", "mae", "rmse"])


def fit_classic(
    setup: Setup,
    observed: pd.DataFrame,
    free: Mapping[str, Sequence[float]],
    *,
    method: str = "least_squares",
    until: Any = None,
) -> ClassicFit:
    """Fit the ``free`` parameters and starting values, each given as ``(low, high)`` or ``(low, high, step)``.

    ``observed`` has a ``date``, ``year`` or ``day`` column, and either a column for each series or the tidy
    ``series``, ``value`` and optional ``days``. A series is a compartment, a count such as ``cases``, or a formula
    such as ``"I + R"``. Observations after ``until`` are held out: they are scored, and play no part in the fit.
    ``method`` is ``"least_squares"``, or ``"grid"`` for the lowest mean absolute percentage error.
    """
    model = model_of(setup)
    if method not in METHODS:
        raise InputError(unknown_name("method", method, METHODS))
    if not free:
        raise InputError("free: name at least one parameter to fit, as in beta = [0.1, 1]")
    valid = (*definitions(setup), *model.compartments)
    for name in free:
        if name not in valid:
            raise InputError(f"free: {unknown_name('parameter or compartment', name, valid)}")
        if not is_number(setup.parameters.get(name, 0)):
            raise InputError(f"free.{name}: is a path or a formula; fit the parameters of a formula instead")
    bounds = {name: _bounds(name, limits) for name, limits in free.items()}
    rows = _observations(setup, observed, until)
    training = rows[rows["period"] == "fit"]
    if len(training) < len(free) or not training["observed"].any() or not training["time"].any():
        raise InputError(
            f"too little to fit {len(free)} unknown(s): {len(training)} observations from the start to `until`, "
            f"{(training['observed'] > 0).sum()} of them above 0"
        )
    if until is not None and len(training) == len(rows):
        warnings.warn("no observation lies after `until`, so nothing is held out", stacklevel=2)

    def predict(points: np.ndarray) -> np.ndarray:
        """Points that break the model's rules predict NaN."""
        varied = dict(zip(free, points.T, strict=True))
        allowed = np.ones(len(points), bool) & (starting_state(setup, varied)[model.compartments[0]] >= 0)
        for _, members in broken_rules(setup, varied):
            allowed &= ~members
        predicted = np.full((len(training), len(points)), np.nan)
        if allowed.any():
            predicted[:, allowed] = _predict(setup, training, {name: row[allowed] for name, row in varied.items()})
        return predicted

    best, converged = METHODS[method](predict, training, bounds)
    estimates = dict(zip(free, best.tolist(), strict=True))
    for name, (low, high, _) in bounds.items():
        if min(estimates[name] - low, high - estimates[name]) <= 1e-6 * (high - low):
            warnings.warn(f"{name} ended at a bound of its range, {low:g} to {high:g}", stacklevel=2)
    fitted = replace(
        setup,
        initial={name: float(people) for name, people in starting_state(setup, estimates).items() if people},
        parameters={**setup.parameters, **{name: estimates[name] for name in free if name not in model.compartments}},
    )
    table = pd.DataFrame(calendar(setup, rows["time"].to_numpy()))
    table = table.join(rows[["series", "period", "observed"]]).assign(days=rows["days"].clip(1).astype(int))
    table.insert(table.shape[1] - 1, "fitted", _predict(fitted, rows, {})[:, 0])
    return ClassicFit(fitted, pd.Series(estimates, name=method), table, _errors(table), converged)
