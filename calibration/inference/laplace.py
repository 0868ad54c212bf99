"""Approximate draws from the normal distribution at the mode: several times as fast as exact ones."""

import numpy as np

from calibration.inference.mode import Search, weighted_square
from calibration.posterior.log_posterior import Quadratic, Reparameterised

_CORRECTIONS = 3
_SMALL = 1e-3


def draw(target: Reparameterised, quadratic: Quadratic, count: int, rng: np.random.Generator) -> np.ndarray:
    """Coordinates by (draw, country, coordinate).

    The posterior's ridges are curved and a normal's are straight. The change of variables follows most of that, and a
    few Gauss-Newton steps move each draw on until the model gives the log means that its linearisation gave.
    """
    search = Search(target.problem)
    at, shared = search.linearise(quadratic.mode), search.shared
    information = search.information(at, rough=False)
    own = search.covariances(quadratic.mode, weighted_square(at.log_mean_slopes, information))[0]
    gain = own @ (at.log_mean_slopes[:, :, shared:] * information[:, :, None]).swapaxes(1, 2)

    z = rng.standard_normal((count, search.hierarchy.size))
    draws, centre = target.coordinates(z), target.coordinates(0 * z[0])
    straight = centre + (target.coordinates(_SMALL * z) - centre) / _SMALL
    for point, step in zip(draws, straight - quadratic.mode, strict=True):
        aim = np.log(at.mean) + (at.log_mean_slopes @ step[:, :, None])[:, :, 0]
        miss = aim - np.log(search.moments(point)[0])
        reach = np.ones((len(point), 1))
        for _ in range(_CORRECTIONS):
            trial = point.copy()
            trial[:, shared:] += reach * (gain @ miss[:, :, None])[:, :, 0]
            left = aim - np.log(search.moments(trial)[0])
            better = np.sum(information * (left**2 - miss**2), axis=1) < 0
            point[better], miss[better] = trial[better], left[better]
            reach[~better] /= 3
    return draws
