"""The measurements of ``speed``. Each runs in a process of its own, and returns its figures."""

import json
import os
import sys
import time
import timeit
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import calibration
import forecasting
from benchmarks.may2020 import HORIZON, may_inputs
from benchmarks.peer_model import NUMPY, PeerModel
from calibration import Inputs
from calibration.fitting import available_cores
from calibration.inference.mode import find_mode
from calibration.model.forcing import engine_setup
from calibration.model.specification import specify
from calibration.posterior.log_posterior import LogPosterior, build_log_posterior
from calibration.posterior.tables import build_tables
from calibration.reparameterisation.corrections import Corrections
from calibration.reparameterisation.growth import linearise_growth
from calibration.reparameterisation.ratios import linearise_ascertainment
from calibration.reparameterisation.transform import Reparameterised, reparameterise
from calibration.results import diagnostics, named_draws
from calibration.results.projection import Projection
from ecdc_model.engine.batch import run_batch

Figures = dict[str, Any]
DRAWS, TIMES = 1000, 10
_POINTS = "points.npy"  # non-centred draws from the Laplace approximation
_CHECKED = 20


def _problem(inputs: Inputs | None = None) -> LogPosterior:
    return build_log_posterior(specify(inputs or may_inputs()))


def _non_centred(problem: LogPosterior) -> Reparameterised:
    return Reparameterised(problem, problem.tables)


def _one_core() -> None:
    """A chain has one core to itself."""
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def _best(call: Callable[[], Any], rounds: int = 50, calls: int = 20) -> float:
    """Seconds a call, in the fastest round. On one core it is processor time, which other programs disturb less."""
    call()
    clock = time.process_time if available_cores() == 1 else time.perf_counter
    return min(timeit.repeat(call, timer=clock, number=calls, repeat=rounds)) / calls


def points(scratch: str) -> Figures:
    """Save typical points of the posterior, at which to compare the densities and from which the peer starts."""
    problem = _problem()
    layout, count = problem.hierarchy, len(problem.hierarchy.global_keys)
    normal = np.random.default_rng(0).standard_normal((DRAWS, layout.size))
    coordinates = reparameterise(problem, find_mode(problem)).coordinates(normal)
    shared = np.pad(coordinates[:, :1, :count], ((0, 0), (0, 0), (0, 1)))
    local = (coordinates[..., count:] - shared[..., layout.centre]) / np.exp(
        layout.log_width + shared[..., layout.spread]
    )
    np.save(Path(scratch, _POINTS), np.hstack([shared[:, 0, :-1] / layout.global_width, local[:, layout.free]]))
    sizes = {"countries": len(layout.free), "days": len(problem.spec.period.dates())}
    return sizes | {"observations": len(problem.observations), "parameters": layout.size}


def _passes(problem: LogPosterior, point: np.ndarray) -> tuple[Callable[[], Any], Callable[[], Any]]:
    """The model alone, without priors, likelihood or change of variables: forwards, and forwards and back."""
    return partial(problem.moments, point), partial(problem.pullback, point, np.ones(len(problem.observations)))


def gradient(scratch: str) -> Figures:
    _one_core()
    problem, z = _problem(), np.load(Path(scratch, _POINTS))[0]
    approximation = find_mode(problem)
    target, normal = reparameterise(problem, approximation), np.random.default_rng(0).standard_normal(len(z))
    (forward, both_ways), peer = _passes(problem, approximation.mode), PeerModel(problem)
    return {
        "density": _best(partial(target.density, normal)),
        "forward": _best(forward),
        "both ways": _best(both_ways),
        "numpy": _best(partial(peer.log_density, NUMPY, z), 5, 2),
        "numpy difference": abs(peer.log_density(NUMPY, z) - _non_centred(problem).density(z)[0]),
    }


def peer_gradient(scratch: str) -> Figures:
    _one_core()
    from benchmarks import peer_jax

    problem, draws = _problem(), np.load(Path(scratch, _POINTS))[:_CHECKED]
    density = peer_jax.density(PeerModel(problem))
    pairs = [(_non_centred(problem).density(z), density(z)) for z in draws]
    return {
        "density": _best(partial(density, peer_jax.jnp.asarray(draws[0]))),
        "difference": float(np.max([abs(ours[0] - theirs[0]) for ours, theirs in pairs])),
        "gradient difference": float(np.max([abs(a[1] - b[1]).max() / abs(a[1]).max() for a, b in pairs])),
    }


def first_draw(scratch: str) -> Figures:
    fitted = calibration.fit(may_inputs(), seed=1, chains=1, tune=1, draws=4)
    seconds = fitted.diagnostics["seconds"]
    later = list(seconds.values())[list(seconds).index("sample") + 1 :]
    return {"first draw at": time.time() - sum(later), "seconds": seconds}


def warm_up(scratch: str) -> Figures:
    forecasting.forecast(calibration.fit(may_inputs(countries="IT"), seed=1, chains=1, tune=1, draws=4), draws=16)
    return first_draw(scratch)


def mean_differences(scratch: str, *folders: str) -> Figures:
    import arviz as az

    ours, theirs = (calibration.load_fit(Path(scratch, folder)).posterior for folder in folders)
    error = np.hypot(az.mcse(ours), az.mcse(theirs))
    scores = ((ours.mean(("chain", "draw")) - theirs.mean(("chain", "draw"))) / error).where(error > 1e-9)
    z = np.concatenate([values.to_numpy().ravel() for values in scores.values()])
    z = z[np.isfinite(z)]
    return {"count": len(z), "rms": float(np.sqrt(np.mean(z**2))), "largest": float(np.abs(z).max())}


def timed_fit(scratch: str, countries: str | None, kind: str, seed: int) -> Figures:
    """From the import of PyMC to the finished fit."""
    inputs, model, started = may_inputs(countries=countries), None, time.perf_counter()
    if kind == "added observation":
        import pymc as pm

        with calibration.build_model(inputs) as model:
            pm.Normal("survey", model["r0"][inputs.countries.index("IT")], 0.02, observed=3.6)
    fitted = calibration.fit(inputs, model=model, method="nuts" if kind == "nuts" else "hmc", seed=seed)
    seconds, r0 = time.perf_counter() - started, fitted.posterior["r0"].sel(country="IT")
    return {
        "seconds": seconds,
        "converged": fitted.diagnostics["converged"],
        "r0": float(r0.mean()),
        "sd": float(r0.std()),
    }


def _peer_chains(scratch: str, problem: LogPosterior, tune: int, draws: int, seed: int) -> Figures:
    from benchmarks import peer_jax

    typical, accept = np.load(Path(scratch, _POINTS)), problem.spec.inputs.config.sampler.target_accept
    starts = np.random.default_rng(seed).choice(typical, available_cores(), replace=False)
    return peer_jax.sample(PeerModel(problem), starts, typical.var(axis=0), tune, draws, accept, seed)


def peer_first_draw(scratch: str) -> Figures:
    return {"first draw at": _peer_chains(scratch, _problem(), 1, 1, 1)["first draw at"]}


def peer_sample(scratch: str, tune: int, draws: int, seed: int) -> Figures:
    problem = _problem()
    model, result = PeerModel(problem), _peer_chains(scratch, problem, tune, draws, seed)
    z = result.pop("z")
    coordinates = np.empty((*z.shape[:2], len(model.hierarchy.free), len(model.hierarchy.keys)))
    for at in np.ndindex(z.shape[:2]):
        shared, local = model.coordinates(np, z[at])
        coordinates[at][:, : len(shared)], coordinates[at][:, len(shared) :] = shared, local.T
    table = diagnostics.convergence_table(named_draws.parameter_draws(problem, coordinates))
    return result | {"chains": len(z), "min_ess_bulk": table["ess_bulk"].min(), "max_rhat": table["rhat"].max()}


def _traced_bytes(call: Callable[[], Any]) -> int:
    """The most that NumPy and the kernels allocate during the call."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def forecasts(scratch: str) -> Figures:
    fitted = calibration.fit(may_inputs(), seed=1, method="laplace", draws=DRAWS)
    outlook = fitted.projector(HORIZON, DRAWS, seed=1)

    def expect(projection: Projection) -> Any:
        return run_batch(projection.setup, projection.parameters, projection.factors, first_day=outlook.first_day)

    def expect_all(projections: list[Projection]) -> None:
        with ThreadPoolExecutor(available_cores()) as pool:
            list(pool.map(expect, projections))

    runs = _best(partial(expect_all, [outlook.project(index) for index in range(len(fitted.inputs.countries))]), 3, 1)
    whole = partial(forecasting.forecast, fitted, horizon=HORIZON)
    peer, z = PeerModel(_problem(), HORIZON), np.load(Path(scratch, _POINTS))[0]
    figures = {"expected": DRAWS / runs, "numpy": 1 / _best(partial(peer.expect, NUMPY, z), 5, 2)}
    figures["whole"] = DRAWS / _best(partial(whole, draws=DRAWS), 1, 1)
    calls = [partial(whole, draws=draws) for draws in (DRAWS, TIMES * DRAWS)]
    seconds = [timeit.timeit(call, timer=time.process_time, number=1) for call in calls]
    memory = [_traced_bytes(call) for call in calls]
    return figures | {"time growth": seconds[1] / seconds[0], "memory growth": memory[1] / memory[0]}


def peer_forecasts(scratch: str) -> Figures:
    from benchmarks import peer_jax

    run = peer_jax.forward(PeerModel(_problem(), HORIZON), HORIZON, available_cores())
    return {"expected": DRAWS / _best(partial(run, np.load(Path(scratch, _POINTS))), 3, 1)}


def _more_locations(inputs: Inputs) -> Inputs:
    def copies(table: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([table.assign(country=table["country"] + str(n)) for n in range(TIMES)], ignore_index=True)

    population = pd.concat([inputs.population.rename(index=lambda code, n=n: f"{code}{n}") for n in range(TIMES)])
    return replace(inputs, table=copies(inputs.table), measures=copies(inputs.measures), population=population)


def _more_days(inputs: Inputs) -> Inputs:
    """The same data over and over, fitted from the outbreak."""
    dates = specify(inputs).period.dates()
    span, table = pd.Timedelta(days=len(dates)), inputs.table[inputs.table["date"] >= dates[0]]
    repeated = pd.concat([table.assign(date=table["date"] + n * span) for n in range(TIMES)], ignore_index=True)
    config = calibration.read_config({"model": {"window_days": 0}})
    return replace(inputs, table=repeated, until=inputs.until + (TIMES - 1) * span, config=config)


def _at_prior(problem: LogPosterior) -> Reparameterised:
    """A gradient costs the same whatever the approximation is, so the search for the mode can be spared."""
    spec, layout = problem.spec, problem.hierarchy
    setup = engine_setup(spec, spec.period.dates())
    at = spec, setup, layout, np.zeros((len(layout.free), len(layout.keys)))
    corrections = Corrections(spec, setup, layout, linearise_growth(*at), linearise_ascertainment(*at), [])
    tables, _ = build_tables(spec, setup, layout, problem.staging, problem.observations, corrections.apply)
    return Reparameterised(problem, tables)


def growth(scratch: str) -> Figures:
    _one_core()
    inputs, figures = may_inputs(), {}
    for name, larger in {"base": inputs, "locations": _more_locations(inputs), "days": _more_days(inputs)}.items():
        problem = _problem(larger)
        target, z = _at_prior(problem), np.random.default_rng(0).normal(0, 0.1, problem.hierarchy.size)
        call = partial(target.density, z)
        if not np.isfinite(call()[1]).all():
            raise ArithmeticError(f"the gradient is not finite with more {name}")
        calls, point = 20 if name == "base" else 2, target.coordinates(z)
        figures[name] = {
            "seconds": _best(call, calls=calls),
            "model": _best(_passes(problem, point)[1], calls=calls),
            "bytes": target.packed.nbytes + _traced_bytes(call),
        }
    return figures


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
