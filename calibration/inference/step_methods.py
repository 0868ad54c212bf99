"""What is handed to PyMC's step methods: a low-rank mass matrix, and its HamiltonianMC's paths."""

import math
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.hmc.integration import IntegrationError, State
from pymc.step_methods.hmc.quadpotential import QuadPotential

from calibration.inference.mass_matrix import LowRankCovariance

_JITTER = 0.4  # quarter periods, to either side; a fixed length could be some direction's period
_TOLERANCE = 5.0  # of the energy's range along a path; PyMC calls a path divergent at 1,000
_MOST_HALVINGS = 5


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


class _EnergyGuard:
    """Wraps PyMC's integrator, and stops a path whose energies range too widely, which is so in both directions."""

    def __init__(self, integrator: Any) -> None:
        self._integrator, self.compute_state, self.steps = integrator, integrator.compute_state, 0

    def begin(self, start: State) -> None:
        self.last, self._lowest, self._highest = start, start.energy, start.energy

    def step(self, step_size: float, state: State) -> State:
        self.last, self.steps = self._integrator.step(step_size, state), self.steps + 1
        self._lowest, self._highest = min(self._lowest, self.last.energy), max(self._highest, self.last.energy)
        if not math.isfinite(self.last.energy) or self._highest - self._lowest > _TOLERANCE:
            raise IntegrationError("the energy is not conserved")
        return self.last


class HamiltonianMC(pm.HamiltonianMC):
    """PyMC's HMC, with two changes to its paths.

    They last one quarter period and ``path_length`` by turns. A standard normal's paths all have the period 2π, and
    its draw is independent after an odd number of quarters. The long paths serve directions that are left too wide.

    A path that fails is tried again with half the step size, since fits over years have narrow corners. It is accepted
    only if the reverse path would choose the same step size, which keeps detailed balance. A transition is divergent if
    the smallest step size fails too.
    """

    stats_dtypes_shapes = pm.HamiltonianMC.stats_dtypes_shapes | {"halvings": (np.int64, [])}
    path_length: float
    max_steps: int
    integrator: Any

    def __init__(self, *args: Any, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.integrator = _EnergyGuard(self.integrator)

    def _transition(self, start: State, steps: int, step_size: float, halvings: int) -> Any:
        settings, step_size = (self.path_length, self.max_steps), step_size / 2**halvings
        self.path_length, self.max_steps = ((steps << halvings) + 0.5) * step_size, steps << halvings
        self.integrator.begin(start)
        try:
            return super()._hamiltonian_step(start, start.p, step_size)
        finally:
            self.path_length, self.max_steps = settings

    def _hamiltonian_step(self, start: State, p0: np.ndarray, step_size: float) -> Any:
        jitter = math.pi / 2 * self.rng.uniform(-_JITTER, _JITTER)
        length = (self.path_length if self.iter_count % 2 else math.pi / 2) + jitter
        steps, self.integrator.steps = min(max(round(length / step_size), 1), self.max_steps), 0
        for halvings in range(_MOST_HALVINGS + 1):
            transition = self._transition(start, steps, step_size, halvings)
            if not transition.divergence_info or steps << halvings >= self.max_steps:
                break
        if halvings:
            end = self.integrator.last
            reverse = end._replace(p=-end.p, v=-end.v)
            coarser = (self._transition(reverse, steps, step_size, fewer) for fewer in range(halvings))
            if transition.stats["accepted"] and not all(path.divergence_info for path in coarser):
                transition = transition._replace(end=start._replace(q=start.q.data))
                transition.stats.update(accepted=False, accept=0.0)
            transition = transition._replace(accept_stat=0.0)  # the step size is adapted by how the full step fares
        # PyMC records the proposal's energy even if it was rejected, but ArviZ's energy plot and BFMI need the draw's.
        transition.stats.update(energy=transition.end.energy, model_logp=transition.end.model_logp)
        transition.stats.update(n_steps=self.integrator.steps, halvings=halvings)
        return transition
