"""The calls of pm.sample, on densities whose answers are known, and from a fit."""

import os
import signal

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy.stats import kstest

from calibration import fit, load_fit, load_inputs
from calibration.inference.attempts import Attempt
from calibration.inference.mass_matrix import LowRankCovariance, estimate_covariance
from calibration.inference.sampled_model import flat_model
from calibration.inference.sampling import Sampler
from calibration.inference.step_methods import HamiltonianMC, LowRankPotential
from calibration.posterior.ops import KernelOp
from calibration.results.diagnostics import verdict
from ecdc_model.errors import InputError


def normal(z):
    return -pt.sum(z**2) / 2


def drawn(density, size, draws, accept=0.85, method="hmc", tick=lambda: None, cores=1):
    sampler, attempt = (
        Sampler(flat_model(size, density), method, np.random.default_rng(1), cores),
        Attempt(4, draws, 100, accept),
    )
    return sampler.draw(sampler.warm_up(sampler.start(4), attempt, tick, None), attempt, tick)[1:]


@pytest.fixture(scope="module")
def inputs():
    return load_inputs(countries="IT", config={"model": {"window_days": 14}})


@pytest.mark.parametrize(("size", "method"), [(1, "hmc"), (200, "hmc"), (200, "nuts")])
def test_a_normal_is_drawn_with_its_moments(size, method):
    z, statistics = drawn(normal, size, 2000 if size == 1 else 300, method=method)
    assert z.mean() == pytest.approx(0, abs=0.04)
    assert z.var() == pytest.approx(1, rel=0.06 if size == 1 else 0.015)
    assert not statistics["diverging"].any()
    np.testing.assert_allclose(statistics["lp"], -np.sum(z**2, axis=2) / 2)  # of the draw, even after a rejection


@pytest.mark.parametrize("accept", [0.7, 0.95])
def test_the_step_size_is_adapted_to_the_acceptance(accept):
    assert 1 - drawn(normal, 200, 200, accept)[1]["acceptance_rate"].mean() == pytest.approx(1 - accept, rel=0.3)


def test_a_wide_direction_is_learnt():
    along = drawn(lambda z: normal(z) + 0.99 * z.sum() ** 2 / 200, 100, 500)[0].sum(axis=2) / 10
    assert along.std() == pytest.approx(10, rel=0.1)
    assert np.corrcoef(along[:, 1:].ravel(), along[:, :-1].ravel())[0, 1] < 0.4


def test_halved_steps_leave_a_funnel_exact():
    """Exact draws stay exact, at a step size with which most paths in the neck fail."""

    class Funnel(KernelOp):
        def gradient(self, inputs, outputs, d_outputs):
            return [d_outputs[0] * outputs[1]]

    def density(z):
        gradient = -z * np.exp(-2 * z[0])
        squares = -z[1:] @ gradient[1:]
        gradient[0] = squares - z[0] - 3
        return -(z[0] ** 2 + squares) / 2 - 3 * z[0], gradient

    funnel = flat_model(4, lambda z: Funnel(density, (), (4,))(z)[0])
    settings = {"model": funnel.model, "logp_dlogp_func": funnel.compiled, "adapt_step_size": False, "rng": 0}
    potential = LowRankPotential(LowRankCovariance.identity(4))
    step = HamiltonianMC(path_length=np.pi / 2, step_scale=0.9 * 4**0.25, potential=potential, **settings)
    step.stop_tuning()
    potential.set_rng(1)
    starts = np.random.default_rng(0).standard_normal((4000, 4))
    starts[:, 1:] *= np.exp(starts[:, :1])
    ends, halved = [], []
    for start in starts:
        point = {"z": start}
        for _ in range(6):
            point, (statistics,) = step.step(point)
            halved.append(statistics["halvings"] > 0)
        ends.append(point["z"])
    ends = np.array(ends)
    assert np.mean(halved) > 0.2
    assert np.mean((ends != starts).any(axis=1)[starts[:, 0] < -1.5]) > 0.8
    assert kstest(ends[:, 0], "norm").pvalue > 0.01
    assert kstest(ends[:, 1] / np.exp(ends[:, 0]), "norm").pvalue > 0.01


def test_what_no_step_can_cross_is_a_divergence():
    walled = flat_model(3, lambda z: normal(z) + pt.switch(z[0] > 1, -np.inf, 0))
    sampler = Sampler(walled, "hmc", np.random.default_rng(1), 1)
    _, z, statistics = sampler.draw(sampler.start(4), Attempt(4, 30, 0, 0.8), lambda: None)
    assert statistics["diverging"].any()
    assert z[..., 0].max() <= 1


def test_a_density_that_is_nowhere_finite_is_named():
    with pytest.raises(InputError, match="not finite"):
        drawn(lambda z: normal(z) * np.nan, 3, 10)


@pytest.mark.parametrize("cores", [1, 2])
def test_an_interrupt_ends_the_fit(cores):
    ticks = []

    def tick():
        ticks.append(None)
        if len(ticks) == 450:
            os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            drawn(normal, 3, 500, tick=tick, cores=cores)
        assert len(ticks) == 450
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_the_mass_matrix_of_a_normal_is_exact_from_few_draws():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(4, 4))
    draws = rng.normal(size=(40, 4)) @ root.T
    potential = LowRankPotential(estimate_covariance(draws, -draws @ np.linalg.inv(root @ root.T)))
    np.testing.assert_allclose([potential.velocity(unit) for unit in np.eye(4)], root @ root.T, rtol=1e-3)
    potential.set_rng(rng)
    momenta = np.array([potential.random() for _ in range(5000)])
    np.testing.assert_allclose(np.cov((momenta @ root).T), np.eye(4), atol=0.07)


@pytest.mark.parametrize(("keywords", "step"), [({}, pm.HamiltonianMC), ({"method": "nuts"}, pm.NUTS)])
def test_a_fits_draws_are_pm_samples_and_say_so(monkeypatch, tmp_path, inputs, keywords, step):
    calls, sample = [], pm.sample

    def watched(*arguments, **settings):
        calls.append((settings, sample(*arguments, **settings)))
        return calls[-1][1]

    monkeypatch.setattr(pm, "sample", watched)
    fit(inputs, seed=1, chains=2, tune=20, draws=10, **keywords).save(tmp_path / "posterior.nc")
    fitted, (settings, trace) = load_fit(tmp_path), calls[-1]
    assert isinstance(settings["model"], pm.Model) and isinstance(settings["step"], step)
    for name in ("energy", "lp", "n_steps"):
        np.testing.assert_array_equal(fitted.groups["sample_stats"][name], trace["sample_stats"][name])
    assert ("tree_depth" in fitted.groups["sample_stats"]) == (step is pm.NUTS)
    assert fitted.diagnostics["method"] == keywords.get("method", "hmc")
    assert f"PyMC's {step.__name__}" in verdict(fitted.diagnostics)


def test_workers_that_are_not_forked_give_the_same_draws(monkeypatch, inputs):
    """As on Windows and macOS."""
    forked = fit(inputs, seed=1, chains=2, tune=5, draws=5, cores=2)
    monkeypatch.setattr("calibration.inference.sampling._CAN_FORK", False)
    assert fit(inputs, seed=1, chains=2, tune=5, draws=5, cores=2).posterior.identical(forked.posterior)
