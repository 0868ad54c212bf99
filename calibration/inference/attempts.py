"""How long to sample and with what steps: at first, and after a verdict that is not met."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from calibration.settings.config import SamplerOptions

_LOWEST_ACCEPT, _HIGHEST_ACCEPT = 0.8, 0.998
_FEWER_REJECTIONS = 5  # times fewer rejections after divergences, which about halves the step
_USUAL_SIZE = 200  # parameters
_STUCK_RHAT = 1.1  # an R-hat past which the chains are not merely short
_MARGIN = 1.25  # on the draws that the verdict is expected to need
_SLOW_MIXING, _LONG_PATH = 1.5, 5  # a shortfall that calls for longer paths, and their quarter periods


@dataclass(frozen=True)
class Attempt:
    chains: int
    draws: int
    tune: int
    target_accept: float
    quarter_periods: int = 3  # of HMC's long paths
    resumes: bool = False  # whether the draws so far are kept, and these added


def first_attempt(options: SamplerOptions, size: int) -> Attempt:
    """A step's error adds up over the parameters, so a large fit takes equally safe steps at a lower acceptance."""
    accept = options.target_accept
    if "target_accept" not in options.model_fields_set and size > _USUAL_SIZE:
        accept = round(max(1 - (1 - accept) * math.sqrt(size / _USUAL_SIZE), _LOWEST_ACCEPT), 2)
    return Attempt(options.chains, options.draws, options.tune, accept)


def next_attempt(
    options: SamplerOptions, last: Attempt, convergence: Mapping[str, Any], shortfall: float
) -> Attempt | None:
    """Shorter steps cure divergences, and longer paths and more draws slow mixing.

    One who asked for a short run is left with it. ``shortfall`` is the factor by which the draws seem too few.
    """
    default, drawn = SamplerOptions(), convergence["draws"]
    full_length = options.chains >= default.chains and options.draws >= default.draws and options.tune >= default.tune
    mixed = len(convergence["problems"]) == bool(convergence["divergences"])
    if not convergence["problems"] or not (mixed or full_length):
        return None
    quarter_periods = _LONG_PATH if shortfall > _SLOW_MIXING else last.quarter_periods
    if convergence["divergences"]:
        accept = min(round(1 - (1 - last.target_accept) / _FEWER_REJECTIONS, 3), _HIGHEST_ACCEPT)
        return (
            Attempt(last.chains, drawn, options.tune, accept, quarter_periods) if accept > last.target_accept else None
        )
    if not (convergence["max_rhat"] or math.inf) <= _STUCK_RHAT:
        return Attempt(last.chains, drawn, 2 * max(last.tune, options.tune), last.target_accept, quarter_periods)
    added = min(50 * math.ceil(drawn * (_MARGIN * shortfall - 1) / 50), max(options.draws, drawn // 2))
    return replace(last, draws=added, tune=math.ceil(options.tune / 5), quarter_periods=quarter_periods, resumes=True)
