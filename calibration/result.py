"""A finished fit."""

import os
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd
import xarray as xr

from calibration import storage
from calibration.diagnostics import verdict
from calibration.inputs import Inputs
from calibration.specification import Specification


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Draws from the posterior, with all that a later forecast needs.

    ``groups`` holds ArviZ's groups: posterior, sample_stats, observed_data, posterior_predictive, log_likelihood,
    prior and prior_predictive.
    """

    _spec: Specification
    groups: xr.DataTree
    diagnostics: dict[str, Any]
    seed: int

    @property
    def inputs(self) -> Inputs:
        return self._spec.inputs

    @property
    def posterior(self) -> xr.Dataset:
        return self.groups["posterior"].to_dataset()

    def to_arviz(self) -> Any:
        """The groups as the installed ArviZ takes them: InferenceData before version 1, a DataTree from then on."""
        import arviz as az

        return az.from_datatree(self.groups) if az.__version__.startswith("0.") else self.groups

    def summary(self) -> pd.DataFrame:
        """The median and 95% interval of each calibrated parameter, by country where it has one for each."""
        parts = []
        for name, draws in self.posterior.items():
            if not str(name).endswith("_step"):
                by_country = draws if "country" in draws.dims else draws.expand_dims(country=["all"])
                table = by_country.quantile([0.5, 0.025, 0.975], ("chain", "draw")).to_pandas().T
                parts.append(table.set_axis(["median", "lower", "upper"], axis=1).assign(parameter=name).reset_index())
        return pd.concat(parts).set_index(["parameter", "country"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file, atomically, that ``load_fit``, ArviZ and xarray open."""
        storage.write(path, self._spec, self.groups, self.diagnostics, self.seed)

    def _lines(self) -> list[str]:
        inputs, period = self.inputs, self._spec.period
        return [
            f"Fit to {'SIMULATED' if inputs.simulated else 'reported'} data, "
            f"{period.first_observed:%Y-%m-%d} to {period.until:%Y-%m-%d}, preset {inputs.config.preset}",
            f"Countries: {', '.join(inputs.countries)}",
            f"{self.posterior.sizes['chain']} × {self.posterior.sizes['draw']} draws, seed {self.seed}. "
            + verdict(self.diagnostics),
            f"Calibrated: {', '.join(self._spec.priors)}",
        ]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        first, *rest = map(escape, self._lines())
        table = self.summary().query("country == 'all'").droplevel("country").to_html(float_format="{:.3g}".format)
        return f"<b>{first}</b><br>{'<br>'.join(rest)}<details><summary>Global and pooled values</summary>{table}</details>"


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Open a saved fit: a run's folder, or its posterior.nc."""
    return Fit(*storage.read(path))
