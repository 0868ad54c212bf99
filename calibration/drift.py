"""The factors on transmission and on what is observed: random walks on the log scale, straight between knots.

The formulas take arrays of draws or traced symbols alike, so a forecast repeats exactly what the fit computed.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from calibration.period import DAY
from calibration.specification import Specification
from ecdc_model.batch import Setup
from ecdc_model.kernels.engine import FACTORS
from ecdc_model.kernels.response import CAP, GENERAL, PARTIAL
from ecdc_model.names import GENERAL_MEASURES
from ecdc_model.tracing import Value

# Turns an array by country into whatever the formulas compute with.
PerCountry = Callable[[np.ndarray], Value]
_FIRST_RESPONSE = 56 * DAY  # from the first model day, in a country without measures


def knot_spacing(factor: str) -> int:
    return 7 if factor == "transmission" else 14


def knot_dates(spec: Specification, factor: str) -> pd.DatetimeIndex:
    """Knots are counted back from the last day. There is one step between each two, so none without drift."""
    period, spacing = spec.period, knot_spacing(factor)
    first = min(period.starts) if factor == "transmission" else period.first_observed
    steps = (period.until - first).days // spacing if spec.values[f"{factor}_drift"][0] else 0
    return pd.date_range(end=period.until, periods=steps + 1, freq=spacing * DAY)


def interpolation(knots: pd.DatetimeIndex, dates: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each date: the knots before and after, and how far it is from the one to the other."""
    position = np.interp((dates - dates[0]).days, (knots - dates[0]).days, np.arange(len(knots)))
    before = position.astype(int)
    return before, np.minimum(before + 1, len(knots) - 1), position - before


def _strongest(spec: Specification, calendar: np.ndarray) -> np.ndarray:
    """By country and day, the efficacy of the strongest measure in force, going by the priors' means."""
    efficacy = np.array([spec.values[f"{name}_efficacy"] for name in GENERAL_MEASURES]).T[:, None]
    levels, partial_share = calendar[:, :, :GENERAL], np.array(spec.values["partial_share"])[:, None, None]
    return np.max(efficacy * np.where(levels == PARTIAL, partial_share, levels), axis=2)


def _starting_level(spec: Specification, setup: Setup, p: Mapping[str, Value], per_country: PerCountry) -> Value:
    """The factor on transmission that makes R about initial_reproduction on a window's first day."""
    effect = _strongest(spec, setup.calendar[:, : setup.calendar.shape[1] - setup.importing.shape[1] + 1])
    half_life = np.maximum(spec.values["release_half_life_days"], 1e-9)[:, None]
    fading = 0.5 ** (np.arange(effect.shape[1])[::-1] / half_life)
    held_back = np.minimum(p["npi_scale"] * per_country(np.minimum(np.max(effect * fading, axis=1), CAP)), CAP)
    susceptible = 1 - p["initial_immunity"]
    if setup.vaccinated is not None:
        covered = np.sum(setup.vaccinated * setup.mixing.weights, axis=1)
        susceptible = susceptible * (1 - p["vaccine_infection_efficacy"] * per_country(covered))
    return p["initial_reproduction"] / (p["r0"] * susceptible * (1 - held_back))


def _settled(spec: Specification, setup: Setup) -> pd.DatetimeIndex:
    """When each country's first response was complete: two weeks after its strongest measure began."""
    ahead = setup.importing.shape[1] - len(spec.period.dates())
    effect = _strongest(spec, setup.calendar[:, : setup.calendar.shape[1] - ahead])
    began = spec.period.until - pd.to_timedelta(effect.shape[1] - 1 - effect.argmax(axis=1), unit="D")
    return (began + 14 * DAY).where(effect.any(axis=1), pd.DatetimeIndex(spec.period.starts) + _FIRST_RESPONSE)


def knot_values(
    spec: Specification,
    setup: Setup,
    p: Mapping[str, Value],
    steps: Mapping[str, Sequence[Value]],
    per_country: PerCountry,
) -> list[list[Value]]:
    """For each factor, its value at each knot. Steps before a country's first day have no effect."""
    starts, settled, paths = pd.DatetimeIndex(spec.period.starts), _settled(spec, setup), []
    for factor in FACTORS:
        if factor != "transmission":
            path = [p[f"{factor}_level"]]
        else:
            path = [_starting_level(spec, setup, p, per_country) if spec.period.window_days else 1.0]
        for date, step in zip(knot_dates(spec, factor)[:-1], steps.get(factor, ()), strict=True):
            early = spec.options.early_drift_factor if factor == "transmission" else 1.0
            path.append(path[-1] * np.exp(step * per_country((starts <= date) * np.where(date < settled, early, 1.0))))
        paths.append(path)
    return paths


def covariate_effects(spec: Specification, p: Mapping[str, Value]) -> list[tuple[int, Value]]:
    """For each of ``drivers.covariate_paths``: the factor that it drives, and its coefficient."""
    config = spec.inputs.config
    effects = [(FACTORS.index(item.drives), p[f"{item.series}_effect"]) for item in config.covariates]
    return effects + [(0, np.log(p[f"{item.name}_transmissibility"])) for item in config.variants]
