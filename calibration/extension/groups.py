"""A fit's groups from draws of a user's model."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from calibration.extension.changes import BUILT_IN_TERMS, COORDINATES, Point, UserModel
from calibration.posterior.log_posterior import build_log_posterior
from calibration.results import named_draws
from calibration.results.named_draws import SAMPLES
from calibration.results.traces import named_values


def _replicate(model: pm.Model, observed: Any) -> Any:
    """A fresh draw of an observed variable, given the values of all others."""
    node = observed.owner
    return node.clone_with_new_inputs(model.replace_rvs_by_values(node.inputs)).outputs[observed.index]


def _beside(group: xr.Dataset, added: xr.Dataset) -> xr.Dataset:
    """A group of the observations with the user's, under other names where those are the labels' (date, country)."""
    taken = set(group.coords) - {*SAMPLES, "observation"}
    return group.assign(added.rename({name: f"{name}_added" for name in taken & {*added.variables, *added.dims}}))


class ExtendedGroups:
    """A draw is recorded as one row: the variables' values, the terms' log densities, and the added replicates."""

    def __init__(self, user: UserModel, seed: int) -> None:
        model, self.user = user.model, user
        built_in = {*BUILT_IN_TERMS, "expected", *user.parameters}
        self.free = {rv.name: rv for rv in model.free_RVs if rv.name not in built_in}
        self.observed = {rv.name: rv for rv in model.observed_RVs if rv.name in user.terms.keys() - built_in}
        derived = {item.name: item for item in model.deterministics if item.name.removeprefix("do_") not in built_in}
        coordinates = {name: model[name] for name in COORDINATES if name in model.named_vars}
        # Where the user has only added to the model, NumPy gives the parameters much faster than the graph does.
        self.only_added = user.keeps_built_in_terms and not self.description["replaced"]
        self.variables = ({} if self.only_added else user.parameters) | self.free | derived | coordinates
        # Otherwise the kernel gives these faster.
        values = self.variables | ({} if user.keeps_built_in_terms else {"expected": user.effective("expected")})
        densities = {name: term for name, term in user.terms.items() if name != "reported"}
        if self.only_added:
            densities = {name: term for name, term in densities.items() if name not in COORDINATES}
        try:
            self._compile(values, densities, {name: _replicate(model, rv) for name, rv in self.observed.items()}, seed)
        except NotImplementedError:  # a distribution with a density, but no way to draw from it
            self._compile(values, densities, {}, seed)

    def _compile(
        self, values: dict[str, Any], densities: dict[str, Any], replicates: dict[str, Any], seed: int
    ) -> None:
        self._names = list(values), list(densities), list(replicates)
        self._evaluate = self.user.evaluator(list(values.values()), [*densities.values(), *replicates.values()], seed)
        self._shapes = [np.shape(value) for value in self._evaluate(self.user.initial_point)]

    def record(self, point: Point) -> np.ndarray:
        return np.concatenate([np.ravel(value) for value in self._evaluate(point)], dtype=float)

    def _unravel(self, rows: np.ndarray) -> list[dict[str, np.ndarray]]:
        parts = np.split(rows, np.cumsum([int(np.prod(shape)) for shape in self._shapes])[:-1], axis=2)
        arrays = (part.reshape(rows.shape[:2] + shape) for part, shape in zip(parts, self._shapes, strict=True))
        return [{name: next(arrays) for name in names} for names in self._names]

    def _labelled(self, arrays: Mapping[str, np.ndarray], leading: tuple[str, ...] = SAMPLES) -> xr.Dataset:
        model, data = self.user.model, {}
        for name, values in arrays.items():
            # The log density of a multivariate variable lacks its last axes.
            count, declared = values.ndim - len(leading), model.named_vars_to_dims.get(name) or ()
            dims = [*declared, *[None] * count][:count]
            data[name] = (*leading, *(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(dims))), values
        labelled = xr.Dataset(data)
        coords = {dim: list(labels) for dim in labelled.dims if (labels := model.coords.get(dim)) is not None}
        return named_draws.indexed(labelled.assign_coords(coords))

    def _by_country(self, arrays: Mapping[str, np.ndarray]) -> np.ndarray:
        stacked = np.concatenate([arrays[name] for name in COORDINATES if name in arrays], axis=2)
        return self.user.problem.hierarchy.unstack(stacked)

    def _draws(self, values: Mapping[str, np.ndarray]) -> xr.Dataset:
        """All variables. The coordinates are kept only where they may no longer follow from the parameters."""
        dropped = COORDINATES if self.only_added else ()
        draws = self._labelled({name: values[name] for name in self.variables if name not in dropped})
        if self.only_added:
            return named_draws.parameter_draws(self.user.problem, self._by_country(values)).assign(draws)
        return draws

    def posterior(self, rows: np.ndarray) -> xr.Dataset:
        """The variables by which convergence is judged."""
        return self._draws(self._unravel(rows)[0])[[*self.user.parameters, *self.free]]

    def _prior(self, count: int, rng: np.random.Generator) -> xr.Dataset:
        """As in PyMC, the prior's draws take no account of Potentials."""
        try:
            drawn = pm.draw(list(self.variables.values()), count, random_seed=rng.spawn(1)[0], mode="FAST_COMPILE")
        except NotImplementedError as error:
            warnings.warn(f"model: the prior group has only the built-in priors ({error})", stacklevel=2)
            return named_draws.parameter_draws(
                self.user.problem, self.user.problem.hierarchy.prior_draws(count, rng)[None]
            )
        return self._draws({name: np.array(x, float)[None] for name, x in zip(self.variables, drawn, strict=True)})

    def predictions(self, rows: np.ndarray, rng: np.random.Generator, cores: int) -> dict[str, xr.Dataset]:
        problem, (values, densities, added_replicates) = self.user.problem, self._unravel(rows)
        by_name = build_log_posterior(problem.spec, by_name=True, observations=problem.observations)
        posterior = self._draws(values)
        points = named_values(problem.spec, posterior)
        replicates, pointwise = named_draws.predict(by_name, points, rng, cores, values.get("expected"))
        with np.errstate(all="ignore"):
            prior = self._prior(named_draws.prior_size(rows.shape[1]), rng)
        data = {name: self.user.model.rvs_to_values[rv].eval(mode="FAST_COMPILE") for name, rv in self.observed.items()}
        log_prior = self._labelled({name: x for name, x in densities.items() if name not in (*COORDINATES, *data)})
        if self.user.has_coordinates:
            hierarchy = problem.hierarchy
            built_in = hierarchy.log_prior(self._by_country(values)) if self.only_added else self._by_country(densities)
            log_prior = named_draws.log_prior(problem, built_in).assign(log_prior)
        return {
            "posterior": posterior,
            "observed_data": _beside(named_draws.observed(problem), self._labelled(data, leading=())),
            "posterior_predictive": _beside(replicates, self._labelled(added_replicates)),
            "log_likelihood": _beside(pointwise, self._labelled({name: densities[name] for name in data})),
            "log_prior": log_prior,
            "prior": prior,
            "prior_predictive": named_draws.predict(by_name, named_values(problem.spec, prior), rng)[0],
        }

    @cached_property
    def description(self) -> dict[str, Any]:
        """What the saved fit and the report say of the model."""
        user = self.user
        replaced = [name for name in BUILT_IN_TERMS if name in user.model.named_vars and name not in user.terms]
        for name, variable in user.parameters.items():
            built_in = variable.name == name and user.depends_on(variable, COORDINATES)
            if not built_in or user.depends_on(variable, list(self.free)):
                replaced.append(name)
        added = [name for name in user.terms if name not in (*BUILT_IN_TERMS, *replaced)]
        return {"added": added, "replaced": replaced, "reparameterised": user.has_coordinates}
