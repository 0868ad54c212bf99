"""A user's model in the sampler's variables: its log density at T(z), plus the log Jacobian.

The sampled vector is z, followed by the user's free variables on PyMC's unconstrained scale.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from scipy.optimize import minimize

from calibration.extension.changes import BUILT_IN_TERMS, COORDINATES, Point, UserModel
from calibration.inference.mass_matrix import LowRankCovariance
from calibration.inference.sampled_model import SampledModel, flat_model
from calibration.model.hierarchy import Hierarchy
from calibration.posterior.ops import KernelOp
from calibration.reparameterisation.transform import Reparameterised

_RANK = 64  # directions that the user's terms may narrow
_NARROW = 3  # a precision, where the built-in posterior has about 1
_MOST_ITERATIONS, _DIFFERENCE = 100, 1e-4


class _Transform(KernelOp):
    """From z to the kernel's log density and the stacked x = T(z)."""

    def __init__(self, target: Reparameterised) -> None:
        self.target, self.size = target, target.problem.hierarchy.size
        super().__init__(self._forward, (), (self.size,))

    def _forward(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        density, x = self.target.forward(z)
        return density, self.target.problem.hierarchy.stack(x)

    def _backward(self, z: np.ndarray, d_x: np.ndarray) -> list[np.ndarray]:
        hierarchy = self.target.problem.hierarchy
        by_country = hierarchy.unstack(d_x)
        by_country[1:, : len(hierarchy.global_keys)] = 0  # the kernel adds up the countries' copies
        return [self.target.density(z, by_country)[1]]

    def gradient(self, inputs: Any, outputs: Any, d_outputs: Any) -> list[Any]:
        d_density, d_x = d_outputs
        return [d_density * KernelOp(self._backward, (self.size,))(inputs[0], d_x / d_density)]


def _log_prior(hierarchy: Hierarchy, x: Any) -> Any:
    """The kernel's, up to a constant, of the stacked coordinates."""
    shared, (country, column) = len(hierarchy.global_keys), np.nonzero(hierarchy.free)
    g = pt.concatenate([x[:shared], pt.zeros(1)])
    log_sd = hierarchy.log_width[country, column] + g[hierarchy.spread[column]]
    local = (x[shared:] - g[hierarchy.centre[column]]) * pt.exp(-log_sd)
    return -pt.sum((x[:shared] / hierarchy.global_width) ** 2) / 2 - pt.sum(local**2 / 2 + log_sd)


@dataclass(frozen=True)
class ExtendedDensity:
    user: UserModel
    target: Reparameterised | None  # None if the model is sampled as it is

    @property
    def z_size(self) -> int:
        return self.target.problem.hierarchy.size if self.target else 0

    @cached_property
    def _initial(self) -> Point:
        """Of the variables that follow z."""
        return {name: x for name, x in self.user.initial_point.items() if not (self.target and name in COORDINATES)}

    @property
    def start(self) -> np.ndarray:
        return np.concatenate([np.zeros(self.z_size), *(np.ravel(x) for x in self._initial.values())])

    def _added(self, vector: Any) -> dict[str, Any]:
        ends = self.z_size + np.cumsum([x.size for x in self._initial.values()], dtype=int)
        pairs = zip(self._initial.items(), ends.tolist(), strict=True)
        return {name: vector[end - x.size : end].reshape(x.shape) for (name, x), end in pairs}

    def point(self, vector: np.ndarray) -> Point:
        """The model's value variables."""
        if not self.target:
            return self._added(vector)
        x = self.target.problem.hierarchy.stack(self.target.coordinates(vector[: self.z_size]))
        return self.user.split(x) | self._added(vector)

    def graph(self, vector: Any) -> Any:
        """The log density, up to a constant."""
        user, values, names = self.user, self._added(vector), list(self.user.terms)
        total: Any = pt.zeros(())
        if self.target:
            target = self.target if user.keeps_built_in_terms else self.target.without_likelihood()
            total, x = _Transform(target).make_node(vector[: self.z_size]).outputs
            values |= user.split(x)
            if user.keeps_built_in_terms:
                names = [name for name in names if name not in BUILT_IN_TERMS]
            else:  # all terms are the user's, so only the log Jacobian is wanted of the kernel
                total -= _log_prior(target.problem.hierarchy, x)
        if not names:
            return total
        replacements = {value: value.type.filter_variable(values[value.name]) for value in user.model.value_vars}
        terms: Any = graph_replace([user.terms[name] for name in names], replacements, strict=False)
        return total + sum(term.sum() for term in terms)


class Preconditioner:
    """A linear map from the sampler's variable to the density's vector, in shared variables that can be set later."""

    def __init__(self, start: np.ndarray) -> None:
        rank = min(_RANK, len(start))
        self.shift, self.covariance = (
            start,
            LowRankCovariance(np.ones(len(start)), np.eye(rank, len(start)), np.ones(rank)),
        )
        self._shared = [pytensor.shared(part) for part in (self.shift, *self.covariance)]

    def set(self, shift: np.ndarray, covariance: LowRankCovariance) -> None:
        self.shift, self.covariance = shift, covariance
        for variable, part in zip(self._shared, (shift, *covariance), strict=True):
            variable.set_value(part)

    def __call__(self, w: np.ndarray) -> np.ndarray:
        return self.shift + self.covariance.scales * self.covariance.stretch(w, 0.5)

    def graph(self, w: Any) -> Any:
        shift, *parts = self._shared
        return shift + parts[0] * LowRankCovariance(*parts).stretch(w, 0.5)


def preconditioned_model(density: ExtendedDensity) -> tuple[SampledModel, Preconditioner]:
    """The user's terms move z from 0 and narrow it, and their variables have any scale. A Laplace fit undoes both."""
    linear = Preconditioner(density.start)
    sampled = flat_model(len(density.start), lambda w: density.graph(linear.graph(w)))
    zero = np.zeros(sampled.size)

    def cost(w: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = sampled.density(w)
        return (at_start - value, -gradient) if np.isfinite([value, *gradient]).all() else (1e30, zero)

    def hessian_times(directions: np.ndarray) -> np.ndarray:
        moved = np.array([sampled.density(_DIFFERENCE * direction)[1] for direction in directions])
        return np.nan_to_num(sampled.density(zero)[1] - moved, posinf=0, neginf=0) / _DIFFERENCE

    def rescale(shift: np.ndarray) -> None:
        linear.set(shift, linear.covariance)
        scales = linear.covariance.scales.copy()
        for index in range(density.z_size, sampled.size):
            curvature = hessian_times(np.eye(1, sampled.size, index))[0, index]
            scales[index] /= np.sqrt(curvature) if curvature > 1e-12 else 1.0
        linear.set(shift, linear.covariance._replace(scales=scales))

    rescale(linear.shift)
    at_start = sampled.density(zero)[0]
    if np.isfinite(at_start):
        rescale(linear(minimize(cost, zero, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_ITERATIONS}).x))
    # Subspace iteration finds the directions in which the Hessian is furthest from the identity.
    basis = np.random.default_rng(0).standard_normal(linear.covariance.directions.shape) / np.sqrt(sampled.size)
    for _ in range(2):
        basis = np.linalg.qr((hessian_times(basis) - basis).T)[0].T
    projected = basis @ hessian_times(basis).T
    precisions, rotation = np.linalg.eigh((projected + projected.T) / 2)
    # Each direction costs time in every gradient, so the warm-up is left to find those that are wide or hardly narrow.
    narrow = precisions >= min(_NARROW, precisions.max())
    variances = 1 / np.maximum(precisions[narrow], 1)
    linear.set(linear.shift, LowRankCovariance(linear.covariance.scales, (rotation.T @ basis)[narrow], variances))
    return sampled, linear
