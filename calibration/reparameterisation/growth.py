"""Step 3a of docs/reparameterisation.md: the correction of the steps in transmission.

Data pins each week's growth rate down, but not how r0, the measures, the durations and the drift share it. Those trade
off along a narrow, curved ridge. So u stands for the growth rate's linear approximation at the mode, and the steps x
that give that growth rate are solved for.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from calibration.model.hierarchy import Hierarchy, Key, parameter_values
from calibration.model.random_walks import PerCountry, generation_weeks, knot_dates, starting_level, step_scales
from calibration.model.specification import Specification
from calibration.posterior.log_posterior import DIFFERENCE
from calibration.reparameterisation.measure_effects import MeasureEffects, measure_effects
from ecdc_model.engine.batch import Setup
from ecdc_model.engine.response import CAP
from ecdc_model.numerics.autodiff import Value

_CONFOUNDED = ("r0", "npi_scale", "initial_reproduction", "release_half_life_days")
_KAPPA = 0.02  # κ; it lets the growth rate take any value while R stays positive


@dataclass(frozen=True)
class LinearGrowth:
    """The growth rate at each knot after the first as a linear function of coordinates. Arrays end by country."""

    effect: MeasureEffects  # before npi_scale
    intercept: np.ndarray
    by_coordinate: dict[Key, np.ndarray]
    by_drift: np.ndarray  # the slope in the sum of the scaled steps so far
    first_wave: int  # knots; later, depletion counts, which R leaves out, so log ρ stands in for growth


def _undrifted(
    spec: Specification, setup: Setup, effect: MeasureEffects, p: Mapping[str, Value], per_country: PerCountry
) -> list[Value]:
    """log ρ⁰: half of log R at each knot, without drift or depletion."""
    base = p["r0"] * (1 - p["initial_immunity"]) * starting_level(spec, setup, p, per_country)
    effects = effect.at(p["release_half_life_days"], per_country)
    return [np.log(base * (1 - np.minimum(p["npi_scale"] * effect, CAP))) / 2 for effect in effects]


def linearise_growth(spec: Specification, setup: Setup, hierarchy: Hierarchy, mode: np.ndarray) -> LinearGrowth:
    effect = measure_effects(spec, setup)
    first_wave = int(np.sum(knot_dates(spec, "transmission")[1:] <= spec.period.first_wave_end))
    steps = mode[:, [index for index, (name, _) in enumerate(hierarchy.keys) if name == "transmission_step"]].T
    drift = np.cumsum(steps * step_scales(spec, setup, "transmission"), axis=0)

    def growth(moved: Key | None, drift: np.ndarray) -> np.ndarray:
        p = parameter_values(
            spec, lambda key: mode[:, hierarchy.keys.index(key)] + DIFFERENCE * (key == moved), np.array
        )
        gamma = generation_weeks(spec, p)
        rho = np.exp(np.reshape(_undrifted(spec, setup, effect, p, np.array), drift.shape) + gamma * drift / 2)
        return np.vstack([((rho - _KAPPA / rho - 1) / gamma)[:first_wave], np.log(rho[first_wave:])])

    at_mode = growth(None, drift)
    confounded = [
        key
        for key in hierarchy.keys
        if key[0] in {*_CONFOUNDED, *spec.disease.uses(spec.disease.generation_time)} and key[1] == "value"
    ]
    slopes = {key: (growth(key, drift) - at_mode) / DIFFERENCE for key in confounded}
    by_drift = (growth(None, drift + DIFFERENCE) - at_mode) / DIFFERENCE
    offset = by_drift * drift + sum(slopes[key] * mode[:, hierarchy.keys.index(key)] for key in confounded)
    return LinearGrowth(effect, at_mode - offset, slopes, by_drift, first_wave)


def correct_steps(
    spec: Specification,
    setup: Setup,
    linear: LinearGrowth,
    p: Mapping[str, Value],
    u: Callable[[Key], Value],
    per_country: PerCountry,
) -> tuple[dict[Key, Value], Value]:
    """The steps x, and the log Jacobian up to a constant."""
    gamma, steps = generation_weeks(spec, p), dict[Key, Value]()
    u_drift = drift = log_jacobian = 0.0
    scales = step_scales(spec, setup, "transmission")
    for knot, undrifted in enumerate(_undrifted(spec, setup, linear.effect, p, per_country)):
        u_step, scale = u(("transmission_step", knot)), scales[knot]
        active = per_country((scale > 0).astype(float))
        u_drift = u_drift + u_step * per_country(scale)
        growth = per_country(linear.intercept[knot]) + per_country(linear.by_drift[knot]) * u_drift
        growth = growth + sum(per_country(slope[knot]) * u(key) for key, slope in linear.by_coordinate.items())
        log_rho, log_q = growth, np.log(gamma)
        if knot < linear.first_wave:
            h = (1 + growth * gamma) / 2
            log_q = np.log(h * h + _KAPPA) / 2
            log_rho = np.log(h + np.exp(log_q))
        before, drift = drift, (log_rho - undrifted) * (2 / gamma) * active
        step = (drift - before) * per_country(1 / np.where(scale > 0, scale, 1))
        steps["transmission_step", knot] = step + u_step * (1 - active)
        log_jacobian = log_jacobian - log_q * active
    return steps, log_jacobian
