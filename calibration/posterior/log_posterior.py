"""The log posterior, and its change of variables, as calls of the compiled kernel."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.inputs import Note
from calibration.kernels import posterior as kernel
from calibration.model.forcing import engine_setup
from calibration.model.hierarchy import Hierarchy, lay_out
from calibration.model.observations import weekly_observations
from calibration.model.specification import Specification
from calibration.posterior.delays import measure_bends
from calibration.posterior.ridges import Ridges, ridges_at
from calibration.posterior.stages import Features, Quadratic, Staging, plan_stages, transport
from calibration.posterior.tables import build_tables, country_of
from ecdc_model.errors import InputError
from ecdc_model.interventions import warn_if_cancelled
from ecdc_model.numerics.records import pack
from ecdc_model.numerics.simd import WIDTH, from_blocks, to_blocks

_DIFFERENCE = 1e-6


@dataclass(frozen=True)
class LogPosterior:
    spec: Specification
    hierarchy: Hierarchy
    staging: Staging
    observations: pd.DataFrame
    notes: list[Note]
    tables: kernel.Posterior
    country: np.ndarray  # of each observation
    places: np.ndarray  # (mean or shape, observation): where it is in the kernel's moments

    @cached_property
    def packed(self) -> np.ndarray:
        return pack(self.tables)

    @property
    def moments_size(self) -> int:
        return 2 * self.tables.observing.counts.size

    def moments(self, coordinates: np.ndarray) -> np.ndarray:
        """Each observation's mean and negative-binomial shape."""
        return kernel.compute(kernel.MOMENTS, self.packed, to_blocks(coordinates), self.moments_size)[self.places]

    def mean_and_information(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each observation's mean, and its Fisher information about the log of that."""
        mean, shape = self.moments(coordinates)
        return mean, self.observations["weight"].to_numpy() * mean * shape / (mean + shape)

    def by_country(self, task: int, given: np.ndarray, *shape: int, packed: np.ndarray | None = None) -> np.ndarray:
        """A task of the kernel whose result has this shape in each country."""
        blocks = len(self.tables.constants)
        flat = kernel.compute(task, self.packed if packed is None else packed, given, blocks * math.prod(shape) * WIDTH)
        return from_blocks(flat.reshape(blocks, *shape, WIDTH), len(self.hierarchy.free))

    def _seeded(self, coordinates: np.ndarray, d_mean: np.ndarray) -> np.ndarray:
        seed = np.zeros(self.moments_size)
        seed[self.places[0]] = d_mean
        return np.append(to_blocks(coordinates), seed)

    def pullback(self, coordinates: np.ndarray, d_mean: np.ndarray) -> np.ndarray:
        """From a gradient in the observations' means to that in each country's coordinates."""
        return self.by_country(kernel.PULLBACK, self._seeded(coordinates, d_mean), coordinates.shape[1])

    def features(self, mode: np.ndarray) -> Features:
        """Each stage's features, and by finite differences their slopes."""
        shape = len(self.staging.starts) + 1, self.tables.transport.coupling.shape[2]
        found = self.by_country(kernel.FEATURES, to_blocks(mode), *shape)
        slopes = np.empty((*found.shape, mode.shape[1]), np.float32)
        for index, move in enumerate(_DIFFERENCE * np.eye(mode.shape[1])):
            slopes[..., index] = (
                self.by_country(kernel.FEATURES, to_blocks(mode + move), *shape) - found
            ) / _DIFFERENCE
        mean, information = self.mean_and_information(mode)

        def curvature(direction: np.ndarray) -> np.ndarray:
            slope = np.log(self.moments(mode + _DIFFERENCE * direction)[0] / mean) / _DIFFERENCE
            return self.by_country(kernel.STATE_PULLBACK, self._seeded(mode, information * slope / mean), *shape)

        return Features(found, slopes, self.tables.stages.features.shape[1], curvature)

    def with_observations(self, table: pd.DataFrame) -> "LogPosterior":
        """The same model and priors, with other values and weights for the same observations."""
        setup = engine_setup(self.spec, self.spec.period.dates())
        tables, _ = build_tables(self.spec, setup, self.hierarchy, self.staging, table, None)
        return replace(self, observations=table, tables=tables)

    def around(self, quadratic: Quadratic) -> "Reparameterised":
        """The posterior in variables that ``quadratic`` makes nearly standard normal."""
        setup = engine_setup(self.spec, self.spec.period.dates())
        ridges = ridges_at(self.spec, setup, self.hierarchy, quadratic.mode, measure_bends(self, quadratic))
        tables, _ = build_tables(self.spec, setup, self.hierarchy, self.staging, self.observations, ridges)
        moving = transport(self.hierarchy, self.staging, quadratic, self.features(quadratic.mode))
        return Reparameterised(self, ridges, pack(tables._replace(transport=moving)))

    def density(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """As ``Reparameterised.density``, in the variables that make the prior standard normal."""
        return _density(self.packed, z)


@dataclass(frozen=True)
class Reparameterised:
    """What the sampler sees."""

    problem: LogPosterior
    ridges: Ridges
    packed: np.ndarray

    def density(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density of the sampled vector, up to a constant, and its gradient."""
        return _density(self.packed, z)

    def density_call(self) -> tuple[int, int, int]:
        """``density`` as a C function's address and its first two arguments, which hold while this object lives."""
        return kernel.address(), kernel.DENSITY, self.packed.ctypes.data

    def coordinates(self, z: np.ndarray) -> np.ndarray:
        """From (..., sampled vector) to (..., country, coordinate)."""
        problem, keys = self.problem, self.problem.hierarchy.keys
        found = np.empty((*z.shape[:-1], len(problem.hierarchy.free), len(keys)))
        for at in np.ndindex(z.shape[:-1]):
            found[at] = problem.by_country(kernel.COORDINATES, z[at], len(keys), packed=self.packed)
        for key, values in self.ridges.follow(lambda key: found[..., keys.index(key)], np.array)[0].items():
            found[..., keys.index(key)] = values
        return found


def _density(packed: np.ndarray, z: np.ndarray) -> tuple[float, np.ndarray]:
    result = kernel.compute(kernel.DENSITY, packed, z, len(z) + 1)
    return result[-1], result[:-1]


def build_log_posterior(spec: Specification, by_name: bool = False) -> LogPosterior:
    """If ``by_name``, ``moments`` takes each parameter's value in place of its coordinate, and there is no density."""
    hierarchy, setup = lay_out(spec), engine_setup(spec, spec.period.dates())
    if not hierarchy.size:
        raise InputError("every parameter is fixed, so there is nothing to fit")
    if setup.structure.literal:
        warn_if_cancelled(setup.calendar)
    table, notes = weekly_observations(spec)
    staging = plan_stages(spec, hierarchy)
    tables, places = build_tables(spec, setup, hierarchy, staging, table, None, by_name)
    return LogPosterior(spec, hierarchy, staging, table, notes, tables, country_of(spec, table), places)
