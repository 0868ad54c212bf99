"""The compiled model, its log posterior in the sampler's variables, and the gradients of both.

Each entry point takes a packed ``Posterior`` and fills arrays that the caller provides. Countries run ``WIDTH`` at a
time, as a block. Coordinates x go by (block, coordinate, lane), the global ones first; moments by (block, mean or
shape, observation); and features by (block, stage, feature, lane). docs/reparameterisation.md defines z, g, u and x.
"""

from typing import Any, NamedTuple

import numpy as np

from calibration.kernels.factors import Factors, factors_gradient, fill_factors
from calibration.kernels.observing import Observing, negative_binomial, observe, observe_gradient
from calibration.kernels.transport import (
    Conditional,
    Transport,
    conditional,
    transport_globals,
    transport_globals_gradient,
    transport_stage,
    transport_stage_gradient,
)
from ecdc_model.engine.run import Engine, Timeline, Workspace, prepare, prepare_gradient, run, run_gradient, workspace
from ecdc_model.numerics.compiling import entry_point, kernel
from ecdc_model.numerics.records import Index1, Index2, Lanes2, unpack
from ecdc_model.numerics.recurrence import state_at
from ecdc_model.numerics.simd import Lanes, broadcast, empty, lane_sum, reinterpret, zeros
from ecdc_model.numerics.special import log
from ecdc_model.numerics.tape import Tape, forward_sweep, reverse_sweep, tape_rows

_FEW = 1e-6  # people; added to a state before its log is taken


class Stages(NamedTuple):
    """A stage's features are some rows of ``values``, then the log of each of the engine's states on its first day."""

    days: Index1  # by stage, and one past the last: its first day
    steps: Index1  # likewise: its first step of the tape
    u_rows: Index1  # of the country coordinates, in the transport's order
    features: Index2  # by stage
    global_features: int  # the first stage has only so many features, all of them global coordinates


class Posterior(NamedTuple):
    tape: Tape  # its inputs are g and u, then the constants
    constants: Lanes2  # by block
    x_rows: Index1  # of the model's coordinates; without corrections, these are the inputs themselves
    correction: int  # the row of what the corrections add to the log density
    engine: Engine
    timeline: Timeline
    factors: Factors
    observing: Observing
    stages: Stages
    transport: Transport
    z_index: Index2  # by block, then country coordinate (as in ``u_rows``) and lane: its place in z, if it is sampled


class _Memory(NamedTuple):
    """Reused by each block."""

    values: Lanes  # the tape's rows
    u: Lanes
    features: Lanes
    factors: Lanes
    d_factors: Lanes
    totals: Lanes
    moments: Lanes
    work: Workspace
    conditional: Conditional


@kernel
def _allocate(model: Posterior) -> _Memory:
    work = workspace(model.engine, model.timeline)
    days, outputs = work.outputs.shape
    return _Memory(
        empty((tape_rows(model.tape),)),
        empty((len(model.transport.centre),)),
        zeros((len(model.stages.features), model.transport.coupling.shape[2])),
        empty(model.factors.progress.shape),
        empty(model.factors.progress.shape),
        empty((outputs, days + 1)),
        empty((2, model.observing.counts.shape[1])),
        work,
        conditional(model.transport),
    )


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def _flat(array: Lanes) -> np.ndarray:
    return reinterpret(array).reshape(-1)


@kernel
def _span(edges: Index1, stage: int) -> tuple[Any, Any]:
    return np.int64(edges[stage]), np.int64(edges[stage + 1])


@kernel
def _load_constants(model: Posterior, block: int, values: Lanes) -> None:
    for row in range(model.constants.shape[1]):
        values[len(model.x_rows) + row] = model.constants[block, row]


@kernel
def _features(model: Posterior, stage: int, memory: _Memory) -> Lanes:
    rows, features = model.stages.features[stage], memory.features[stage]
    for index in range(len(rows) if stage else model.stages.global_features):
        features[index] = memory.values[rows[index]]
    if not stage:
        return features[: model.stages.global_features]
    state = state_at(model.engine.step, memory.work.history, model.stages.days[stage])
    for index in range(len(features) - len(rows)):
        features[len(rows) + index] = log(state[index] + _FEW)
    return features


@kernel
def _features_gradient(model: Posterior, stage: int, memory: _Memory, d_features: Lanes, d_values: Lanes) -> None:
    rows, day, history = model.stages.features[stage], model.stages.days[stage], memory.work.history
    for index in range(min(len(rows), len(d_features))):
        d_values[rows[index]] += d_features[index]
    state = state_at(model.engine.step, history, day)
    for index in range(len(d_features) - len(rows)):
        history.d_states[day % 2, index] += d_features[len(rows) + index] / (state[index] + _FEW)


@kernel
def _run_stage(model: Posterior, block: int, stage: int, memory: _Memory) -> None:
    forward_sweep(model.tape, memory.values, *_span(model.stages.steps, stage))
    if not stage:
        prepare(model.engine, model.timeline, block, memory.values, memory.work)
    fill_factors(model.factors, block, memory.values, memory.factors, *_span(model.stages.days, stage))
    run(model.engine, memory.factors, memory.work, *_span(model.stages.days, stage))


@kernel
def _run_stage_gradient(model: Posterior, block: int, stage: int, memory: _Memory, d_values: Lanes) -> None:
    values, (start, stop) = memory.values, _span(model.stages.days, stage)
    run_gradient(model.engine, memory.work, memory.d_factors, start, stop)
    factors_gradient(model.factors, block, values, memory.factors, memory.d_factors, d_values, start, stop)
    if not stage:
        prepare_gradient(model.engine, model.timeline, block, values, memory.work, d_values)
    reverse_sweep(model.tape, values, d_values, *_span(model.stages.steps, stage))


@entry_point
def run_model(packed: np.ndarray, x: np.ndarray, moments: np.ndarray, features: np.ndarray) -> None:
    """Fill ``moments``, and ``features`` unless that is empty."""
    model = unpack(Posterior, packed)
    memory = _allocate(model)
    for block in range(len(x)):
        _copy(reinterpret(x[block]), memory.values)
        _load_constants(model, block, memory.values)
        for stage in range(len(memory.features)):
            if len(features):
                _copy(_features(model, stage, memory), reinterpret(features[block, stage]))
            _run_stage(model, block, stage, memory)
        observe(model.observing, block, memory.values, memory.work.outputs, memory.totals, memory.moments)
        _copy(_flat(memory.moments), moments[block])


@entry_point
def run_model_gradient(
    packed: np.ndarray, x: np.ndarray, d_moments: np.ndarray, d_x: np.ndarray, d_features: np.ndarray
) -> None:
    """From a gradient in the moments, fill that in x, and that in the features that are states."""
    model = unpack(Posterior, packed)
    memory = _allocate(model)
    values, outputs, history = memory.values, memory.work.outputs, memory.work.history
    for block in range(len(x)):
        _copy(reinterpret(x[block]), values)
        _load_constants(model, block, values)
        for stage in range(len(memory.features)):
            _run_stage(model, block, stage, memory)
        d_values = zeros(values.shape)
        _copy(d_moments[block], _flat(memory.moments))
        observe_gradient(model.observing, block, values, outputs, memory.moments, memory.totals, d_values)
        for stage in range(len(memory.features) - 1, -1, -1):
            _run_stage_gradient(model, block, stage, memory, d_values)
            day, d_log_state = model.stages.days[stage], reinterpret(d_features[block, stage])
            state, first = state_at(model.engine.step, history, day), model.stages.features.shape[1]
            for index in range(len(d_log_state) - first):
                d_log_state[first + index] = history.d_states[day % 2, index] * (state[index] + _FEW)
        _copy(d_values[: len(model.x_rows)], reinterpret(d_x[block]))


@kernel
def _block_density(model: Posterior, block: int, z: np.ndarray, g: np.ndarray, memory: _Memory) -> float:
    """One block's log prior, log Jacobian and log likelihood. ``memory.moments`` is left holding their gradient."""
    values, u, z_index, density = memory.values, memory.u, model.z_index[block], 0.0
    for row in range(len(g) - 1):
        values[row] = broadcast(g[row])
    _load_constants(model, block, values)
    normal = _flat(u)
    for index in range(len(z_index)):
        normal[index] = z[z_index[index]] if z_index[index] < len(z) else 0.0
    for stage in range(len(memory.features)):
        first, last = _span(model.transport.first, stage)
        features = _features(model, stage, memory)
        density += transport_stage(model.transport, block, stage, g, features, u[first:last], memory.conditional)
        for index in range(first, last):
            values[model.stages.u_rows[index]] = u[index]
        _run_stage(model, block, stage, memory)
    observe(model.observing, block, values, memory.work.outputs, memory.totals, memory.moments)
    return density + negative_binomial(model.observing, block, memory.moments) + lane_sum(values[model.correction])


@kernel
def _block_gradient(
    model: Posterior, block: int, g: np.ndarray, memory: _Memory, d_values: Lanes, d_g: Lanes, d_z: np.ndarray
) -> None:
    """Set the block's part of ``d_z``, and add to ``d_g``."""
    stages, d_u, z_index = model.stages, empty(memory.u.shape), model.z_index[block]
    d_values[model.correction] += 1.0
    observe_gradient(
        model.observing, block, memory.values, memory.work.outputs, memory.moments, memory.totals, d_values
    )
    for stage in range(len(memory.features) - 1, -1, -1):
        _run_stage_gradient(model, block, stage, memory, d_values)
        first, last = _span(model.transport.first, stage)
        for index in range(first, last):
            d_u[index] = d_values[stages.u_rows[index]]
        d_features = memory.features[stage][: memory.features.shape[1] if stage else stages.global_features]
        transport_stage_gradient(
            model.transport, block, stage, g, memory.u[first:last], memory.conditional, d_u[first:last], d_g, d_features
        )
        _features_gradient(model, stage, memory, d_features, d_values)
    for row in range(len(g) - 1):
        d_g[row] += d_values[row]
    d_normal = _flat(d_u)
    for index in range(len(z_index)):
        if z_index[index] < len(d_z):
            d_z[z_index[index]] = d_normal[index]


@entry_point
def log_density(packed: np.ndarray, z: np.ndarray, x: np.ndarray, d_x: np.ndarray, d_z: np.ndarray) -> float:
    """The log density of z, up to a constant. This fills x = T(z), and ``d_z`` unless that is empty.

    ``d_z`` is the gradient of the density plus ``d_x`` · x, so a further term in x can pass its gradient through T.
    """
    model = unpack(Posterior, packed)
    memory, shared = _allocate(model), len(model.transport.global_mode)
    g, d_g = np.zeros(shared + 1), zeros((shared + 1,))
    density = transport_globals(model.transport, z, g)
    for block in range(len(x)):
        density += _block_density(model, block, z, g, memory)
        x_block, d_x_block = reinterpret(x[block]), reinterpret(d_x[block])
        for index in range(len(x_block)):
            x_block[index] = memory.values[model.x_rows[index]]
        if len(d_z):
            d_values = zeros(memory.values.shape)
            for index in range(len(x_block)):
                d_values[model.x_rows[index]] += d_x_block[index]
            _block_gradient(model, block, g, memory, d_values, d_g, d_z)
    if len(d_z):
        transport_globals_gradient(model.transport, g, d_g, d_z)
    return density
