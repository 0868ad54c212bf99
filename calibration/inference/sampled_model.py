"""The ``pm.Model`` that is sampled: one flat variable z, and the posterior's density of it as a Potential."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import applys_between

from calibration.posterior.ops import KernelOp
from calibration.reparameterisation.transform import Reparameterised

_WORTH_COMPILING = 100  # operations; for fewer, Python costs less than the kernel and starts at once
# FAST_COMPILE would leave operations that loop in Python over each element, as fused ones do too.
_NUMPY_MODE = Mode(linker="py", optimizer="fast_run").excluding("fusion", "inplace", "cxx_only", "BlasOpt")


@dataclass(frozen=True)
class SampledModel:
    model: pm.Model
    size: int
    compiled: Any  # PyMC's function for the log density and its gradient, which all attempts share

    def density(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            density, gradient = self.compiled(np.asarray(z, float), extra_vars={})
        return float(density), gradient.copy()


def flat_model(size: int, log_density: Callable[[Any], Any]) -> SampledModel:
    """The model with this density of z."""
    with pm.Model(model=None) as model:
        potential = pm.Potential("posterior", log_density(pm.Flat("z", shape=(size,))))
    mode = _NUMPY_MODE if len(list(applys_between([], [potential]))) < _WORTH_COMPILING else None
    compiled = model.logp_dlogp_function(ravel_inputs=True, initial_point={"z": np.zeros(size)}, mode=mode)
    compiled._pytensor_function.trust_input = True  # checking the input's type would cost a tenth of a small gradient
    return SampledModel(model, size, compiled)


class _Density(KernelOp):
    """From z to its log density and the gradient of that, in one pass of the kernel."""

    def gradient(self, inputs: Any, outputs: Any, d_outputs: Any) -> list[Any]:
        return [d_outputs[0] * outputs[1]]


def built_in_model(target: Reparameterised) -> SampledModel:
    size = target.problem.hierarchy.size
    density = _Density(target.density, (), (size,))
    return flat_model(size, lambda z: density.make_node(z).outputs[0])
