"""Fitting, from inputs to a finished fit."""

import os
import secrets
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any

import loky
import numpy as np
import xarray as xr
from rich.console import Console
from rich.progress import Progress
from threadpoolctl import threadpool_limits

from calibration import updating
from calibration.inference import laplace
from calibration.inference.attempts import Attempt, first_attempt, next_attempt
from calibration.inference.chains import Chains, Stretch
from calibration.inference.mode import Search, find_mode
from calibration.inference.other_modes import rivals
from calibration.inputs import Inputs
from calibration.model.specification import specify
from calibration.options import FitOptions
from calibration.posterior.log_posterior import LogPosterior, Reparameterised, build_log_posterior
from calibration.results import diagnostics, named_draws
from calibration.results.fit import Fit, finished, load_fit
from ecdc_model.errors import InputError


def available_cores() -> int:
    """Those that this process may use, within a container's CPU quota."""
    return loky.cpu_count()


@contextmanager
def timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    seconds[stage] = round(seconds.get(stage, 0) + time.perf_counter() - started, 2)


def fit(
    inputs: Inputs,
    *,
    seed: int | None = None,
    method: str = "nuts",
    chains: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    cores: int | None = None,
    progress: bool = False,
    update: Fit | str | os.PathLike[str] | None = None,
) -> Fit:
    """Calibrate the model to all of the inputs' countries at once.

    Args:
        seed: The same seed gives the same draws, on any number of cores. Without one, one is chosen and recorded.
        method: "nuts" for exact draws by Hamiltonian Monte Carlo, or "laplace" for a fast approximation.
        chains, draws, tune: These override the config's ``[sampler]`` table.
        update: An earlier fit of the same places and settings, or its folder, to start from. The posterior is the same.

    Example:
        >>> result = fit(load_inputs(countries="IT"), seed=1)
        >>> result.diagnostics["converged"]
        True
    """
    asked = FitOptions(seed=seed, method=method, chains=chains, draws=draws, tune=tune)
    seed = secrets.randbelow(2**31) if seed is None else seed
    if cores is not None and cores < 1:
        raise InputError(f"cores must be at least 1, not {cores}")
    inputs = replace(inputs, config=inputs.config.model_copy(update={"sampler": asked.sampler(inputs.config)}))
    earlier = update if update is None or isinstance(update, Fit) else load_fit(update)
    # Threads gain nothing on matrices this small, and would make the draws depend on the machine's cores.
    with threadpool_limits(1):
        return fit_problem(
            lambda: build_log_posterior(specify(inputs)),
            int(seed),
            method,
            cores or available_cores(),
            progress,
            earlier,
        )


def fit_problem(
    build: Callable[[], LogPosterior],
    seed: int,
    method: str,
    cores: int,
    progress: bool = False,
    earlier: Fit | None = None,
) -> Fit:
    rng = np.random.default_rng(seed)
    seconds: dict[str, float] = {}

    def stage(name: str, message: str = "") -> AbstractContextManager[None]:
        if progress and message:
            print(message, file=sys.stderr, flush=True)
        return timed(seconds, name)

    with stage("prepare", "Finding the posterior's mode. The first run after an install also compiles the model."):
        problem = build()
        inputs, options = problem.spec.inputs, problem.spec.inputs.config.sampler
        start = None if earlier is None else updating.starting_point(problem, earlier)
        quadratic, two_modes = find_mode(problem, start, cores), []
        if method == "nuts":  # its chains all start near this mode, and would not find another
            found = rivals(Search(problem, cores), quadratic)
            two_modes = np.array(inputs.countries)[found.two_modes].tolist()
            quadratic = find_mode(problem, found.best, cores) if found.improved else quadratic
        target = problem.around(quadratic)
    if method == "laplace":
        with stage("sample"):
            coordinates = laplace.draw(target, quadratic, options.draws, rng)[None]
        groups, report = {"posterior": named_draws.named(problem, coordinates)}, diagnostics.approximate(options.draws)
    else:
        if two_modes:  # said before the sampling, which it can make long
            warnings.warn(diagnostics.other_modes({"other_modes": two_modes}), stacklevel=3)
        attempt = first_attempt(options, problem.hierarchy.size)
        if earlier is not None and start is not None:
            attempt = updating.as_last_time(attempt, options, earlier)
        coordinates, groups, report = _sample(target, attempt, rng, cores, progress, stage)
        report["other_modes"] = two_modes
    with stage("predict"):
        groups |= named_draws.predictions(problem, coordinates, rng, cores=cores)
    return finished(problem, groups, report | {"updated": start is not None, "seconds": seconds}, seed)


@contextmanager
def _progress_bar(total: int, shown: bool) -> Iterator[Callable[[], None]]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not (shown and console.is_interactive)) as bar:
        task = bar.add_task("", total=total)
        yield lambda: bar.advance(task)


def _sample(
    target: Reparameterised,
    attempt: Attempt,
    rng: np.random.Generator,
    cores: int,
    progress: bool,
    stage: Callable[..., AbstractContextManager[None]],
) -> tuple[np.ndarray, dict[str, xr.Dataset], dict[str, Any]]:
    """Until the verdict is met or the attempts are spent: the coordinates, their groups and the verdict."""
    options, size, tuned = target.problem.spec.inputs.config.sampler, target.problem.hierarchy.size, 0
    kept: list[Stretch] = []
    message, coordinates = f"Sampling {size} parameters in {options.chains} chains.", np.empty(0)
    for number in range(1, options.attempts + 1):
        groups: dict[str, xr.Dataset] = {}  # frees the last attempt's, which are large in a long fit
        if not attempt.goes_on:
            with stage("compile"):
                chains, kept = Chains(target.density_call(), size, rng.spawn(attempt.chains), cores), []
        with stage("sample", message), _progress_bar(attempt.chains * (attempt.tune + attempt.draws), progress) as tick:
            chains.tick = tick
            chains.warm_up(attempt.tune, attempt.target_accept, kept)
            kept.append(chains.draw(attempt.draws, attempt.reach))
        with stage("diagnose"), ThreadPoolExecutor(cores) as pool:
            # Seven digits are plenty for a draw, and the walks' steps are then saved in half the room.
            added = np.array(list(pool.map(lambda z: target.coordinates(z).astype(np.float32), kept[-1].positions)))
            coordinates = np.concatenate([coordinates, added], axis=1) if attempt.goes_on else added
            statistics = named_draws.indexed(xr.concat([stretch.statistics for stretch in kept], "draw"))
            groups = {"posterior": named_draws.named(target.problem, coordinates), "sample_stats": statistics}
            report = diagnostics.diagnose(groups["posterior"], statistics, cores)
        tuned = tuned if attempt.goes_on else attempt.tune
        report |= {"target_accept": attempt.target_accept, "reach": attempt.reach, "tune": tuned, "attempts": number}
        if (following := next_attempt(options, attempt, report, diagnostics.shortfall(report))) is None:
            break
        attempt = following
        kind = "more" if attempt.goes_on else "new"
        message = f"{diagnostics.figures(report)} so far. Sampling {attempt.draws} {kind} draws in each chain."
    return coordinates, groups, report
