"""The tables of steps 1 and 2 in docs/reparameterisation.md: each stage's normal posterior given its features.

The epidemic is Markov, so all that the past says of a stage's steps lies in the state on its first day. Conditioning on
that state as the model really gives it corrects the errors of a linear approximation before they can grow.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from calibration.kernels.transport import Transport
from calibration.model.hierarchy import Hierarchy
from calibration.posterior.log_posterior import DIFFERENCE, LogPosterior
from calibration.posterior.stages import Staging, prior_transport
from ecdc_model.numerics.simd import padded_blocks

_RIDGE_PENALTY = 1e-12  # keeps the regression on the features solvable where some are constant


@dataclass(frozen=True)
class LaplaceApproximation:
    """The posterior near its mode, where the log likelihood is about quadratic in each country's coordinates."""

    mode: np.ndarray  # (country, coordinate), the global ones first
    covariance: np.ndarray  # of the global coordinates
    information: np.ndarray  # the likelihood's, by (country, country coordinate, coordinate)
    score: np.ndarray  # the log likelihood's gradient at the mode, by (country, country coordinate)


@dataclass(frozen=True)
class _Marginalised:
    """One country's quadratic in the stages' order, each stage's rows with all later stages integrated out."""

    mode: np.ndarray
    information: np.ndarray  # (country coordinate, coordinate); without the prior of the stage itself
    score: np.ndarray  # where all coordinates are 0
    covariance: np.ndarray  # of all coordinates
    directions: np.ndarray  # column k: a unit step in country coordinate k, with the later stages' conditional means


def _covariance(precision: np.ndarray, of_globals: np.ndarray) -> np.ndarray:
    """Of all coordinates, from the rows of the precision that belong to a country's."""
    shared = len(of_globals)
    conditional = np.linalg.inv(precision[:, shared:])
    regression = np.vstack([np.eye(shared), -conditional @ precision[:, :shared]])
    covariance = regression @ of_globals @ regression.T
    covariance[shared:, shared:] += conditional
    return covariance


def _marginalise(hierarchy: Hierarchy, staging: Staging, laplace: LaplaceApproximation, country: int) -> _Marginalised:
    """Block Gaussian elimination, from the last stage back."""
    shared, order, first = len(hierarchy.global_keys), staging.order, staging.first
    columns = np.append(np.arange(shared), shared + order)
    mode, information = laplace.mode[country, columns], laplace.information[country][np.ix_(order, columns)]
    score, multipliers = laplace.score[country, order] + information @ mode, np.eye(len(order))
    precision = hierarchy.precision(laplace.mode)[country, order]
    prior = precision[:, None] * np.hstack([-1.0 * (hierarchy.centre[order, None] == np.arange(shared)), multipliers])
    # A spread moves the conditional mean too, by changing the prior's weight.
    by_spread = -2 * (prior @ mode)[:, None] * (hierarchy.spread[order, None] == np.arange(shared))
    prior[:, :shared] += by_spread
    covariance = _covariance(information + prior, laplace.covariance)
    for start, stop in reversed(list(pairwise(first[1:]))):
        rows = (information[start:stop] + prior[start:stop])[:, : shared + stop]
        multiplier = np.linalg.solve(rows[:, shared + start :], rows[:, shared : shared + start])
        multipliers[start:stop, :start] = multiplier
        information[:start, : shared + start] -= multiplier.T @ rows[:, : shared + start]
        score[:start] -= multiplier.T @ (score[start:stop] + by_spread[start:stop] @ mode[:shared])
    return _Marginalised(mode, information, score, covariance, np.linalg.inv(multipliers))


def _condition(
    staging: Staging, country: _Marginalised, features: np.ndarray, slopes: np.ndarray, by_state: np.ndarray, rows: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One country's H, b and B. The first ``rows`` features are no states, and B's columns for the rest are known."""
    first, shared, information = staging.first, len(country.mode) - len(country.score), country.information
    columns = np.append(np.arange(shared), shared + staging.order)
    score, coupling = country.score.copy(), by_state.copy()
    for stage, (start, stop) in enumerate(pairwise(first[1:]), 1):
        # What the earlier coordinates do to this stage other than through the state is regressed on the other features.
        current, earlier = slice(start, stop), slice(shared + start)
        jacobian = slopes[stage][:, columns[earlier]]
        rest = information[current, earlier] - by_state[current] @ jacobian
        cross = jacobian[:rows] @ country.covariance[earlier, earlier]
        gram = cross @ jacobian[:rows].T + _RIDGE_PENALTY * np.eye(rows)
        coupling[current, :rows] = np.linalg.solve(gram, cross @ rest.T).T
        score[current] += coupling[current] @ features[stage] - information[current, earlier] @ country.mode[earlier]
    count = staging.global_features
    coupling[: first[1], :count] = information[: first[1], staging.static_features[:count]]
    row, column = np.hstack([start + np.array(np.tril_indices(stop - start)) for start, stop in pairwise(first)])
    return information[row, shared + column], score, coupling


def _state_coupling(problem: LogPosterior, mode: np.ndarray, countries: list[_Marginalised], size: int) -> np.ndarray:
    """By country, coordinate and feature: the information between a coordinate and its stage's first log states."""
    hierarchy, staging = problem.hierarchy, problem.staging
    mean, information = problem.mean_and_information(mode)
    coupling, direction = np.zeros((*hierarchy.free.shape, size)), 0 * mode
    for index in range(staging.first[1], staging.first[-1]):
        direction[:, len(hierarchy.global_keys) + staging.order] = [each.directions[:, index] for each in countries]
        slope = np.log(problem.moments(mode + DIFFERENCE * direction)[0] / mean) / DIFFERENCE
        by_stage = problem.state_pullback(mode, information * slope / mean)
        coupling[:, index] = by_stage[:, staging.stage[staging.order[index]]]
    return coupling


def fit_transport(problem: LogPosterior, laplace: LaplaceApproximation) -> Transport:
    hierarchy, staging, mode = problem.hierarchy, problem.staging, laplace.mode
    features = problem.features(mode)
    slopes = np.empty((*features.shape, mode.shape[1]), np.float32)
    for index, move in enumerate(DIFFERENCE * np.eye(mode.shape[1])):
        slopes[..., index] = (problem.features(mode + move) - features) / DIFFERENCE
    countries = [_marginalise(hierarchy, staging, laplace, country) for country in range(len(mode))]
    by_state = _state_coupling(problem, mode, countries, features.shape[2])
    rows = problem.tables.stages.features.shape[1]
    tables = [_condition(staging, *each, rows) for each in zip(countries, features, slopes, by_state, strict=True)]
    information, score, coupling = (padded_blocks(np.array(part)) for part in zip(*tables, strict=True))
    return prior_transport(hierarchy, staging, 0)._replace(
        global_mode=mode[0, : len(hierarchy.global_keys)],
        global_cholesky=np.linalg.cholesky(laplace.covariance),
        information=information,
        score=score,
        coupling=coupling,
    )
