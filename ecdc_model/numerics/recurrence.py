"""A traced step from one state to the next, run many times forwards, and backwards for its gradient."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ecdc_model.numerics.autodiff import Recorder, Symbol, Value
from ecdc_model.numerics.codegen import COEFFICIENTS, INPUTS, STATE, Address, Program
from ecdc_model.numerics.compiling import call_at, kernel
from ecdc_model.numerics.records import Index1
from ecdc_model.numerics.simd import Lanes, broadcast, empty, onward, zeros


class Recurrence(NamedTuple):
    forward: int  # addresses of machine code
    backward: int
    coefficients: Index1  # rows of the tape
    initial: Index1  # by state: the row of its first value
    outputs: int


def record(
    recorder: Recorder,
    inputs: Sequence[Hashable],
    initial: Mapping[Hashable, Value],
    following: Mapping[Hashable, Value],
    outputs: Sequence[Value],
    gradient: bool,
) -> Recurrence:
    """The keys are those of varying symbols. A state starts at 0 by default, and is dropped if no output needs it.

    Whatever does not vary goes on the tape, and is worked out once for all steps.
    """
    nodes: dict[tuple[int, int, int], int] = {}
    seen: dict[int, int] = {}
    rows: dict[int, int] = {}
    states: list[Hashable] = []

    def node_of(value: Value) -> int:
        if isinstance(value, Symbol) and value.varies:
            return seen[id(value)]
        place = rows.setdefault(recorder.row(value), len(rows))
        return nodes.setdefault((COEFFICIENTS, place, isinstance(value, Symbol)), len(nodes))

    def visit(root: Value) -> int:
        pending = [root] if isinstance(root, Symbol) and root.varies else []
        while pending:
            top = pending[-1]
            if id(top) in seen:
                pending.pop()
            elif top.operation is None:
                if top.key not in inputs and top.key not in states:
                    states.append(top.key)
                source, keys = (INPUTS, inputs) if top.key in inputs else (STATE, states)
                seen[id(top)] = nodes.setdefault((source, keys.index(top.key), True), len(nodes))
            elif waiting := [x for x in top.operands if isinstance(x, Symbol) and x.varies and id(x) not in seen]:
                pending += waiting
            else:
                left, right = map(node_of, top.operands)
                seen[id(top)] = nodes.setdefault((top.operation, left, right), len(nodes))
        return node_of(root)

    results = tuple(map(visit, outputs))
    updates = tuple(visit(following[key]) for key in states)  # a visit may add to the states
    program = Program(tuple(nodes), updates, results)
    addresses: Any = Address(program, False), Address(program, True) if gradient else 0
    first = np.array([recorder.row(initial.get(key, 0.0)) for key in states])
    return Recurrence(addresses[0], addresses[1], np.array(list(rows)), first, len(outputs))


class Course(NamedTuple):
    """The memory of one run."""

    fixed: Lanes  # the coefficients
    history: Lanes  # flat: the state before each step, and after the last
    d_fixed: Lanes
    d_states: Lanes  # the gradient in the state before an even step, and before an odd one
    d_inputs: Lanes


@kernel
def course(step: Recurrence, steps: int, inputs: int) -> Course:
    fixed, size = (len(step.coefficients),), len(step.initial)
    return Course(empty(fixed), empty(((steps + 1) * size,)), empty(fixed), empty((2, size)), zeros((inputs,)))


@kernel
def state_at(step: Recurrence, memory: Course, time: int) -> Lanes:
    return onward(memory.history, time * len(step.initial))


@kernel
def begin(step: Recurrence, values: Lanes, memory: Course) -> None:
    for index in range(len(memory.fixed)):
        memory.fixed[index], memory.d_fixed[index] = values[step.coefficients[index]], broadcast(0.0)
    for index in range(len(step.initial)):
        memory.history[index] = values[step.initial[index]]
        memory.d_states[0, index] = memory.d_states[1, index] = broadcast(0.0)


@kernel
def advance(step: Recurrence, memory: Course, inputs: Lanes, outputs: Lanes, start: int, stop: int) -> None:
    for time in range(start, stop):
        state, following = state_at(step, memory, time), state_at(step, memory, time + 1)
        call_at(step.forward, (memory.fixed, inputs[time], state, following, outputs[time], state, state, state))


@kernel
def advance_gradient(step: Recurrence, memory: Course, inputs: Lanes, d_outputs: Lanes, start: int, stop: int) -> None:
    """Go back from ``stop`` to ``start``, and overwrite ``inputs`` with their gradient."""
    fixed, _, d_fixed, d_states, d_inputs = memory
    for time in range(stop - 1, start - 1, -1):
        state, d_state, d_following = state_at(step, memory, time), d_states[time % 2], d_states[1 - time % 2]
        call_at(step.backward, (fixed, inputs[time], state, d_following, d_outputs[time], d_fixed, d_inputs, d_state))
        for index in range(len(d_inputs)):
            inputs[time, index], d_inputs[index] = d_inputs[index], broadcast(0.0)


@kernel
def begin_gradient(step: Recurrence, memory: Course, d_values: Lanes) -> None:
    for index in range(len(memory.fixed)):
        d_values[step.coefficients[index]] += memory.d_fixed[index]
    for index in range(len(step.initial)):
        d_values[step.initial[index]] += memory.d_states[0, index]
