"""Lifting and imposing: on dates, and by triggers, which fire on a different day in each draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.results.projection import Projection
from ecdc_model.engine.batch import Setup
from ecdc_model.engine.response import AS_FITTED, GENERAL
from ecdc_model.names import MEASURES
from forecasting.projection.outcomes import expected_series, select_draws
from forecasting.scenarios.plans import Change, Rule

_LIFT, _IMPOSE, _LEAVE = 0, 1, -1


@dataclass(frozen=True)
class Schedule:
    """When measures are lifted or imposed, by (run, day after the data, measure)."""

    switches: np.ndarray
    lifted_by_name: np.ndarray  # which ends a measure's lingering too
    half_life_days: float


def daily_retention(half_life_days: float | np.ndarray) -> np.ndarray:
    return np.asarray(0.5 ** (1 / np.maximum(half_life_days, 1e-9)))


def dated_schedule(changes: Sequence[Change], setup: Setup, horizon: int, half_life_days: float) -> Schedule:
    switches = np.full((1, horizon, len(MEASURES)), _LEAVE, np.int8)
    for change in changes:
        switches[0, change.day, change.lift] = _LIFT
        switches[0, change.day, change.impose] = _IMPOSE
    return Schedule(switches, (switches == _LIFT) & setup.calendar.any(axis=1, keepdims=True), half_life_days)


def _levels(switches: np.ndarray, setup: Setup) -> np.ndarray:
    """The calendar from the last day of data on: each switch holds until the next."""
    runs, horizon, measures = switches.shape
    levels = np.empty((horizon + 1, runs, measures))
    levels[0] = setup.calendar[:, -horizon - 1]
    for day, today in enumerate(switches.swapaxes(0, 1)):
        levels[day + 1] = np.where(today == _LEAVE, levels[day], today)
    return levels.swapaxes(0, 1)


def _after(past: np.ndarray, future: np.ndarray) -> np.ndarray:
    return np.concatenate([np.broadcast_to(past, (len(future), *past.shape[1:])), future], axis=1)


def with_schedule(setup: Setup, schedule: Schedule, fitted_half_life_days: np.ndarray) -> Setup:
    """The status quo's ``setup``, with the calendar that the schedule makes and the fading of what it lifts."""
    levels, past = _levels(schedule.switches, setup), setup.calendar[:, : -schedule.switches.shape[1]]
    lifted = np.logical_or.accumulate(levels[:, 1:] < levels[:, :-1], axis=1)
    # Only the strongest general measure counts, so one that ended earlier and lingers on would mask any lifting.
    fades_sooner = lifted | np.logical_or.accumulate(schedule.lifted_by_name, axis=1)
    fades_sooner[..., :GENERAL] = fades_sooner[..., :GENERAL].any(axis=2, keepdims=True)
    after_lifting = daily_retention(schedule.half_life_days)
    quicker = np.minimum(after_lifting, daily_retention(fitted_half_life_days))
    quicker = quicker[:1] if (quicker == quicker[0]).all() else quicker
    retention = np.where(lifted, after_lifting, np.where(fades_sooner, quicker[:, None, None], AS_FITTED))
    return replace(
        setup, calendar=_after(past, levels[:, 1:]), retention=_after(np.full_like(past, AS_FITTED), retention)
    )


def scheduled(projection: Projection, schedule: Schedule) -> Projection:
    return replace(
        projection, setup=with_schedule(projection.setup, schedule, projection.parameters["release_half_life_days"])
    )


def _triggered(schedule: Schedule, rules: Sequence[Rule], index: int, yesterday: np.ndarray) -> np.ndarray:
    """Any trigger imposes its measures, and a measure is lifted once all of its triggers allow it."""
    switches = np.repeat(schedule.switches, len(yesterday), axis=0)
    days = np.arange(switches.shape[1])
    for measure in {measure for rule in rules for measure in rule.impose}:
        over, under, watched = np.array(False), np.array(True), np.array(False)
        for rule in (rule for rule in rules if measure in rule.impose):
            beds, active = yesterday[:, :, rule.series], days >= rule.day
            over = over | (active & (beds > rule.above[index]))
            under = under & (~active | (beds < rule.below[index]))
            watched = watched | active
        switches[:, :, measure] = np.where(over, _IMPOSE, np.where(under & watched, _LIFT, switches[:, :, measure]))
    return switches


def resolve_triggers(projection: Projection, schedule: Schedule, rules: Sequence[Rule], index: int) -> Schedule:
    """Rerun each draw until its calendar is the one that its own beds call for.

    A switch changes later days only, so every pass fixes at least one more switch.
    """
    eve = projection.factors.shape[1] - schedule.switches.shape[1] - 1
    pending, trial = np.arange(len(projection.factors)), schedule.switches
    switches = np.repeat(trial, len(pending), axis=0)
    while len(pending):
        run = scheduled(select_draws(projection, pending), replace(schedule, switches=trial))
        switches[pending] = called_for = _triggered(schedule, rules, index, expected_series(run, eve)[:, :-1])
        tried = run.setup.calendar[:, -1 - trial.shape[1] :]
        pending = pending[(_levels(called_for, projection.setup) != tried).any(axis=(1, 2))]
        trial = switches[pending]
    return replace(schedule, switches=switches)
