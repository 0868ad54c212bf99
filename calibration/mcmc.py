"""Samples until the chains have converged or the attempts are spent. Only this part of a fit loads PyMC."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from calibration.extension.changes import UserModel
from calibration.extension.density import ExtendedDensity, preconditioned_model
from calibration.extension.groups import ExtendedGroups
from calibration.inference.attempts import Attempt, next_attempt
from calibration.inference.sampled_model import SampledModel, built_in_model
from calibration.inference.sampling import Sampler
from calibration.progress import Stopwatch
from calibration.reparameterisation.transform import Reparameterised
from calibration.results import diagnostics, named_draws
from calibration.settings.config import SamplerOptions

_STEP_METHODS = {"hmc": "HamiltonianMC", "nuts": "NUTS"}


@dataclass(frozen=True)
class SamplingPlan:
    """A model to sample, and how its draws become a fit's groups."""

    sampled: SampledModel
    record: Callable[[np.ndarray], np.ndarray]  # from one chain's draws of z to what is kept of them
    posterior: Callable[[np.ndarray], xr.Dataset]  # from the records, by chain and draw
    predictions: Callable[[np.ndarray, np.random.Generator, int], dict[str, xr.Dataset]]  # likewise, on some cores
    thread_safe: bool = True  # whether ``record`` is
    description: dict[str, Any] = field(default_factory=dict)


def built_in_plan(reparameterised: Reparameterised) -> SamplingPlan:
    problem = reparameterised.problem
    return SamplingPlan(
        built_in_model(reparameterised),
        # Seven digits are plenty for a draw, and the walks' steps are then saved in half the room.
        partial(reparameterised.coordinates, dtype=np.float32),
        partial(named_draws.parameter_draws, problem),
        partial(named_draws.predictions, problem),
    )


def extended_plan(user: UserModel, reparameterised: Reparameterised, rng: np.random.Generator) -> SamplingPlan:
    density, groups = (
        ExtendedDensity(user, reparameterised if user.has_coordinates else None),
        ExtendedGroups(user, int(rng.integers(2**31))),
    )
    sampled, linear = preconditioned_model(density)

    def record(chain: np.ndarray) -> np.ndarray:
        return np.array([groups.record(density.point(linear(w))) for w in chain])

    return SamplingPlan(sampled, record, groups.posterior, groups.predictions, False, {"extension": groups.description})


def sample(
    plan: SamplingPlan,
    method: str,
    options: SamplerOptions,
    attempt: Attempt,
    rng: np.random.Generator,
    cores: int,
    stopwatch: Stopwatch,
) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """The fit's groups and its diagnostics."""
    sampler, name = Sampler(plan.sampled, method, rng, cores), f"PyMC's {_STEP_METHODS[method]}"
    message = f"Sampling {plan.sampled.size} parameters in {options.chains} chains with {name}."
    z, records, statistics, tune = None, np.empty(0), xr.Dataset(), 0
    for number in range(1, options.attempts + 1):
        posterior = xr.Dataset()  # frees the last attempt's, which is large in a long fit
        length = attempt.chains * (attempt.tune + attempt.draws)
        with stopwatch.stage("sample", message), stopwatch.bar(length) as on_draw:
            if not attempt.resumes:
                chains, z, tune = sampler.start(attempt.chains), None, attempt.tune
            chains, z, new_statistics = sampler.draw(sampler.warm_up(chains, attempt, on_draw, z), attempt, on_draw)
        with stopwatch.stage("diagnose"), ThreadPoolExecutor(cores if plan.thread_safe else 1) as pool:
            new_records = np.array(list(pool.map(plan.record, z)))
            records = np.concatenate([records, new_records], axis=1) if attempt.resumes else new_records
            statistics = xr.concat([statistics, new_statistics], "draw") if attempt.resumes else new_statistics
            posterior = plan.posterior(records)
            convergence = diagnostics.diagnose(posterior, statistics, cores)
        convergence |= {"target_accept": attempt.target_accept, "tune": tune, "attempts": number}
        if (following := next_attempt(options, attempt, convergence, diagnostics.shortfall(convergence))) is None:
            break
        attempt, kind = following, "more" if following.resumes else "new"
        message = f"{diagnostics.figures(convergence)} so far. Sampling {attempt.draws} {kind} draws in each chain."
    with stopwatch.stage("predict"):
        groups = {"posterior": posterior, "sample_stats": named_draws.indexed(statistics)}
        groups |= plan.predictions(records, rng, cores)
    return groups, convergence | plan.description | {"method": method, "sampler": name, "pymc_version": pm.__version__}
