"""Forward runs of many countries or draws."""

from typing import NamedTuple

import numpy as np

from ecdc_model.engine.run import Engine, Timeline, block_of, prepare, run, workspace
from ecdc_model.numerics.compiling import entry_point, kernel
from ecdc_model.numerics.records import Index3, Lanes2, unpack
from ecdc_model.numerics.simd import Lanes, broadcast, empty, maximum, reinterpret, tail
from ecdc_model.numerics.tape import Tape, forward_sweep, tape_rows

_FIRST_ITERATIONS, _DAILY_ITERATIONS = 60, 6


class Batch(NamedTuple):
    """The engine's last outputs are the susceptible, their infectiousness, and the contacts left in each layer."""

    tape: Tape
    engine: Engine
    mixing: Index3  # rows, by layer, age group and the contact's age group
    timeline: Timeline
    inputs: Lanes2  # by block: the tape's inputs


@kernel
def _reproduction(mixing: Index3, values: Lanes, outputs: Lanes, trends: Lanes) -> None:
    """R(t), the next-generation matrix's largest eigenvalue, by power iteration from the day before's vector."""
    layers, ages, _ = mixing.shape
    cases, pressure = empty((ages,)), empty((ages,))
    for age in range(ages):
        cases[age] = broadcast(1.0)
    for day in range(len(trends)):
        susceptible = tail(outputs[day], outputs.shape[1] - (2 + layers) * ages)
        infectiousness, contacts = tail(susceptible, ages), tail(susceptible, 2 * ages)
        total = broadcast(0.0)
        for _ in range(1 if ages == 1 else _DAILY_ITERATIONS if day else _FIRST_ITERATIONS):
            for age in range(ages):
                pressure[age] = cases[age] * infectiousness[age]
            total = broadcast(0.0)
            for age in range(ages):
                hazard = broadcast(0.0)
                for layer in range(layers):
                    for other in range(ages):
                        hazard += values[mixing[layer, age, other]] * pressure[other] * contacts[layer * ages]
                cases[age] = hazard * susceptible[age]
                total += cases[age]
            for age in range(ages):
                cases[age] = maximum(cases[age], 1e-200) / maximum(total, 1e-200 * ages)
        trends[day, 0] = contacts[0]
        trends[day, 1] = total


@entry_point
def run_blocks(
    packed: np.ndarray, factors: np.ndarray, outputs: np.ndarray, trends: np.ndarray, first_day: int, summed: int
) -> None:
    """Fill ``outputs`` from ``first_day`` on, ``summed`` ages to each, and ``trends`` (contacts, R) unless empty."""
    batch = unpack(Batch, packed)
    engine, work = batch.engine, workspace(batch.engine, batch.timeline)
    values, results = empty((tape_rows(batch.tape),)), reinterpret(outputs)
    for block in range(len(results)):
        for row in range(batch.tape.inputs):
            values[row] = batch.inputs[block, row]
        forward_sweep(batch.tape, values, 0, len(batch.tape.steps))
        prepare(engine, batch.timeline, block, values, work)
        run(engine, block_of(reinterpret(factors), block), work, 0, len(work.outputs))
        for day in range(first_day, len(work.outputs)):
            for output in range(results.shape[2]):
                total = broadcast(0.0)
                for part in range(summed):
                    total += work.outputs[day, output * summed + part]
                results[block, day - first_day, output] = total
        if len(trends):
            _reproduction(batch.mixing, values, work.outputs, reinterpret(trends)[block])
