"""One block of runs from parameter values to the daily outputs, and back: measures, then the daily step."""

from typing import NamedTuple

from ecdc_model.engine.response import GENERAL, Response, respond, respond_gradient
from ecdc_model.numerics.compiling import kernel
from ecdc_model.numerics.records import Lanes3
from ecdc_model.numerics.recurrence import (
    History,
    Recurrence,
    advance,
    advance_gradient,
    allocate_history,
    initialise,
    initialise_gradient,
)
from ecdc_model.numerics.simd import Lanes, empty


class Engine(NamedTuple):
    response: Response
    step: Recurrence
    layers: int
    factors: int


class Timeline(NamedTuple):
    """The inputs by block and day. An array with a single block serves all blocks."""

    calendar: Lanes3  # by measure; it may begin before the run does
    retention: Lanes3  # see respond
    columns: Lanes3


class Workspace(NamedTuple):
    effect: Lanes
    ramp: Lanes
    inputs: Lanes  # by day: the factors, each layer's ramp, and the timeline's columns
    history: History
    outputs: Lanes  # by day


@kernel
def block_of(array: Lanes, block: int) -> Lanes:
    return array[min(block, len(array) - 1)]


@kernel
def workspace(engine: Engine, timeline: Timeline) -> Workspace:
    _, days, columns = timeline.columns.shape
    return Workspace(
        empty((timeline.calendar.shape[1], GENERAL - 1 + engine.layers)),
        empty((days, engine.layers)),
        empty((days, engine.factors + engine.layers + columns)),
        allocate_history(engine.step, days, engine.factors + engine.layers + columns),
        empty((days, engine.step.outputs)),
    )


@kernel
def _copy_columns(source: Lanes, first: int, target: Lanes, first_target: int, count: int) -> None:
    for day in range(len(source)):
        for column in range(count):
            target[day, first_target + column] = source[day, first + column]


@kernel
def prepare(engine: Engine, timeline: Timeline, block: int, values: Lanes, work: Workspace) -> None:
    """All that comes before the first day."""
    calendar, retention = block_of(timeline.calendar, block), block_of(timeline.retention, block)
    respond(engine.response, values, calendar, retention, work.effect, work.ramp)
    columns = block_of(timeline.columns, block)
    _copy_columns(work.ramp, 0, work.inputs, engine.factors, engine.layers)
    _copy_columns(columns, 0, work.inputs, engine.factors + engine.layers, columns.shape[1])
    initialise(engine.step, values, work.history)


@kernel
def run(engine: Engine, factors: Lanes, work: Workspace, start: int, stop: int) -> None:
    """The days from ``start`` to ``stop``."""
    _copy_columns(factors[start:stop], 0, work.inputs[start:stop], 0, engine.factors)
    advance(engine.step, work.history, work.inputs, work.outputs, start, stop)


@kernel
def run_gradient(engine: Engine, work: Workspace, d_factors: Lanes, start: int, stop: int) -> None:
    """From the gradient in ``work.outputs``, set ``d_factors``. This uses up those days of ``work``."""
    advance_gradient(engine.step, work.history, work.inputs, work.outputs, start, stop)
    _copy_columns(work.inputs[start:stop], 0, d_factors[start:stop], 0, engine.factors)


@kernel
def prepare_gradient(
    engine: Engine, timeline: Timeline, block: int, values: Lanes, work: Workspace, d_values: Lanes
) -> None:
    initialise_gradient(engine.step, work.history, d_values)
    _copy_columns(work.inputs, engine.factors, work.ramp, 0, engine.layers)
    respond_gradient(engine.response, values, block_of(timeline.calendar, block), work.effect, work.ramp, d_values)
