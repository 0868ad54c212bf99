"""The one integrator: LSODA, on any number of members at once."""

import warnings
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from ecdc_model.classic.setups import Setup, definitions, knot_times, model_of, values_at
from ecdc_model.errors import InputError
from ecdc_model.formulas import parse

TOLERANCE = 1e-10


def starting_state(setup: Setup, varied: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """People in a varied compartment are taken from the first one, so that the total stays as it was given."""
    first, *others = model_of(setup).compartments
    stated = {name: np.float64(setup.initial.get(name, 0)) for name in (first, *others)}
    state: dict[str, Any] = {name: varied.get(name, people) for name, people in stated.items()}
    if first not in varied:
        state[first] = stated[first] - sum(state[name] - stated[name] for name in others)
    return state


def solve(
    setup: Setup,
    times: np.ndarray,
    varied: Mapping[str, np.ndarray] | None = None,
    shifts: Mapping[str, np.ndarray] | None = None,
) -> dict[str, np.ndarray]:
    """Compartments, series, parameters and running totals of the counts, each as (time, member)."""
    model, defined, varied = model_of(setup), definitions(setup), varied or {}
    members = max(map(len, [*varied.values(), *(shifts or {}).values()]), default=1)
    names = (*model.compartments, *model.counts)
    formulas = [parse(flow.rate) for flow in model.flows]
    effect = np.array(
        [[(name in (flow.target, flow.counted_as)) - (name == flow.source) for name in names] for flow in model.flows],
        dtype=float,
    )
    start = starting_state(setup, varied)
    at_start = {f"{name}_start": people for name, people in start.items()}

    def scope(time: Any, state: np.ndarray) -> dict[str, Any]:
        values = values_at(defined, time, varied, shifts) | at_start | dict(zip(names, state, strict=True))
        values["N"] = state[: len(start)].sum(axis=0)
        return values

    rates = np.empty((len(formulas), members))

    def derivative(state: np.ndarray, time: float, last: float) -> np.ndarray:
        # One member runs on scalars, which is several times as fast.
        values = scope(min(time, last), state if members == 1 else state.reshape(members, -1).T)
        for row, formula in enumerate(formulas):
            rates[row] = formula(values)
        return (rates.T @ effect).ravel()

    # The solver restarts at each corner of a path, or it could step over a short change.
    corners = knot_times(defined)
    edges = np.append(corners[(corners >= 0) & (corners < times.max())], times.max())
    grid = np.union1d(times, edges)
    states: np.ndarray = np.empty((len(grid), members * len(names)))
    states[0] = np.column_stack([np.broadcast_to(start.get(name, 0.0), members) for name in names]).ravel()
    # Members do not interact, so the Jacobian is banded.
    band = len(names) - 1 if members > 1 else None
    # A handful of infected among millions, or the trough between two waves, must be followed too.
    floor = TOLERANCE * 1e-6 * min(1, sum(setup.initial.values()))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", ODEintWarning)
        for begin, end in pairwise(edges):
            rows = np.flatnonzero((grid >= begin) & (grid <= end))
            try:
                states[rows] = odeint(
                    derivative, states[rows[0]], grid[rows], (np.nextafter(end, begin),),
                    rtol=TOLERANCE, atol=floor, ml=band, mu=band, hmax=1, mxstep=20_000 + int(end - begin),
                )  # fmt: skip
            except ODEintWarning:
                states[rows] = np.nan
            if not np.isfinite(states[rows]).all():
                raise InputError(
                    f"{model.name} cannot be solved between {model.unit}s {begin:g} and {end:g}: "
                    "look for a rate that is huge or divides by 0"
                )
        states = states[np.searchsorted(grid, times)].reshape(len(times), members, -1).transpose(2, 0, 1)
        # The solver's error can leave an empty compartment a hair below zero.
        states[(states < 0) & (states > -TOLERANCE * sum(setup.initial.values()))] = 0
        values = scope(times[:, None], states)
        values |= {name: parse(text)(values) for name, text in model.series.items()}
    return {name: np.broadcast_to(value, states.shape[1:]) for name, value in values.items()}
