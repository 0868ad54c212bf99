"""A fit's groups from draws of a user's model. Every value comes from that model's own graph."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from calibration.extension.changes import BUILT_IN_TERMS, COORDINATES, Point, UserModel
from calibration.posterior.log_posterior import build_log_posterior
from calibration.results import named_draws
from calibration.results.named_draws import SAMPLES
from calibration.results.traces import named_values


class ExtendedGroups:
    """A draw is recorded as one row: each variable's values, then each term's log density."""

    def __init__(self, user: UserModel) -> None:
        model, self.user = user.model, user
        built_in = {*BUILT_IN_TERMS, "expected", *user.parameters}
        self.free = {rv.name: rv for rv in model.free_RVs if rv.name not in built_in}
        derived = {item.name: item for item in model.deterministics if item.name.removeprefix("do_") not in built_in}
        self.variables = user.parameters | self.free | derived
        # Otherwise the kernel gives these faster.
        self.expected = {} if user.keeps_built_in_terms else {"expected": user.effective("expected")}
        self.terms = [name for name in user.terms if name != "reported"]
        outputs = list((self.variables | self.expected).values())
        self._evaluate = user.evaluator(outputs, [user.terms[name] for name in self.terms])
        self._shapes = [np.shape(value) for value in self._evaluate(user.initial_point)]

    def record(self, point: Point) -> np.ndarray:
        return np.concatenate([np.ravel(value) for value in self._evaluate(point)], dtype=float)

    def _unravel(self, rows: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        parts = np.split(rows, np.cumsum([int(np.prod(shape)) for shape in self._shapes])[:-1], axis=2)
        arrays = [part.reshape(rows.shape[:2] + shape) for part, shape in zip(parts, self._shapes, strict=True)]
        names = [*self.variables, *self.expected]
        return dict(zip(names, arrays, strict=False)), dict(zip(self.terms, arrays[len(names) :], strict=True))

    def _labelled(self, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
        model, data = self.user.model, {}
        for name, values in arrays.items():
            declared = model.named_vars_to_dims.get(name) or (None,) * (values.ndim - 2)
            data[name] = (*SAMPLES, *(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(declared))), values
        labelled = xr.Dataset(data)
        coords = {dim: list(labels) for dim in labelled.dims if (labels := model.coords.get(dim)) is not None}
        return named_draws.indexed(labelled.assign_coords(coords))

    def posterior(self, rows: np.ndarray) -> xr.Dataset:
        """The variables by which convergence is judged."""
        values = self._unravel(rows)[0]
        return self._labelled({name: values[name] for name in [*self.user.parameters, *self.free]})

    def _prior(self, count: int, rng: np.random.Generator) -> xr.Dataset:
        """As in PyMC, the prior's draws take no account of Potentials."""
        try:
            drawn = pm.draw(list(self.variables.values()), count, random_seed=rng.spawn(1)[0], mode="FAST_COMPILE")
        except NotImplementedError as error:
            warnings.warn(f"model: the prior group has only the built-in priors ({error})", stacklevel=2)
            return named_draws.named(self.user.problem, self.user.problem.hierarchy.prior_draws(count, rng)[None])
        return self._labelled({name: np.array(x, float)[None] for name, x in zip(self.variables, drawn, strict=True)})

    def predictions(self, rows: np.ndarray, rng: np.random.Generator, cores: int) -> dict[str, xr.Dataset]:
        problem, (values, densities) = self.user.problem, self._unravel(rows)
        by_name = build_log_posterior(problem.spec, by_name=True, observations=problem.observations)
        posterior = self._labelled({name: values[name] for name in self.variables})
        points = named_values(problem.spec, posterior)
        replicates, pointwise = named_draws.predict(by_name, points, rng, cores, values.get("expected"))
        with np.errstate(all="ignore"):
            prior = self._prior(named_draws.prior_size(rows.shape[1]), rng)
        observed = {rv.name for rv in self.user.model.observed_RVs}
        added = self._labelled({name: x for name, x in densities.items() if name not in COORDINATES})
        log_prior = added.drop_vars(observed, errors="ignore")
        if self.user.has_coordinates:
            stacked = np.concatenate([densities[name] for name in COORDINATES if name in densities], axis=2)
            log_prior = named_draws.log_prior(problem, problem.hierarchy.unstack(stacked)).merge(log_prior)
        return {
            "posterior": posterior,
            "observed_data": named_draws.observed(problem),
            "posterior_predictive": replicates,
            "log_likelihood": pointwise.assign({name: added[name] for name in added if name in observed}),
            "log_prior": log_prior,
            "prior": prior,
            "prior_predictive": named_draws.predict(by_name, named_values(problem.spec, prior), rng)[0],
        }

    def description(self) -> dict[str, Any]:
        """What the saved fit and the report say of the model."""
        user, model = self.user, self.user.model
        replaced = [
            name
            for name, variable in user.parameters.items()
            if variable.name != name
            or not user.depends_on(variable, COORDINATES)
            or user.depends_on(variable, list(self.free))
        ]
        return {
            "added": [name for name in user.terms if name not in BUILT_IN_TERMS and name not in replaced],
            "replaced": replaced
            + [name for name in BUILT_IN_TERMS if name in model.named_vars and name not in user.terms],
            "reparameterised": user.has_coordinates,
        }
