"""What is left of the posterior's shape after the change of variables, learnt from draws and their gradients."""

from typing import NamedTuple

import numpy as np

_DIRECTIONS, _DRAWS_EACH = 32, 8
_BLUR = 1e-6  # keeps a direction in which nothing moved at its scale


class Metric(NamedTuple):
    """A covariance: a scale for each variable, and then a variance of 1 + ``excess`` along orthonormal directions."""

    scales: np.ndarray
    directions: np.ndarray
    excess: np.ndarray

    def momentum(self, rng: np.random.Generator) -> np.ndarray:
        normal = rng.standard_normal(len(self.scales))
        return (normal + (self.directions @ normal * ((1 + self.excess) ** -0.5 - 1)) @ self.directions) / self.scales


def unit_metric(size: int) -> Metric:
    return Metric(np.ones(size), np.eye(1, size), np.zeros(1))


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, _BLUR**2) ** exponent @ vectors.T


def learn_metric(draws: np.ndarray, gradients: np.ndarray) -> Metric:
    """The geometric mean of the draws' covariance and the inverse of the gradients', as nutpie takes it.

    For a normal that is exact however few the draws. For a standard normal a draw and its gradient cancel, so the
    directions that need mending are those in which their sum is largest.
    """
    draws, gradients = draws - draws.mean(axis=0), gradients - gradients.mean(axis=0)
    scales = ((draws.var(axis=0) + _BLUR) / (gradients.var(axis=0) + _BLUR)) ** 0.25
    draws, gradients = draws / scales, gradients * scales
    left, count = draws + gradients, max(min(_DIRECTIONS, len(scales), len(draws) // _DRAWS_EACH), 1)
    basis = np.linalg.qr(left.T @ np.linalg.eigh(left @ left.T)[1][:, -count:])[0]
    spread, pull = (np.cov((part @ basis).T) + _BLUR * np.eye(count) for part in (draws, gradients))
    root, inverse_root = _power(pull, 0.5), _power(pull, -0.5)
    variances, turn = np.linalg.eigh(inverse_root @ _power(root @ spread @ root, 0.5) @ inverse_root)
    return Metric(scales, np.ascontiguousarray((basis @ turn).T), np.maximum(variances, _BLUR) - 1)
