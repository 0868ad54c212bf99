"""Runs ``pm.sample``: a warm-up in windows, whose adaptation all chains share, and then the draws."""

import math
import multiprocessing
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from calibration.inference.attempts import Attempt
from calibration.inference.mass_matrix import LowRankCovariance, estimate_covariance
from calibration.inference.sampled_model import SampledModel
from calibration.inference.step_methods import HamiltonianMC, LowRankPotential
from calibration.inference.traces import group_of, sample_stats
from ecdc_model.errors import InputError

_WINDOWS = 0.35, 0.7  # the shares of the warm-up after which the mass matrix is estimated
_FEWEST_DRAWS, _MOST_DRAWS = 40, 800  # of all chains, to estimate it from
_WARMUP_ACCEPT = 0.8  # dual averaging is too slow to find a higher one within a window
_MOST_STEPS, _MAX_TREEDEPTH = 512, 9
_STARTS = 40
_CAN_FORK = sys.platform == "linux"  # elsewhere a worker takes seconds to start


@dataclass(frozen=True)
class Chains:
    """Where the chains have got to, and their adaptation so far."""

    positions: np.ndarray  # by chain
    covariance: LowRankCovariance  # the inverse mass matrix
    step_size: float


class _Interrupted(BaseException):
    """``pm.sample`` swallows a KeyboardInterrupt, and returns the draws that it has."""


@contextmanager
def _interruptible() -> Iterator[None]:
    def interrupt(*_: Any) -> None:
        raise _Interrupted

    in_main = threading.current_thread() is threading.main_thread()
    if replaced := in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except _Interrupted:
        raise KeyboardInterrupt from None
    finally:
        if replaced:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def _start_method() -> Iterator[str]:
    """Of the workers. A spawned one would run the user's script again, and fit again, if it could see the script."""
    main = sys.modules["__main__"]
    if not _CAN_FORK:
        sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield "fork" if _CAN_FORK else "spawn"
    finally:
        sys.modules["__main__"] = main


def pooled_step_size(step_sizes: np.ndarray, acceptance: np.ndarray, target_accept: float) -> float:
    """The step size for ``target_accept``, from transitions with other ones.

    This fits acceptance = 2 Φ(-c ε²), the limit for HMC in many dimensions. One chain's dual averaging would need
    several times the warm-up to be as precise.
    """
    mean = np.clip(acceptance.mean(), 1e-3, 1 - 1e-3)
    log_c = brentq(lambda log_c: np.mean(2 * ndtr(-np.exp(log_c) * step_sizes**2)) - mean, -50, 200)
    return min(math.sqrt(-ndtri(target_accept / 2) / math.exp(log_c)), 1.0)


@dataclass(frozen=True)
class Sampler:
    """The draws depend on ``rng`` alone, and not on the cores."""

    sampled: SampledModel
    method: str
    rng: np.random.Generator
    cores: int

    def start(self, count: int) -> Chains:
        size = self.sampled.size
        return Chains(np.array([self._start() for _ in range(count)]), LowRankCovariance.identity(size), size**-0.25)

    def _start(self) -> np.ndarray:
        for number in range(_STARTS):
            z = 0.8 ** (number // 2) * self.rng.standard_normal(self.sampled.size)
            if all(np.isfinite(part).all() for part in self.sampled.density(z)):
                return z
        raise InputError("the posterior's density is not finite anywhere near its mode; narrow the widest priors")

    def warm_up(
        self, chains: Chains, attempt: Attempt, on_draw: Callable[[], None], earlier: np.ndarray | None
    ) -> Chains:
        """With ``earlier`` draws, the mass matrix is estimated from those, and only the step size is left to adapt."""
        ends = [*(int(share * attempt.tune) for share in _WINDOWS if earlier is None), attempt.tune]
        for length in filter(None, np.diff([0, *ends]).tolist()):
            if earlier is not None:
                chains = self._with_covariance(chains, earlier)
            trace = self._sample(chains, replace(attempt, tune=length, draws=0), on_draw)
            z, statistics = group_of(trace, "warmup_posterior")["z"].to_numpy(), sample_stats(trace, warmup=True)
            # Each statistic holds the step size of the next transition.
            used = np.insert(statistics["step_size"].to_numpy()[:, :-1], 0, chains.step_size, axis=1)
            at_full_step = statistics.get("halvings", 0) == 0
            acceptance, late = (statistics["acceptance_rate"] * at_full_step).to_numpy(), np.s_[:, length // 4 :]
            step_size = pooled_step_size(used[late], acceptance[late], attempt.target_accept)
            chains = replace(chains, positions=z[:, -1], step_size=step_size)
            earlier = z[late] if earlier is None else np.concatenate([earlier, z], axis=1)
        return chains

    def draw(
        self, chains: Chains, attempt: Attempt, on_draw: Callable[[], None]
    ) -> tuple[Chains, np.ndarray, xr.Dataset]:
        """The chains as they end; their draws of z, by chain and draw; and the step method's statistics."""
        trace = self._sample(chains, replace(attempt, tune=0), on_draw)
        z = group_of(trace, "posterior")["z"].to_numpy()
        return replace(chains, positions=z[:, -1].copy()), z, sample_stats(trace)

    def _with_covariance(self, chains: Chains, z: np.ndarray) -> Chains:
        count = len(z) * z.shape[1]
        if count < _FEWEST_DRAWS:
            return chains
        draws = z[:, :: math.ceil(count / _MOST_DRAWS)].reshape(-1, z.shape[2])
        gradients = np.array([self.sampled.density(draw)[1] for draw in draws])
        return replace(chains, covariance=estimate_covariance(draws, gradients))

    def _step(self, chains: Chains, attempt: Attempt) -> Any:
        settings = {
            "model": self.sampled.model,
            "logp_dlogp_func": self.sampled.compiled,
            "initial_point": {"z": chains.positions[0]},
            "potential": LowRankPotential(chains.covariance),
            "step_scale": chains.step_size * self.sampled.size**0.25,
            "target_accept": _WARMUP_ACCEPT,
        }
        if self.method == "nuts":
            return pm.NUTS(max_treedepth=_MAX_TREEDEPTH, **settings)
        return HamiltonianMC(path_length=attempt.quarter_periods * math.pi / 2, max_steps=_MOST_STEPS, **settings)

    def _sample(self, chains: Chains, attempt: Attempt, on_draw: Callable[[], None]) -> Any:
        # A daemon, such as a Dask worker, may start no processes.
        parallel = not multiprocessing.current_process().daemon and (_CAN_FORK or attempt.draws)
        cores = min(self.cores, len(chains.positions)) if parallel else 1
        # What pm.sample compiles for itself only copies z, which is not worth a compiler's seconds.
        python_mode = pytensor.config.change_flags(mode="FAST_COMPILE")
        with python_mode, _start_method() as start_method, _interruptible(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "More chains|Found chain dimension", UserWarning)  # in a short window
            warnings.simplefilter("ignore", RuntimeWarning)  # overflow, on a path that is then rejected
            return pm.sample(
                attempt.draws,
                tune=attempt.tune,
                chains=len(chains.positions),
                step=self._step(chains, attempt),
                initvals=[{"z": z} for z in chains.positions],
                model=self.sampled.model,
                random_seed=self.rng.spawn(1)[0],
                cores=cores,
                blas_cores=cores,  # one thread in each worker
                mp_ctx=start_method,
                callback=lambda **_: on_draw(),
                quiet=True,
                discard_tuned_samples=False,
                compute_convergence_checks=False,
            )
