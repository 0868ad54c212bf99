"""Rank-normalised split R-hat, and bulk and tail ESS (Vehtari et al. 2021), for many parameters at once.

ArviZ gives the same figures, but takes one parameter at a time, and a fit of Europe has over a thousand.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri


def _normal_scores(values: np.ndarray) -> np.ndarray:
    flat = values.reshape(len(values), -1)
    scores = ndtri((np.arange(2, 2 * flat.shape[1] + 1) / 2 - 3 / 8) / (flat.shape[1] + 1 / 4))  # ties have half ranks
    found, places = np.empty_like(flat), np.arange(flat.shape[1] + 1)
    for row, result in zip(flat, found, strict=True):
        order = np.argsort(row)
        edges = places[np.diff(row[order], prepend=np.nan, append=np.nan) != 0]  # of the runs of equal values
        result[order] = np.repeat(scores[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return found.reshape(values.shape)


def _rhat(values: np.ndarray) -> np.ndarray:
    draws = values.shape[2]
    between, within = draws * values.mean(axis=2).var(axis=1, ddof=1), values.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt((between / within + draws - 1) / draws)


def _ess(values: np.ndarray) -> np.ndarray:
    """By Geyer's initial monotone sequence."""
    count, chains, draws = values.shape
    size = fft.next_fast_len(2 * draws)
    spectrum = fft.rfft(values - values.mean(axis=2, keepdims=True), size)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), size)[:, :draws] / draws
    total = covariance[:, :1] + values.mean(axis=2).var(axis=1, ddof=1)[:, None]
    correlation = 1 - (covariance[:, :1] * draws / (draws - 1) - covariance) / total
    correlation[:, 0] = 1
    last = max((draws - 3) // 2, 0)
    pairs = correlation[:, : 2 * last + 2].reshape(count, -1, 2).sum(axis=2)
    stop = np.minimum(np.logical_and.accumulate(pairs > 0, axis=1).sum(axis=1), last)
    kept = np.minimum.accumulate(pairs, axis=1) * (np.arange(last + 1) < stop[:, None])
    time = 2 * kept.sum(axis=1) - 1 + np.maximum(correlation[np.arange(count), 2 * stop], 0)
    return chains * draws / np.maximum(time, 1 / np.log10(chains * draws))


def rhat_and_ess(values: np.ndarray) -> np.ndarray:
    """From (parameter, chain, draw) to (R-hat, bulk ESS or tail ESS, parameter). One chain has no R-hat."""
    half = values.shape[2] // 2
    split = np.concatenate([values[:, :, :half], values[:, :, -half:]], axis=1)
    bulk, tails = _normal_scores(split), _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    quantiles = np.quantile(values, [0.05, 0.95], axis=(1, 2), keepdims=True)
    with np.errstate(all="ignore"):
        rhat = np.maximum(_rhat(bulk), _rhat(tails)) if values.shape[1] > 1 else np.full(len(values), np.nan)
        tail_ess = np.fmin(*(_ess((split <= quantile).astype(np.float32)) for quantile in quantiles))
        return np.where(np.isfinite(values).all(axis=(1, 2)), [rhat, _ess(bulk), tail_ess], np.nan)


def bfmi(energy: np.ndarray) -> np.ndarray:
    """Each chain's Bayesian fraction of missing information (Betancourt 2016), from energies by chain and draw."""
    with np.errstate(all="ignore"):
        return np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1, ddof=1)
