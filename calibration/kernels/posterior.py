"""The whole posterior behind one C function, which Python, PyTensor and the sampler all call."""

import ctypes
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from calibration.kernels.factors import Factors, factors_gradient, fill_factors
from calibration.kernels.observing import Observing, negative_binomial, observe, observe_gradient
from calibration.kernels.transport import (
    Conditional,
    Transport,
    conditional,
    countries_gradient,
    globals_gradient,
    move_countries,
    move_globals,
)
from ecdc_model.engine.run import Engine, Timeline, Workspace, prepare, prepare_gradient, run, run_gradient, workspace
from ecdc_model.numerics.compiling import c_entry_point, kernel
from ecdc_model.numerics.records import Index1, Index2, Lanes2, unpack
from ecdc_model.numerics.recurrence import state_at
from ecdc_model.numerics.simd import WIDTH, Lanes, broadcast, empty, lane_sum, reinterpret, zeros
from ecdc_model.numerics.special import log
from ecdc_model.numerics.tape import Tape, play, rewind, tape_rows

# Coordinates are (block, coordinate, lane), the global ones first. Moments are (block, mean or shape, observation).
MOMENTS = 0  # coordinates -> moments
FEATURES = 1  # coordinates -> (block, stage, feature, lane)
PULLBACK = 2  # coordinates, then the moments' gradient -> the coordinates' gradient
STATE_PULLBACK = 3  # the same -> the gradient in the features that are states, laid out as all features are
COORDINATES = 4  # standard normal vector -> coordinates
DENSITY = 5  # standard normal vector -> its gradient, then the log density

_FEW = 1e-6  # people; added to a state before its log is taken


class Stages(NamedTuple):
    """A stage's features are some rows of ``values``, then the log of each of the engine's states on its first day."""

    days: Index1  # by stage, and one past the last: its first day
    steps: Index1  # likewise: its first step of the tape
    rows: Index1  # of the country coordinates, in the transport's order
    features: Index2  # by stage
    coupled: int  # the first stage has only so many features, all of them global coordinates


class Posterior(NamedTuple):
    tape: Tape  # its inputs are the coordinates, then the constants
    constants: Lanes2  # by block
    adjustment: int  # the row of a further term of the log density
    engine: Engine
    timeline: Timeline
    factors: Factors
    observing: Observing
    stages: Stages
    transport: Transport
    sampled: Index2  # by block, then country coordinate (as in ``rows``) and lane: its place in the sampled vector


class _Memory(NamedTuple):
    values: Lanes
    x: Lanes  # the country coordinates, in the transport's order
    features: Lanes  # by stage
    factors: Lanes
    work: Workspace
    local: Conditional


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@kernel
def _keep(source: np.ndarray, block: int, result: np.ndarray) -> None:
    _copy(source, result[block * len(source) : (block + 1) * len(source)])


@kernel
def _flat(array: Lanes) -> np.ndarray:
    return reinterpret(array).reshape(-1)


@kernel
def _span(edges: Index1, stage: int) -> tuple[Any, Any]:
    return np.int64(edges[stage]), np.int64(edges[stage + 1])


@kernel
def _features(model: Posterior, stage: int, memory: _Memory) -> Lanes:
    rows, found = model.stages.features[stage], memory.features[stage]
    for index in range(len(rows) if stage else model.stages.coupled):
        found[index] = memory.values[rows[index]]
    state = state_at(model.engine.step, memory.work.course, model.stages.days[stage])
    for index in range(len(found) - len(rows) if stage else 0):
        found[len(rows) + index] = log(state[index] + _FEW)
    return found[: len(found) if stage else model.stages.coupled]


@kernel
def _features_gradient(model: Posterior, stage: int, memory: _Memory, d_features: Lanes, d_values: Lanes) -> None:
    rows, day, course = model.stages.features[stage], model.stages.days[stage], memory.work.course
    for index in range(min(len(rows), len(d_features))):
        d_values[rows[index]] += d_features[index]
    state = state_at(model.engine.step, course, day)
    for index in range(len(d_features) - len(rows)):
        course.d_states[day % 2, index] += d_features[len(rows) + index] / (state[index] + _FEW)


@kernel
def _forwards(task: int, model: Posterior, block: int, g: np.ndarray, memory: _Memory) -> float:
    """Run one block stage by stage, and return what the transport adds to the log density."""
    stages, values, x, density = model.stages, memory.values, memory.x, 0.0
    for stage in range(len(memory.features)):
        if task >= COORDINATES or task == FEATURES:
            features = _features(model, stage, memory)
            if task >= COORDINATES:
                first, last = _span(model.transport.first, stage)
                density += move_countries(model.transport, block, stage, g, features, x[first:last], memory.local)
                for index in range(first, last):
                    values[stages.rows[index]] = x[index]
        if task == COORDINATES and stage == len(memory.features) - 1:
            break
        play(model.tape, values, *_span(stages.steps, stage))
        if not stage:
            prepare(model.engine, model.timeline, block, values, memory.work)
        fill_factors(model.factors, block, values, memory.factors, *_span(stages.days, stage))
        run(model.engine, memory.factors, memory.work, *_span(stages.days, stage))
    return density


@kernel
def _backwards(
    task: int, model: Posterior, block: int, g: np.ndarray, memory: _Memory, d_values: Lanes, d_g: Lanes
) -> None:
    """From the outputs' gradient, add to ``d_values``. For the density, ``memory.x`` becomes the gradient in z."""
    stages, values, x = model.stages, memory.values, memory.x
    d_factors, d_x = empty(memory.factors.shape), empty(x.shape)
    for stage in range(len(memory.features) - 1, -1, -1):
        run_gradient(model.engine, memory.work, d_factors, *_span(stages.days, stage))
        factors_gradient(model.factors, block, values, memory.factors, d_factors, d_values, *_span(stages.days, stage))
        if not stage:
            prepare_gradient(model.engine, model.timeline, block, values, memory.work, d_values)
        rewind(model.tape, values, d_values, *_span(stages.steps, stage))
        if task == STATE_PULLBACK:
            day, found = stages.days[stage], memory.features[stage][stages.features.shape[1] :]
            state = state_at(model.engine.step, memory.work.course, day)
            for index in range(len(found)):
                found[index] = memory.work.course.d_states[day % 2, index] * (state[index] + _FEW)
        if task == DENSITY:
            first, last = _span(model.transport.first, stage)
            for index in range(first, last):
                d_x[index] = d_values[stages.rows[index]]
            d_features = memory.features[stage][: memory.features.shape[1] if stage else stages.coupled]
            own, d_own = x[first:last], d_x[first:last]
            countries_gradient(model.transport, block, stage, g, own, memory.local, d_own, d_g, d_features)
            _features_gradient(model, stage, memory, d_features, d_values)
    _copy(d_x, x)


@kernel
def _compute(task: int, model: Posterior, given: np.ndarray, result: np.ndarray) -> None:
    transport, work = model.transport, workspace(model.engine, model.timeline)
    shared, own = len(transport.global_mode), len(transport.centre)
    blocks, size = len(model.constants), (shared + own) * WIDTH
    days, outputs = work.outputs.shape
    values, x, totals = empty((tape_rows(model.tape),)), empty((own,)), empty((outputs, days + 1))
    features = zeros((len(model.stages.features), transport.coupling.shape[2]))
    memory = _Memory(values, x, features, empty(model.factors.progress.shape), work, conditional(transport))
    moments = empty((2, model.observing.counts.shape[1]))
    flat_values, flat_moments, flat_x = _flat(values), _flat(moments), _flat(x)
    g, d_g = np.zeros(shared + 1), zeros((shared + 1,))
    density = move_globals(transport, given, g) if task >= COORDINATES else 0.0
    for block in range(blocks):
        places = model.sampled[block]
        if task >= COORDINATES:
            for row in range(shared):
                values[row] = broadcast(g[row])
            for index in range(len(places)):
                flat_x[index] = given[places[index]] if places[index] < len(given) else 0.0
        else:
            _copy(given[block * size :], flat_values[:size])
        for row in range(model.constants.shape[1]):
            values[shared + own + row] = model.constants[block, row]
        density += _forwards(task, model, block, g, memory)
        if task in (COORDINATES, FEATURES):
            _keep(flat_values[:size] if task == COORDINATES else _flat(features), block, result)
            continue

        observe(model.observing, block, values, work.outputs, totals, moments)
        if task == MOMENTS:
            _keep(flat_moments, block, result)
            continue
        if task != DENSITY:
            _copy(given[blocks * size + block * len(flat_moments) :], flat_moments)
        else:
            density += negative_binomial(model.observing, block, moments) + lane_sum(values[model.adjustment])

        d_values = zeros(values.shape)
        d_values[model.adjustment] = broadcast(1.0 if task == DENSITY else 0.0)
        observe_gradient(model.observing, block, values, work.outputs, moments, totals, d_values)
        _backwards(task, model, block, g, memory, d_values, d_g)
        if task != DENSITY:
            _keep(_flat(d_values)[:size] if task == PULLBACK else _flat(features), block, result)
            continue
        for row in range(shared):
            d_g[row] += d_values[row]
        for index in range(len(places)):
            if places[index] < len(given):
                result[places[index]] = flat_x[index]
    if task == DENSITY:
        globals_gradient(transport, g, d_g, result)
        result[len(given)] = density


def _entry(task: int, packed: Any, given: Any, given_size: int, result: Any, result_size: int) -> None:
    model = unpack(Posterior, numba.carray(packed, 1, np.int64))
    _compute(task, model, numba.carray(given, given_size, np.float64), numba.carray(result, result_size, np.float64))


@cache
def entry() -> Any:
    """The C function, compiled or loaded on first use."""
    whole, pointer = numba.types.int64, numba.types.voidptr
    return c_entry_point(_entry, (whole, pointer, pointer, whole, pointer, whole)).ctypes


def address() -> int:
    return ctypes.cast(entry(), ctypes.c_void_p).value or 0


def compute(task: int, packed: np.ndarray, given: np.ndarray, size: int) -> np.ndarray:
    given, result = np.ascontiguousarray(given, np.float64), np.empty(size)
    entry()(task, packed.ctypes.data, given.ctypes.data, given.size, result.ctypes.data, size)
    return result
