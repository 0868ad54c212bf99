"""T as a whole: the transport from z to (g, u), then the corrections from u to x."""

from dataclasses import dataclass, replace

import numpy as np

from calibration.kernels import posterior as kernel
from calibration.model.forcing import engine_setup
from calibration.posterior.log_posterior import LogPosterior, PackedTables
from calibration.posterior.tables import build_tables
from calibration.reparameterisation.conditionals import LaplaceApproximation, fit_transport
from calibration.reparameterisation.corrections import fit_corrections
from ecdc_model.numerics.simd import WIDTH, from_blocks, padded_blocks


@dataclass(frozen=True)
class Reparameterised(PackedTables):
    """The posterior of z. With the problem's unchanged tables, z is the non-centred parameterisation."""

    problem: LogPosterior
    tables: kernel.Posterior

    def _run(self, z: np.ndarray, d_z: np.ndarray, d_x: np.ndarray | None = None) -> tuple[float, np.ndarray]:
        x = np.empty((len(self.tables.constants), len(self.tables.x_rows), WIDTH))
        seed = np.zeros(x.shape) if d_x is None else padded_blocks(d_x)
        return kernel.log_density(self.packed, np.array(z, float), x, seed, d_z), x

    def density(self, z: np.ndarray, d_x: np.ndarray | None = None) -> tuple[float, np.ndarray]:
        """log p(T(z)) + log |det T'(z)| up to a constant, and its gradient; that gains T'(z)ᵀ ``d_x``."""
        gradient = np.empty(len(z))
        return self._run(z, gradient, d_x)[0], gradient

    def forward(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The same density without its gradient, and T(z) by country and coordinate."""
        density, x = self._run(z, np.empty(0))
        return density, from_blocks(x, len(self.problem.hierarchy.free))

    def coordinates(self, z: np.ndarray, dtype: type = float) -> np.ndarray:
        """T, from (..., z) to (..., country, coordinate)."""
        x: np.ndarray = np.empty((*z.shape[:-1], len(self.problem.hierarchy.free), len(self.tables.x_rows)), dtype)
        for at in np.ndindex(z.shape[:-1]):
            x[at] = self.forward(z[at])[1]
        return x

    def without_likelihood(self) -> "Reparameterised":
        """The same T, with a density that is the log prior plus the log Jacobian."""
        observing = self.tables.observing._replace(weights=0 * self.tables.observing.weights)
        return replace(self, tables=self.tables._replace(observing=observing))


def reparameterise(problem: LogPosterior, approximation: LaplaceApproximation) -> Reparameterised:
    spec = problem.spec
    setup = engine_setup(spec, spec.period.dates())
    corrections = fit_corrections(problem, setup, approximation)
    tables, _ = build_tables(spec, setup, problem.hierarchy, problem.staging, problem.observations, corrections.apply)
    return Reparameterised(problem, tables._replace(transport=fit_transport(problem, approximation)))
