"""The sampler on densities whose answers are known."""

import ctypes
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy.stats import kstest

from calibration.inference.chains import Chains
from calibration.inference.hamiltonian import Tuning, point_at, transition
from calibration.inference.metric import learn_metric, unit_metric
from ecdc_model.errors import InputError

NORMAL, FUNNEL, WALL, RIDGE, NOWHERE = range(5)
WHOLE, POINTER = numba.types.int64, numba.types.voidptr


@numba.cfunc(numba.types.void(WHOLE, POINTER, POINTER, WHOLE, POINTER, WHOLE), error_model="numpy")
def density(kind, _, given, size, result, result_size):
    z, slope = numba.carray(given, size, np.float64), numba.carray(result, result_size, np.float64)
    precision, total = np.exp(-2 * z[0]) if kind == FUNNEL else 1.0, 0.0
    slope[0], slope[size] = -z[0], -z[0] * z[0] / 2
    for i in range(1, size):
        slope[i] = -precision * z[i]
        slope[size] -= precision * z[i] * z[i] / 2
        total += z[i]
        if kind == FUNNEL:
            slope[0] += precision * z[i] * z[i] - 1
            slope[size] -= z[0]
    if kind == RIDGE:  # the sum of the others is ten times as wide
        for i in range(1, size):
            slope[i] += 0.99 * total / (size - 1)
        slope[size] += 0.99 * total * total / (size - 1) / 2
    if kind == NOWHERE or (kind == WALL and z[0] > 1):
        slope[size] = np.nan


def call(kind):
    return ctypes.cast(density.ctypes, ctypes.c_void_p).value, kind, 0


def warmed(kind, size, accept=0.85):
    chains = Chains(call(kind), size, np.random.default_rng(1).spawn(4), 1)
    chains.warm_up(150, accept)
    return chains


@pytest.mark.parametrize("size", [1, 200])
def test_a_normal_is_drawn_with_its_moments(size):
    drawn = warmed(NORMAL, size).draw(2000 if size == 1 else 300)
    assert drawn.positions.mean() == pytest.approx(0, abs=0.04)
    assert drawn.positions.var() == pytest.approx(1, rel=0.06 if size == 1 else 0.015)
    assert not drawn.statistics["diverging"].any()


@pytest.mark.parametrize("accept", [0.7, 0.95])
def test_the_step_is_tuned_to_the_acceptance(accept):
    found = warmed(NORMAL, 200, accept).draw(200).statistics["acceptance_rate"].mean()
    assert 1 - found == pytest.approx(1 - accept, rel=0.3)


def test_a_wide_direction_is_learnt():
    along = warmed(RIDGE, 101).draw(500).positions[:, :, 1:].sum(axis=2) / 10
    assert along.std() == pytest.approx(10, rel=0.1)
    assert np.corrcoef(along[:, 1:].ravel(), along[:, :-1].ravel())[0, 1] < 0.4


def test_halved_steps_leave_a_funnel_exact():
    """Exact draws stay exact, at a step with which most paths in the neck go astray."""
    rng, tuning = np.random.default_rng(0), Tuning(call(FUNNEL), unit_metric(4), 0.9)
    starts = rng.standard_normal((4000, 4))
    starts[:, 1:] *= np.exp(starts[:, :1])
    ends, halved = [], []
    for start in starts:
        point = point_at(tuning, start)
        for _ in range(6):
            point, record = transition(tuning, point, 1, rng)
            halved.append(record.halvings > 0)
        ends.append(point.position)
    ends = np.array(ends)
    assert np.mean(halved) > 0.2
    assert np.mean((ends != starts).any(axis=1)[starts[:, 0] < -1.5]) > 0.8
    assert kstest(ends[:, 0], "norm").pvalue > 0.01
    assert kstest(ends[:, 1] / np.exp(ends[:, 0]), "norm").pvalue > 0.01


def test_what_no_step_can_cross_is_a_divergence():
    chains = warmed(WALL, 3, 0.5)
    chains.tuning = replace(chains.tuning, step=0.5)
    drawn = chains.draw(100)
    assert drawn.statistics["diverging"].any()
    assert drawn.positions[..., 0].max() <= 1


def test_a_density_that_is_nowhere_finite_is_named():
    with pytest.raises(InputError, match="not finite"):
        warmed(NOWHERE, 3)


def test_the_metric_of_a_normal_is_exact_from_few_draws():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(4, 4))
    draws = rng.normal(size=(40, 4)) @ root.T
    scales, directions, excess = metric = learn_metric(draws, -draws @ np.linalg.inv(root @ root.T))
    covariance = np.outer(scales, scales) * (np.eye(4) + directions.T * excess @ directions)
    np.testing.assert_allclose(covariance, root @ root.T, rtol=1e-3)
    momenta = np.array([metric.momentum(rng) for _ in range(5000)])
    np.testing.assert_allclose(np.cov((momenta @ root).T), np.eye(4), atol=0.07)
