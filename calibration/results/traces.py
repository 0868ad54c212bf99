"""Between a fit's named draws and the traces of ``build_model``'s variables."""

from typing import Any

import numpy as np
import xarray as xr

from calibration.inference.traces import group_of
from calibration.model.hierarchy import coordinate_of, lay_out, stacked_labels
from calibration.model.specification import Specification
from calibration.posterior.log_posterior import LogPosterior
from calibration.results import named_draws
from calibration.results.named_draws import SAMPLES
from ecdc_model.errors import InputError

COORDINATES = "globals", "locals"  # the free variables of build_model


def _table(spec: Specification, posterior: xr.Dataset, as_coordinates: bool) -> np.ndarray:
    """By chain, draw, country and key: the coordinates, or the named values that a model ``by_name`` takes."""
    keys, named = lay_out(spec).keys, {str(name): draws.to_numpy() for name, draws in posterior.items()}
    table = np.zeros((*(posterior.sizes[dim] for dim in SAMPLES), len(spec.inputs.countries), len(keys)))
    with np.errstate(all="ignore"):  # where a country's value is fixed, it may lie outside the prior
        for column, (name, role) in enumerate(keys):
            if as_coordinates or isinstance(role, int):
                values = coordinate_of(spec, (name, role), named)
            else:
                values = named[name] if role == "value" else table[..., 0, column]
            table[..., column] = values.reshape(*table.shape[:2], -1)
    return table


def free_variables(spec: Specification, posterior: xr.Dataset) -> xr.Dataset:
    """``globals`` and ``locals``, which PyMC needs of a trace to predict from it or to score it."""
    if kept := [name for name in COORDINATES if name in posterior]:
        return posterior[kept]
    hierarchy, table = lay_out(spec), _table(spec, posterior, as_coordinates=True)
    shared, labels = len(hierarchy.global_keys), stacked_labels(hierarchy, spec.inputs.countries)
    for column, (name, _) in enumerate(hierarchy.global_keys):  # the first country in which it is not fixed
        table[..., 0, column] = table[..., spec.priors[name].free.index(True) if name in spec.priors else 0, column]
    g, local = np.split(hierarchy.stack(table), [shared], axis=-1)
    stacked = {"globals": ("global_coordinate", g), "locals": ("country_coordinate", local)}
    return xr.Dataset({name: ((*SAMPLES, dim), x) for name, (dim, x) in stacked.items() if dim in labels}, labels)


def named_posterior(problem: LogPosterior, trace: Any) -> xr.Dataset:
    """A fit's posterior group, with the variables that the user added."""
    drawn, constants = group_of(trace, "posterior"), group_of(trace, "constant_data")
    if not set(SAMPLES) <= set(drawn.dims):
        raise InputError("trace: it has no posterior; pass what pm.sample returned")
    shape = (*(drawn.sizes[dim] for dim in SAMPLES), len(problem.hierarchy.free), len(problem.hierarchy.keys))
    posterior = named_draws.parameter_draws(problem, np.broadcast_to(0.0, shape))
    for dim in set(posterior.dims) & set(drawn.dims) - set(SAMPLES):
        if list(drawn[dim].to_numpy()) != list(posterior[dim].to_numpy()):
            raise InputError(f"trace: its {dim} labels are not these inputs'; it must come from build_model(inputs)")
    for name, template in posterior.items():
        while f"do_{name}" in drawn:  # what pm.do calls an intervention that refers to the variable it replaces
            name = f"do_{name}"
        if name not in drawn and name not in constants:  # pm.do makes a constant of what it sets
            raise InputError(f"trace: it has no {name}; sample from build_model(inputs), and keep all of its variables")
        template[...] = (drawn if name in drawn else constants)[name].to_numpy()
    # After an intervention the coordinates no longer follow from the parameters, so they are kept.
    derivable = ["expected", *([] if any(f"do_{name}" in drawn for name in posterior) else COORDINATES)]
    for name, draws in drawn.items():
        if name not in posterior and name not in derivable:
            posterior[name] = draws.drop_vars(SAMPLES, errors="ignore")
    return posterior


def named_values(spec: Specification, posterior: xr.Dataset) -> np.ndarray:
    return _table(spec, posterior, as_coordinates=False)
