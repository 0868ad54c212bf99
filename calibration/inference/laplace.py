"""Approximate draws from the normal distribution at the mode: several times as fast as exact ones."""

import numpy as np

from calibration.inference.mode import FisherScoring, weighted_square
from calibration.reparameterisation.conditionals import LaplaceApproximation
from calibration.reparameterisation.transform import Reparameterised

_CORRECTIONS = 3
_SMALL = 1e-3


def draw(
    target: Reparameterised, approximation: LaplaceApproximation, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Coordinates by (draw, country, coordinate).

    The posterior's ridges are curved and a normal's are straight. The change of variables follows most of that, and a
    few Gauss-Newton steps move each draw on until the model gives the log means that its linearisation gave.
    """
    search = FisherScoring(target.problem)
    at, shared = search.linearise(approximation.mode), search.shared
    information = search.information(at, rough=False)
    conditional = search.covariances(approximation.mode, weighted_square(at.log_mean_slopes, information))[0]
    gain = conditional @ (at.log_mean_slopes[:, :, shared:] * information[:, :, None]).swapaxes(1, 2)

    z = rng.standard_normal((count, search.hierarchy.size))
    draws, centre = target.coordinates(z), target.coordinates(0 * z[0])
    straight = centre + (target.coordinates(_SMALL * z) - centre) / _SMALL
    for point, step in zip(draws, straight - approximation.mode, strict=True):
        linear = np.log(at.mean) + (at.log_mean_slopes @ step[:, :, None])[:, :, 0]
        residual = linear - np.log(search.moments(point)[0])
        damping = np.ones((len(point), 1))
        for _ in range(_CORRECTIONS):
            trial = point.copy()
            trial[:, shared:] += damping * (gain @ residual[:, :, None])[:, :, 0]
            remaining = linear - np.log(search.moments(trial)[0])
            better = np.sum(information * (remaining**2 - residual**2), axis=1) < 0
            point[better], residual[better] = trial[better], remaining[better]
            damping[~better] /= 3
    return draws
