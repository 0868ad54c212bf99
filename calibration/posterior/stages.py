"""Cuts the fitted days into stages, in which the kernel transports the coordinates and runs the model by turns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from calibration.kernels.transport import Transport
from calibration.model.hierarchy import Hierarchy
from calibration.model.period import DAY
from calibration.model.random_walks import knot_dates
from calibration.model.specification import Specification
from ecdc_model.numerics.simd import WIDTH, to_blocks

_STAGE_DAYS = 14  # a whole number of every walk's steps


@dataclass(frozen=True)
class Staging:
    starts: pd.DatetimeIndex  # of the stages after the first
    stage: np.ndarray  # of each country coordinate: that in which it begins to act
    static_features: list[int]  # the coordinates that later stages are conditioned on: global ones, then a country's
    global_features: int  # how many of those are global

    @cached_property
    def order(self) -> np.ndarray:
        """The country coordinates, sorted by stage."""
        return np.argsort(self.stage, kind="stable")

    @cached_property
    def first(self) -> np.ndarray:
        """By stage, and one past the last: where it begins in ``order``."""
        return np.searchsorted(self.stage[self.order], np.arange(len(self.starts) + 2))


def plan_stages(spec: Specification, hierarchy: Hierarchy) -> Staging:
    """The levels are means over the first wave, so all steps of that time but those in transmission come first."""
    period, keys = spec.period, hierarchy.country_keys
    walks = {f"{factor}_step": knot_dates(spec, factor) for factor in spec.disease.factors}
    count = max((period.until - min(period.starts)).days - _STAGE_DAYS, 0) // _STAGE_DAYS
    count *= len(walks["transmission_step"]) > 1
    starts = pd.date_range(end=period.until, periods=count + 1, freq=_STAGE_DAYS * DAY)[:-1]

    def is_static(name: str, role: Any) -> bool:
        if name not in walks or name == "transmission_step":
            return name not in walks
        return spec.options.mean_levels and walks[name][role + 1] <= period.first_wave_end

    static = [is_static(*key) for key in keys]
    stage = [
        0 if first else starts.searchsorted(walks[name][role], "right")
        for (name, role), first in zip(keys, static, strict=True)
    ]
    shared = [
        index
        for index, (name, role) in enumerate(hierarchy.global_keys)
        if role not in ("spread", "centre") and (count or not (name.endswith("_drift") or name == "shared_step"))
    ]
    local = len(hierarchy.global_keys) + np.flatnonzero(static if count else [])
    return Staging(starts, np.array(stage, int), [*shared, *local], len(shared))


def prior_transport(hierarchy: Hierarchy, staging: Staging, features: int) -> Transport:
    """The transport that knows no data: the non-centred parameterisation, in which the prior is standard normal."""
    order, sizes, sd = staging.order, np.diff(staging.first), hierarchy.global_width
    triangle, log_sd = np.append(0, np.cumsum(sizes * (sizes + 1) // 2)), to_blocks(hierarchy.log_width[:, order])
    return Transport(
        staging.first,
        triangle,
        hierarchy.centre[order],
        hierarchy.spread[order],
        log_sd,
        global_sd=sd,
        global_mode=0 * sd,
        global_cholesky=np.diag(sd),
        information=np.zeros((len(log_sd), triangle[-1], WIDTH)),
        score=np.zeros(log_sd.shape),
        coupling=np.zeros((len(log_sd), len(order), features, WIDTH)),
    )
