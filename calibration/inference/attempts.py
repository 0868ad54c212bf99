"""How long to sample and with what steps: at first, and after a verdict that is not met."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from calibration.settings.config import SamplerOptions

_LOWEST_ACCEPT, _HIGHEST_ACCEPT = 0.8, 0.998
_MORE_CAREFUL = 5  # fewer rejections after divergences, which about halves the step
_USUAL_SIZE = 200  # parameters
_APART = 1.1  # an R-hat past which the chains are not merely short
_MARGIN = 1.25  # on the draws that the verdict is expected to need
_SLOW, _FAR = 1.5, 5  # a shortfall that calls for longer paths, and their reach; on a curved ridge more gains nothing


@dataclass(frozen=True)
class Attempt:
    chains: int
    draws: int
    tune: int
    target_accept: float
    reach: int = 3  # of the long paths, in quarter turns
    goes_on: bool = False  # whether the draws so far are kept, and these added


def first_attempt(options: SamplerOptions, size: int) -> Attempt:
    """A step's error adds up over the parameters, so a large fit takes equally safe steps at a lower acceptance."""
    accept = options.target_accept
    if "target_accept" not in options.model_fields_set and size > _USUAL_SIZE:
        accept = round(max(1 - (1 - accept) * math.sqrt(size / _USUAL_SIZE), _LOWEST_ACCEPT), 2)
    return Attempt(options.chains, options.draws, options.tune, accept)


def next_attempt(options: SamplerOptions, last: Attempt, report: Mapping[str, Any], shortfall: float) -> Attempt | None:
    """Shorter steps cure divergences, and longer paths and more draws slow mixing.

    One who asked for a short run is left with it. ``shortfall`` is the factor by which the draws seem too few.
    """
    usual, drawn = SamplerOptions(), report["draws"]
    full_length = options.chains >= usual.chains and options.draws >= usual.draws and options.tune >= usual.tune
    mixed = len(report["problems"]) == bool(report["divergences"])
    if not report["problems"] or not (mixed or full_length):
        return None
    reach = _FAR if shortfall > _SLOW else last.reach
    if report["divergences"]:
        accept = min(round(1 - (1 - last.target_accept) / _MORE_CAREFUL, 3), _HIGHEST_ACCEPT)
        return Attempt(last.chains, drawn, options.tune, accept, reach) if accept > last.target_accept else None
    if not (report["max_rhat"] or math.inf) <= _APART:
        return Attempt(last.chains, drawn, 2 * max(last.tune, options.tune), last.target_accept, reach)
    added = min(50 * math.ceil(drawn * (_MARGIN * shortfall - 1) / 50), max(options.draws, drawn // 2))
    return replace(last, draws=added, tune=math.ceil(options.tune / 5), reach=reach, goes_on=True)
