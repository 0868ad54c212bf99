"""Step 3b of docs/reparameterisation.md: the shear of the reporting ratios.

Data pins down each series' ascertainment, its expected reports for one infection, times the infections. Where a risk
nears its cap, the log ascertainment is curved in the levels. So each reporting ratio, whose prior is much wider than
the data's noise, takes up the departure from the linear approximation. The Jacobian is 1.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from calibration.model.hierarchy import Hierarchy, Key, parameter_values
from calibration.model.random_walks import PerCountry, knot_values
from calibration.model.specification import Specification
from calibration.posterior.log_posterior import DIFFERENCE
from ecdc_model.engine.batch import Setup
from ecdc_model.numerics.autodiff import Value
from ecdc_model.prognosis import counted, per_infection
from ecdc_model.series import Series


@dataclass(frozen=True)
class LinearAscertainment:
    """Each series' log ascertainment as a linear function of coordinates. Arrays are by series, then country."""

    series: list[Series]
    drifts: dict[str, np.ndarray]  # by country: each walk's mean at the mode
    intercept: np.ndarray
    slopes: dict[Key, np.ndarray]


def _log_ascertainment(
    spec: Specification, setup: Setup, series: list[Series], values: Mapping[str, Value], per_country: PerCountry
) -> list[Value]:
    disease, weights = spec.disease, list(map(per_country, setup.mixing.weights.T))
    values = {**disease.at_rest, **values, **{str(each.ratio): 1.0 for each in series}}
    scopes = disease.scopes(values, None if disease.needs_ages else weights)
    pairs = list(zip(scopes, weights if disease.needs_ages else [1.0], strict=True))
    reports = [sum(w * per_infection(disease, s, counted(disease, s, each)) for s, w in pairs) for each in series]
    return [np.log(value + 1e-12) for value in reports]


def linearise_ascertainment(
    spec: Specification, setup: Setup, hierarchy: Hierarchy, mode: np.ndarray
) -> LinearAscertainment:
    series = [each for each in spec.disease.series if (each.ratio, "value") in hierarchy.country_keys]
    at = dict(zip(hierarchy.keys, mode.T, strict=True))
    steps = {name: [step for key, step in at.items() if key[0] == f"{name}_step"] for name in spec.disease.factors}
    paths = knot_values(spec, setup, parameter_values(spec, at.__getitem__, np.array), steps, np.array)
    means = [np.exp(sum(map(np.log, path)) / len(path)) * np.ones(len(mode)) for path in paths]
    drifts = dict(zip(spec.disease.drifts, means[1:], strict=True))
    # The first row is the mode, and each further one moves one coordinate.
    keys = [key for key in hierarchy.keys if key[1] == "value"]
    moved = dict(zip(keys, DIFFERENCE * np.eye(len(keys) + 1)[1:, :, None], strict=True))
    p = parameter_values(spec, lambda key: at[key] + moved[key], np.array)
    logs = np.zeros((len(series), len(keys) + 1, len(mode)))
    for row, value in zip(logs, _log_ascertainment(spec, setup, series, p | drifts, np.array), strict=True):
        row[:] = value
    slopes = {key: ((logs[:, 1 + n] - logs[:, 0]) / DIFFERENCE).round(5) for n, key in enumerate(keys)}
    return LinearAscertainment(series, drifts, logs[:, 0] - sum(slopes[key] * at[key] for key in keys), slopes)


def correct_ratios(
    spec: Specification,
    setup: Setup,
    linear: LinearAscertainment,
    p: Mapping[str, Value],
    u: Callable[[Key], Value],
    per_country: PerCountry,
) -> dict[Key, Value]:
    """The ratios' coordinates x."""
    values = {**p, **{name: per_country(mean) for name, mean in linear.drifts.items()}}
    x: dict[Key, Value] = {}
    for row, exact in enumerate(_log_ascertainment(spec, setup, linear.series, values, per_country)):
        name = str(linear.series[row].ratio)
        terms = (per_country(slope[row]) * u(key) for key, slope in linear.slopes.items() if slope[row].any())
        departure = exact - per_country(linear.intercept[row]) - sum(terms)
        free = per_country(np.array(spec.priors[name].free, float))
        x[name, "value"] = u((name, "value")) - departure * free
    return x
