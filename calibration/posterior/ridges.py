"""From the coordinates that the transport gives to the actual ones, which follow the posterior's curved ridges."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from calibration.model.hierarchy import Hierarchy, Key, parameter_values
from calibration.model.random_walks import PerCountry
from calibration.model.specification import Specification
from calibration.posterior.delays import Bend, actual_drifts
from calibration.posterior.growth import LinearGrowth, actual_steps, linearise_growth
from calibration.posterior.yields import LinearYields, actual_ratios, linearise_yields
from ecdc_model.engine.batch import Setup
from ecdc_model.numerics.autodiff import Value


@dataclass(frozen=True)
class Ridges:
    spec: Specification
    setup: Setup
    growth: LinearGrowth
    yields: LinearYields
    bends: list[Bend]

    def follow(self, coordinate: Callable[[Key], Value], per_country: PerCountry) -> tuple[dict[Key, Value], Value]:
        """The coordinates that change, and the log Jacobian up to a constant."""
        spec, p = self.spec, parameter_values(self.spec, coordinate, per_country)
        steps, log_jacobian = actual_steps(spec, self.setup, self.growth, p, coordinate, per_country)
        ratios = actual_ratios(spec, self.setup, self.yields, p, coordinate, per_country)
        drifts = actual_drifts(self.bends, p, coordinate, per_country)
        return ratios | drifts | {("transmission_step", knot): step for knot, step in enumerate(steps)}, log_jacobian


def ridges_at(spec: Specification, setup: Setup, hierarchy: Hierarchy, mode: np.ndarray, bends: list[Bend]) -> Ridges:
    given = spec, setup, hierarchy, mode
    return Ridges(spec, setup, linearise_growth(*given), linearise_yields(*given), bends)


def prior_change(
    hierarchy: Hierarchy, actual: Mapping[Key, Value], coordinate: Callable[[Key], Value], per_country: PerCountry
) -> Value:
    """The log prior of the ``actual`` coordinates, less that of the sampler's, which the kernel counts."""

    def shared(index: int) -> Value:
        return coordinate(hierarchy.global_keys[index]) if index < len(hierarchy.global_keys) else 0.0

    total = 0.0
    for key, value in actual.items():
        column = hierarchy.country_keys.index(key)
        centre, sampled = shared(hierarchy.centre[column]), coordinate(key)
        precision = np.exp(-2 * (per_country(hierarchy.log_width[:, column]) + shared(hierarchy.spread[column])))
        total = total + (sampled - value) * ((sampled + value) / 2 - centre) * precision
    return total
