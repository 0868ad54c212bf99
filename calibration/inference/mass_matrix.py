"""A diagonal plus low-rank inverse mass matrix, for what the reparameterisation leaves of the posterior's shape."""

from typing import NamedTuple

import numpy as np

RANK, _DRAWS_PER_DIRECTION = 32, 8
_REGULARISER = 1e-6  # keeps a direction in which nothing moved at its scale


class LowRankCovariance(NamedTuple):
    """S (I + Vᵀ diag(variances - 1) V) S, with the ``scales`` on the diagonal of S and orthonormal rows in V."""

    scales: np.ndarray
    directions: np.ndarray
    variances: np.ndarray

    @classmethod
    def identity(cls, size: int) -> "LowRankCovariance":
        return cls(np.ones(size), np.eye(1, size), np.ones(1))

    def stretch(self, vector: np.ndarray, power: float) -> np.ndarray:
        """The middle factor, raised to ``power``, times ``vector``."""
        return vector + (self.directions @ vector * (self.variances**power - 1)) @ self.directions


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, _REGULARISER**2) ** exponent @ vectors.T


def estimate_covariance(draws: np.ndarray, gradients: np.ndarray) -> LowRankCovariance:
    """The geometric mean of the draws' covariance and the inverse of the gradients', as nutpie takes it.

    For a normal that is exact however few the draws. For a standard normal a draw and its gradient cancel, so the
    directions that need correcting are those in which their sum is largest.
    """
    draws, gradients = draws - draws.mean(axis=0), gradients - gradients.mean(axis=0)
    scales = ((draws.var(axis=0) + _REGULARISER) / (gradients.var(axis=0) + _REGULARISER)) ** 0.25
    draws, gradients = draws / scales, gradients * scales
    residuals, rank = draws + gradients, max(min(RANK, len(scales), len(draws) // _DRAWS_PER_DIRECTION), 1)
    basis = np.linalg.qr(residuals.T @ np.linalg.eigh(residuals @ residuals.T)[1][:, -rank:])[0]
    of_draws, of_gradients = (np.cov((part @ basis).T) + _REGULARISER * np.eye(rank) for part in (draws, gradients))
    root, inverse_root = _power(of_gradients, 0.5), _power(of_gradients, -0.5)
    variances, rotation = np.linalg.eigh(inverse_root @ _power(root @ of_draws @ root, 0.5) @ inverse_root)
    return LowRankCovariance(scales, np.ascontiguousarray((basis @ rotation).T), np.maximum(variances, _REGULARISER))
