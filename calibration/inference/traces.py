"""Reads what ``pm.sample`` returns, which is InferenceData in PyMC 5 and a DataTree in PyMC 6."""

from typing import Any

import xarray as xr

_SCHEMA_NAMES = {
    **dict.fromkeys(("accept", "mean_tree_accept"), "acceptance_rate"),  # of PyMC's HamiltonianMC, and of nutpie
    "depth": "tree_depth",
    "logp": "lp",
}
# The clocks would make two runs with one seed differ, the eigenvalues are empty, and the count repeats `diverging`.
_DROPPED = ("perf_counter", "process_time", "largest_eigval", "smallest_eigval", "divergences")


def group_of(trace: Any, name: str) -> xr.Dataset:
    """Empty if there is no such group."""
    try:
        group = trace[name]
    except (KeyError, TypeError, IndexError):
        return xr.Dataset()
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def sample_stats(trace: Any, warmup: bool = False) -> xr.Dataset:
    """The step method's statistics, under the names of ArviZ's schema."""
    found = group_of(trace, "warmup_sample_stats" if warmup else "sample_stats")
    statistics = {
        _SCHEMA_NAMES.get(str(name), name): (values.dims, values.to_numpy())
        for name, values in found.items()
        if values.ndim == 2 and values.dtype.kind in "biuf" and not str(name).startswith(_DROPPED)
    }
    return xr.Dataset(statistics)
