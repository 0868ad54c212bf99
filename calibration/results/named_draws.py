"""From the sampler's coordinates to labelled draws: named parameters, predictions and pointwise likelihoods."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from calibration.model.hierarchy import Key, parameter_values, pooled_values, variable_name
from calibration.model.random_walks import knot_labels
from calibration.posterior.log_posterior import LogPosterior, log_likelihood

SAMPLES = ("chain", "draw")
_PRIOR_DRAWS = 500
_AT_ONCE = 100  # draws
_LARGEST_MEAN = 1e12  # a wide prior can reach means that a Poisson generator refuses


def indexed(data: xr.Dataset) -> xr.Dataset:
    return data.assign_coords({name: np.arange(data.sizes[name]) for name in SAMPLES if name in data.dims})


def parameter_draws(problem: LogPosterior, coordinates: np.ndarray) -> xr.Dataset:
    """Parameters by name, from ``coordinates`` by (chain, draw, country, coordinate)."""
    spec, keys = problem.spec, problem.hierarchy.keys

    def coordinate(key: Key) -> np.ndarray:
        return coordinates[..., keys.index(key)].astype(float)

    values = parameter_values(spec, coordinate, lambda by_country: by_country)
    data: dict[str, Any] = {}
    for name, prior in spec.priors.items():
        common = prior.is_common and name != "npi_scale"
        data[name] = (SAMPLES, values[name][..., 0]) if common else ((*SAMPLES, "country"), values[name])
    for name, value in pooled_values(spec, coordinate).items():
        data[name] = SAMPLES, value[..., 0]
    for walk, factor in (*((name, name) for name in spec.disease.factors), ("shared", "transmission")):
        if columns := [index for index, (name, _) in enumerate(keys) if name == f"{walk}_step"]:
            knot, steps = f"{factor}_knot", coordinates[..., columns]
            if walk == "shared":
                data["shared_step"] = (*SAMPLES, knot), steps[:, :, 0]
            else:
                data[f"{walk}_step"] = (*SAMPLES, "country", knot), steps
    copies = {name: (dims, np.array(values, float)) for name, (dims, values) in data.items()}
    return indexed(xr.Dataset(copies, {"country": list(spec.inputs.countries)} | knot_labels(spec)))


def variable_names(problem: LogPosterior) -> list[str]:
    x = np.zeros((1, 1, len(problem.hierarchy.free), len(problem.hierarchy.keys)))
    return list(map(str, parameter_draws(problem, x)))


def log_prior(problem: LogPosterior, densities: np.ndarray) -> xr.Dataset:
    """From the coordinates' log prior densities, each variable's, on the unconstrained scale. A walk's is a sum."""
    hierarchy, sums = problem.hierarchy, dict[str, np.ndarray]()
    for column, variable in enumerate(map(variable_name, hierarchy.keys)):
        density = densities[..., 0, column] if column < len(hierarchy.global_keys) else densities[..., column]
        sums[variable] = sums.get(variable, 0) + density.astype(np.float32)
    data = {name: ((*SAMPLES, "country")[: values.ndim], values) for name, values in sums.items()}
    return indexed(xr.Dataset(data, {"country": list(problem.spec.inputs.countries)}))


def observed(problem: LogPosterior) -> xr.Dataset:
    table = problem.observations
    labels = {name: table[name].to_numpy(str) for name in ("country", "series", "age_group")}
    labels |= {name: table[name].to_numpy() for name in ("date", "days", "weight", "exposure")}
    coords = {name: ("observation", values) for name, values in labels.items()}
    return xr.Dataset(
        {"reported": ("observation", table["value"].to_numpy(np.int64))},
        coords | {"observation": np.arange(len(table))},
    )


def predict(
    problem: LogPosterior, chains: np.ndarray, rng: np.random.Generator, cores: int = 1, means: np.ndarray | None = None
) -> tuple[xr.Dataset, xr.Dataset]:
    """A replicate of the observations for each draw, and their log likelihoods, weighted as in the fit.

    ``means`` take the place of the compartments' own, where a user's model has changed them.
    """
    counts, weights = (problem.observations[name].to_numpy() for name in ("value", "weight"))
    size = (*chains.shape[:2], len(counts))
    replicates, pointwise = np.empty(size, np.int64), np.empty(size, np.float32)

    def fill(chain: int, stream: np.random.Generator) -> None:
        for first in range(0, size[1], _AT_ONCE):
            part = chain, slice(first, first + _AT_ONCE)
            with np.errstate(all="ignore"):  # a draw from the prior may be wild
                mean, shape = np.stack([problem.moments(point) for point in chains[part]], axis=1)
                mean = mean if means is None else means[part]
                rates = np.minimum(np.nan_to_num(stream.gamma(shape, np.abs(mean) / shape)), _LARGEST_MEAN)
                replicates[part], pointwise[part] = stream.poisson(rates), weights * log_likelihood(counts, mean, shape)

    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(fill, range(len(chains)), rng.spawn(len(chains))))
    dims, coords = (*SAMPLES, "observation"), observed(problem).coords
    return (
        indexed(xr.Dataset({"reported": (dims, replicates)}, coords)),
        indexed(xr.Dataset({"reported": (dims, pointwise)}, coords)),
    )


def prior_size(draws: int) -> int:
    return min(_PRIOR_DRAWS, draws)


def predictions(
    problem: LogPosterior, x: np.ndarray, rng: np.random.Generator, cores: int = 1
) -> dict[str, xr.Dataset]:
    """The groups beside the posterior, whose draws are ``x``."""
    groups = prior_groups(problem, x.shape[1], rng) | {"observed_data": observed(problem)}
    groups["posterior_predictive"], groups["log_likelihood"] = predict(problem, x, rng, cores)
    densities = np.array([problem.hierarchy.log_prior(chain).astype(np.float32) for chain in x])
    return groups | {"log_prior": log_prior(problem, densities)}


def prior_groups(problem: LogPosterior, draws: int, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    x = problem.hierarchy.prior_draws(prior_size(draws), rng)[None].astype(np.float32)
    with np.errstate(all="ignore"):
        return {"prior": parameter_draws(problem, x), "prior_predictive": predict(problem, x, rng)[0]}
