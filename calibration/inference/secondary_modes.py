"""Looks for secondary modes: each country is optimised again from starts that are dispersed over its prior."""

from dataclasses import dataclass

import numpy as np

from calibration.inference.mode import FisherScoring, conditional_mode
from calibration.reparameterisation.conditionals import LaplaceApproximation

_PAIRS = 2  # of starts
_APART = 25.0  # a squared distance, in posterior sds
_MATTERS = 3.0  # how much lower in log density a mode may be, and still hold a share of the posterior
_VALLEY = 1.0  # the dip between two modes; with none, they are two points on one ridge


@dataclass(frozen=True)
class Multistart:
    best: np.ndarray  # the highest point that each country reached
    improved: bool
    multimodal: np.ndarray  # by country: whether there is a second that is nearly as high


def multistart(search: FisherScoring, approximation: LaplaceApproximation) -> Multistart:
    """The global coordinates stay at the mode, so that the countries can be judged one by one."""
    shared, mode, rng = search.shared, approximation.mode, np.random.default_rng(0)
    precision = search.hierarchy.precision(mode)
    centre = mode[:, shared:] - mode @ search.deviation.T
    best, height, multimodal = mode.copy(), search.objective(mode, None), np.zeros(len(mode), bool)
    offsets = rng.standard_normal((_PAIRS, *precision.shape)) / np.sqrt(precision) * search.hierarchy.free
    single_threaded = FisherScoring(search.problem)  # one core for each start

    def optimise(offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        start = mode.copy()
        start[:, shared:] = np.where(search.is_noise[shared:], mode[:, shared:], centre + offset)
        return conditional_mode(single_threaded, start)

    # Each coordinate starts on both sides of its prior's centre.
    for found, converged in search.each(optimise, [*offsets, *-offsets]):
        with np.errstate(all="ignore"):
            gap, gain = (found - best)[:, shared:], search.objective(found, None) - height
            dip = np.minimum(gain, 0) + height - search.objective((found + best) / 2, None)
        distance = np.einsum("ck,ckl,cl->c", gap, approximation.information[:, :, shared:], gap)
        distance += np.sum(gap**2 * precision, axis=1)
        multimodal |= converged & (distance > _APART) & (np.abs(gain) < _MATTERS) & (dip > _VALLEY)
        higher = gain > 1
        best[higher], height = found[higher], height + np.where(higher, gain, 0)
    return Multistart(best, not np.array_equal(best, mode), multimodal)
