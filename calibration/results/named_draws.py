"""From the sampler's coordinates to labelled draws: named parameters, predictions and pointwise likelihoods."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from calibration.inference.mode import log_likelihood
from calibration.model.hierarchy import Key, parameter_values, pooled_values
from calibration.model.random_walks import knot_labels
from calibration.posterior.log_posterior import LogPosterior

SAMPLES = ("chain", "draw")
_PRIOR_DRAWS = 500
_AT_ONCE = 100  # draws
_LARGEST_MEAN = 1e12  # a wide prior can reach means that a Poisson generator refuses


def indexed(data: xr.Dataset) -> xr.Dataset:
    return data.assign_coords({name: np.arange(data.sizes[name]) for name in SAMPLES if name in data.dims})


def named(problem: LogPosterior, coordinates: np.ndarray) -> xr.Dataset:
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
    problem: LogPosterior, chains: np.ndarray, rng: np.random.Generator, cores: int = 1
) -> tuple[xr.Dataset, xr.Dataset]:
    """A replicate of the observations for each draw, and their log likelihoods, weighted as in the fit."""
    counts, weights = (problem.observations[name].to_numpy() for name in ("value", "weight"))
    size = (*chains.shape[:2], len(counts))
    replicates, pointwise = np.empty(size, np.int64), np.empty(size, np.float32)

    def fill(chain: int, own: np.random.Generator) -> None:
        for first in range(0, size[1], _AT_ONCE):
            part = chain, slice(first, first + _AT_ONCE)
            with np.errstate(all="ignore"):  # a draw from the prior may be wild
                mean, shape = np.stack([problem.moments(point) for point in chains[part]], axis=1)
                rates = np.minimum(np.nan_to_num(own.gamma(shape, np.abs(mean) / shape)), _LARGEST_MEAN)
                replicates[part], pointwise[part] = own.poisson(rates), weights * log_likelihood(counts, mean, shape)

    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(fill, range(len(chains)), rng.spawn(len(chains))))
    dims, coords = (*SAMPLES, "observation"), observed(problem).coords
    return (
        indexed(xr.Dataset({"reported": (dims, replicates)}, coords)),
        indexed(xr.Dataset({"reported": (dims, pointwise)}, coords)),
    )


def predictions(
    problem: LogPosterior,
    points: np.ndarray,
    rng: np.random.Generator,
    by_name: LogPosterior | None = None,
    cores: int = 1,
) -> dict[str, xr.Dataset]:
    """The groups beside the posterior. Its ``points`` are coordinates, or the values that ``by_name`` takes."""
    prior = problem.hierarchy.prior_draws(min(_PRIOR_DRAWS, points.shape[1]), rng)[None].astype(np.float32)
    groups = {"observed_data": observed(problem)}
    groups["posterior_predictive"], groups["log_likelihood"] = predict(by_name or problem, points, rng, cores)
    with np.errstate(all="ignore"):
        return groups | {"prior": named(problem, prior), "prior_predictive": predict(problem, prior, rng)[0]}
