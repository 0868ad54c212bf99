"""The inside of the model over the fitted days."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from calibration.results.projection import Projector
from ecdc_model.ages import AgeBand, as_labels, rebin
from ecdc_model.engine.batch import run_batch
from ecdc_model.engine.group import Output
from ecdc_model.names import PLACES_OF_DEATH

_DIMS = {
    "compartments": ("compartment", "age_group"),
    "infections": ("age_group",),
    "events": ("series", "age_group"),
    "expected": ("series",),
    "deaths_by_place": ("place",),
}
_DESCRIPTIONS = {
    "compartments": "People",
    "infections": "New ones that day, reinfections included",
    "events": "Each series as the compartments give it, before any reporting ratio",
    "expected": "Each series as it is compared with the data",
    "deaths_by_place": "Deaths in ICU, on the ward and outside hospital",
}


def trajectories(projector: Projector, countries: Sequence[str], bands: Sequence[AgeBand]) -> xr.Dataset:
    structure = projector.setup.structure
    first = int(projector.dates.get_loc(projector.period.first_observed))
    coords = {
        "country": list(countries),
        "compartment": list(structure.compartments),
        "series": list(structure.disease.series_by_name),
        "place": list(PLACES_OF_DEATH),
        "age_group": list(as_labels(bands)),
        "date": projector.dates[first:],
        "draw": np.arange(projector.count),
    }
    dims = {name: ("country", *inner, "date", "draw") for name, inner in _DIMS.items()}
    arrays = {name: np.empty([len(coords[dim]) for dim in axes]) for name, axes in dims.items()}
    groups: list[list[Output]] = [
        [("state", name) for name in coords["compartment"]],
        [("events", name) for name in coords["series"]],
        [("deaths", name) for name in PLACES_OF_DEATH],
        [("infections", None)],
    ]
    further = tuple(output for group in groups for output in group)

    def in_bands(paths: np.ndarray) -> np.ndarray:
        return np.moveaxis(rebin(np.moveaxis(paths, 1, -1), structure.disease.age_bands, bands), -1, 1)

    for row, code in enumerate(countries):
        draws = projector.project(projector.inputs.countries.index(code))
        arrays["expected"][row] = (
            run_batch(draws.setup, draws.parameters, draws.factors, first_day=first).series[..., 0].T
        )
        by_age = replace(draws.setup, structure=replace(structure, by_age=True))
        paths = run_batch(by_age, draws.parameters, draws.factors, first_day=first, ages=True, further=further).further
        states, events, deaths, infections = np.split(
            paths.transpose(2, 3, 1, 0), np.cumsum(list(map(len, groups)))[:-1]
        )
        arrays["compartments"][row], arrays["events"][row] = in_bands(states), in_bands(events)
        arrays["deaths_by_place"][row], arrays["infections"][row] = deaths.sum(axis=1), in_bands(infections)[0]
    attrs = {"simulated": int(projector.inputs.simulated)}
    variables = {name: (dims[name], arrays[name], {"description": _DESCRIPTIONS[name]}) for name in dims}
    return xr.Dataset(variables, coords, attrs)
