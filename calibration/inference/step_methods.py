"""What is handed to PyMC's step methods: a low-rank mass matrix, and path lengths for its HamiltonianMC."""

import math
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.hmc.quadpotential import QuadPotential

from calibration.inference.mass_matrix import LowRankCovariance

_JITTER = 0.4  # quarter periods, to either side; a fixed length could be some direction's period


class LowRankPotential(QuadPotential):
    """The kinetic energy whose inverse mass matrix is ``covariance``."""

    dtype = np.dtype("float64")

    def __init__(self, covariance: LowRankCovariance) -> None:
        super().__init__()
        self.covariance = covariance

    def velocity(self, x: np.ndarray, out: np.ndarray | None = None) -> Any:
        scales = self.covariance.scales
        return np.multiply(scales, self.covariance.stretch(scales * x, 1), out=out)

    def energy(self, x: np.ndarray, velocity: np.ndarray | None = None) -> float:
        return x @ (self.velocity(x) if velocity is None else velocity) / 2

    def velocity_energy(self, x: np.ndarray, v_out: np.ndarray) -> float:
        return self.energy(x, self.velocity(x, v_out))

    def random(self) -> np.ndarray:  # type: ignore[override]
        scales = self.covariance.scales
        return self.covariance.stretch(self.rng.standard_normal(len(scales)), -0.5) / scales


class HamiltonianMC(pm.HamiltonianMC):
    """PyMC's HMC, with paths of one quarter period and of ``path_length`` by turns.

    A standard normal's paths all have the period 2π, and its draw is independent after an odd number of quarters. The
    long paths serve the directions that the mass matrix leaves too wide.
    """

    path_length: float

    def _hamiltonian_step(self, start: Any, p0: np.ndarray, step_size: float) -> Any:
        longest = self.path_length
        length = (longest if self.iter_count % 2 else math.pi / 2) + math.pi / 2 * self.rng.uniform(-_JITTER, _JITTER)
        self.path_length = length + step_size / 2  # PyMC rounds the number of steps down
        try:
            transition = super()._hamiltonian_step(start, p0, step_size)
        finally:
            self.path_length = longest
        # PyMC records the proposal's even if it was rejected, but ArviZ's energy plot and BFMI need the draw's.
        transition.stats.update(energy=transition.end.energy, model_logp=transition.end.model_logp)
        return transition
