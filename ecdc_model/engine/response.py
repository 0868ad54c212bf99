"""From the measures in force to the share of contacts that is left, day by day, and the gradient of that."""

from typing import NamedTuple

from ecdc_model.numerics.compiling import kernel
from ecdc_model.numerics.records import Index1
from ecdc_model.numerics.simd import Lanes, broadcast, maximum, minimum, where, zeros

CAP = 0.99
GENERAL = 4  # the first four measures compete for layer 0; each further one has its own layer of contacts
PARTIAL = 0.5  # marks a partial measure in a calendar; 1 is in force and 0 is not
AS_FITTED = -1.0  # marks a day on which a lifted measure fades at release_half_life_days


class Response(NamedTuple):
    """Settings, and the rows of ``values`` that hold the parameters."""

    literal: int
    delay: int
    efficacy: Index1
    partial_share: int
    retention: int  # the share of a lifted measure's effect that survives a day


@kernel
def _share(level: Lanes, partial_share: Lanes) -> Lanes:
    return where(level == PARTIAL, partial_share, level)


@kernel
def _weakest(rule: Response, values: Lanes, calendar: Lanes, day: int) -> Lanes:
    weakest = broadcast(CAP)
    for measure in range(GENERAL):
        share = _share(calendar[day, measure], values[rule.partial_share])
        weakest = minimum(weakest, values[rule.efficacy[measure]] * share)
    return weakest


@kernel
def _strongest(effect: Lanes, day: int) -> Lanes:
    return maximum(maximum(effect[day, 0], effect[day, 1]), maximum(effect[day, 2], effect[day, 3]))


@kernel
def respond(rule: Response, values: Lanes, calendar: Lanes, retention: Lanes, effect: Lanes, ramp: Lanes) -> None:
    """Fill each measure's lingering ``effect`` and each layer's ``ramp``, the mean effect over the response delay.

    ``retention`` is empty, or overrides by day and measure how fast a lifted measure fades.
    """
    days, measures = effect.shape
    for day in range(days):
        for measure in range(measures):
            if rule.literal and measure < GENERAL:
                now = _weakest(rule, values, calendar, day)
            else:
                share = _share(calendar[day, measure], values[rule.partial_share])
                now = minimum(values[rule.efficacy[measure]] * share, CAP)
            kept = values[rule.retention]
            if len(retention):
                kept = where(retention[day, measure] == AS_FITTED, kept, retention[day, measure])
            effect[day, measure] = maximum(now, effect[day - 1, measure] * kept) if day else now
    lead = days - len(ramp)
    for layer in range(ramp.shape[1]):
        total = broadcast(0.0)
        first = max(lead - rule.delay + 1, 0)
        for day in range(first, days):
            total += effect[day, GENERAL - 1 + layer] if layer else _strongest(effect, day)
            if day - rule.delay >= first:
                gone = day - rule.delay
                total -= effect[gone, GENERAL - 1 + layer] if layer else _strongest(effect, gone)
            if day >= lead:
                ramp[day - lead, layer] = maximum(total, 0.0) * (1 / rule.delay)


@kernel
def respond_gradient(
    rule: Response, values: Lanes, calendar: Lanes, effect: Lanes, d_ramp: Lanes, d_values: Lanes
) -> None:
    days, measures = effect.shape
    lead = days - len(d_ramp)
    d_mean, d_effect = zeros((d_ramp.shape[1],)), zeros((measures,))
    partial_share, retention = values[rule.partial_share], values[rule.retention]
    d_partial_share, d_retention = broadcast(0.0), broadcast(0.0)
    for day in range(days - 1, -1, -1):
        for layer in range(len(d_mean)):
            if day >= lead:
                d_mean[layer] += d_ramp[day - lead, layer] * (1 / rule.delay)
            if lead <= day + rule.delay < days:
                d_mean[layer] -= d_ramp[day + rule.delay - lead, layer] * (1 / rule.delay)
        d_strongest, strongest, d_weakest = d_mean[0], _strongest(effect, day), broadcast(0.0)
        weakest = _weakest(rule, values, calendar, day) if rule.literal else strongest
        for measure in range(measures):
            if measure < GENERAL:  # in a tie the first measure takes the gradient
                d_today = d_effect[measure] + where(effect[day, measure] == strongest, d_strongest, 0.0)
                d_strongest = where(effect[day, measure] == strongest, 0.0, d_strongest)
            else:
                d_today = d_effect[measure] + d_mean[measure - GENERAL + 1]
            level, row = calendar[day, measure], rule.efficacy[measure]
            strength = values[row] * _share(level, partial_share)
            now = weakest if rule.literal and measure < GENERAL else minimum(strength, CAP)
            d_lingering = where(effect[day, measure] > now, d_today, 0.0)
            d_effect[measure] = d_lingering * retention
            if day:
                d_retention += d_lingering * effect[day - 1, measure]
            if rule.literal and measure < GENERAL:
                d_weakest += d_today - d_lingering
            else:
                d_strength = where(strength > CAP, 0.0, d_today - d_lingering)
                d_partial_share += _efficacy_gradient(values, row, level, partial_share, d_strength, d_values)
        if not rule.literal:
            continue
        for measure in range(GENERAL):
            level, row = calendar[day, measure], rule.efficacy[measure]
            chosen = values[row] * _share(level, partial_share) == weakest
            d_partial_share += _efficacy_gradient(
                values, row, level, partial_share, where(chosen, d_weakest, 0.0), d_values
            )
            d_weakest = where(chosen, 0.0, d_weakest)
    d_values[rule.partial_share] += d_partial_share
    d_values[rule.retention] += d_retention


@kernel
def _efficacy_gradient(
    values: Lanes, row: int, level: Lanes, partial_share: Lanes, d_strength: Lanes, d_values: Lanes
) -> Lanes:
    """Add to the gradient of the efficacy in ``row``, and return that of the partial share."""
    d_values[row] += d_strength * _share(level, partial_share)
    return where(level == PARTIAL, d_strength * values[row], 0.0)
