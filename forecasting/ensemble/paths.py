"""From weekly quantiles to daily paths, for one country and series.

Each mechanistic draw keeps its rank in each week and takes the value of that rank in the new distribution (ensemble
copula coupling). So the paths inherit the model's dependence over time, series and countries.
"""

import numpy as np
from scipy.special import ndtri

from ecdc_model.names import QUANTILES

SCORES = ndtri(QUANTILES)


def whole_weeks(draws: np.ndarray) -> np.ndarray:
    """Reshape day by draw into week by weekday by draw. A last part of a week is completed like the week before."""
    spare = len(draws) % 7
    if spare:
        if len(draws) > 7:
            growth = (draws[-spare:].mean() + 0.1) / (draws[-7 - spare : -7].mean() + 0.1)
            rest = draws[-7:-spare] * growth
        else:
            rest = np.tile(draws.mean(axis=0), (7 - spare, 1))
        draws = np.concatenate([draws, rest])
    return draws.reshape(-1, 7, draws.shape[-1])


def weekly_values(weeks: np.ndarray, is_occupancy: bool) -> np.ndarray:
    return weeks[:, -1] if is_occupancy else weeks.sum(axis=1)


def count_paths(weeks: np.ndarray, quantiles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Whole daily counts with the draws' weekday pattern and noise, whose weekly sums have the given log quantiles."""
    totals = np.rint(np.expm1(_ranked_like(weeks.sum(axis=1), quantiles, rng)))
    usual = weeks.mean(axis=2, keepdims=True) + 1e-9
    shape = weeks + 3 * usual / usual.sum(axis=1, keepdims=True)  # a draw of a few counts says little about its shape
    scaling = np.log((totals + 1) / shape.sum(axis=1))
    shape = shape * np.exp(_between(scaling, (np.arange(7 * len(weeks)) - 3) / 7)).reshape(shape.shape)
    running = np.cumsum(shape, axis=1)
    running = np.floor(running / running[:, -1:] * totals[:, None] + rng.random(totals.shape)[:, None])
    return np.diff(running, axis=1, prepend=0).reshape(-1, weeks.shape[-1])


def occupancy_paths(weeks: np.ndarray, quantiles: np.ndarray, start: float, rng: np.random.Generator) -> np.ndarray:
    """Paths from the log level ``start`` (NaN if unknown) through each week's last day, which has the quantiles."""
    knots = _ranked_like(weeks.mean(axis=1), quantiles, rng)
    first = np.full(knots.shape[1], start) if np.isfinite(start) else knots[0] + _first_change(weeks)
    line = _between(np.vstack([first, knots]), np.arange(1, 7 * len(weeks) + 1) / 7)
    # A Brownian bridge, so that tomorrow is not as certain as a straight line would make it.
    walk = np.cumsum(rng.normal(0, 0.7 * knots[0].std() / np.sqrt(7), weeks.shape), axis=1)
    bridge = walk - walk[:, -1:] * np.arange(1, 8)[:, None] / 7
    return np.rint(np.expm1((line + bridge.reshape(line.shape)).clip(0)))


def _first_change(weeks: np.ndarray) -> float:
    return float(np.log1p(weeks[0, 0]).mean() - np.log1p(weeks[0, -1]).mean())


def _ranked_like(values: np.ndarray, quantiles: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Week by draw: the distribution of ``quantiles``, in the order of ``values``. Ties fall alike in every week."""
    count = values.shape[1]
    ranks = np.argsort(np.argsort(values + 1e-3 * rng.random(count), axis=1), axis=1)
    scores = ndtri((np.arange(count) + 0.5) / count)
    beyond = scores - scores.clip(SCORES[0], SCORES[-1])
    result = np.empty(values.shape)
    for week, known in enumerate(quantiles):
        slopes = np.diff(known) / np.diff(SCORES)
        result[week] = (np.interp(scores, SCORES, known) + beyond * np.where(beyond < 0, *slopes[[0, -1]]))[ranks[week]]
    return result.clip(0)


def _between(knots: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Interpolate linearly along the first axis, and stay level beyond the ends."""
    positions = positions.clip(0, len(knots) - 1)
    below = np.floor(positions).astype(int)
    part = (positions - below)[:, None]
    return (1 - part) * knots[below] + part * knots[np.ceil(positions).astype(int)]
