"""A traced step from one state to the next, run many times forwards, and backwards for its gradient."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ecdc_model.numerics.autodiff import Recorder, Symbol, Value
from ecdc_model.numerics.codegen import COEFFICIENTS, INPUTS, STATE, Address, Program
from ecdc_model.numerics.compiling import call_at, kernel
from ecdc_model.numerics.records import Index1
from ecdc_model.numerics.simd import Lanes, broadcast, empty, tail, zeros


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
    state_keys: list[Hashable] = []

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
                if top.key not in inputs and top.key not in state_keys:
                    state_keys.append(top.key)
                source, keys = (INPUTS, inputs) if top.key in inputs else (STATE, state_keys)
                seen[id(top)] = nodes.setdefault((source, keys.index(top.key), True), len(nodes))
            elif waiting := [x for x in top.operands if isinstance(x, Symbol) and x.varies and id(x) not in seen]:
                pending += waiting
            else:
                left, right = map(node_of, top.operands)
                seen[id(top)] = nodes.setdefault((top.operation, left, right), len(nodes))
        return node_of(root)

    results = tuple(map(visit, outputs))
    updates = tuple(visit(following[key]) for key in state_keys)  # a visit may add to the states
    program = Program(tuple(nodes), updates, results)
    addresses: Any = Address(program, False), Address(program, True) if gradient else 0
    first = np.array([recorder.row(initial.get(key, 0.0)) for key in state_keys])
    return Recurrence(addresses[0], addresses[1], np.array(list(rows)), first, len(outputs))


class History(NamedTuple):
    """The states of one run, and room for their gradient."""

    fixed: Lanes  # the coefficients
    states: Lanes  # flat: the state before each step, and after the last
    d_fixed: Lanes
    d_states: Lanes  # the gradient in the state before an even step, and before an odd one
    d_inputs: Lanes


@kernel
def allocate_history(step: Recurrence, steps: int, inputs: int) -> History:
    fixed, size = (len(step.coefficients),), len(step.initial)
    return History(empty(fixed), empty(((steps + 1) * size,)), empty(fixed), empty((2, size)), zeros((inputs,)))


@kernel
def state_at(step: Recurrence, history: History, time: int) -> Lanes:
    return tail(history.states, time * len(step.initial))


@kernel
def initialise(step: Recurrence, values: Lanes, history: History) -> None:
    for index in range(len(history.fixed)):
        history.fixed[index], history.d_fixed[index] = values[step.coefficients[index]], broadcast(0.0)
    for index in range(len(step.initial)):
        history.states[index] = values[step.initial[index]]
        history.d_states[0, index] = history.d_states[1, index] = broadcast(0.0)


@kernel
def advance(step: Recurrence, history: History, inputs: Lanes, outputs: Lanes, start: int, stop: int) -> None:
    for time in range(start, stop):
        state, following = state_at(step, history, time), state_at(step, history, time + 1)
        call_at(step.forward, (history.fixed, inputs[time], state, following, outputs[time], state, state, state))


@kernel
def advance_gradient(
    step: Recurrence, history: History, inputs: Lanes, d_outputs: Lanes, start: int, stop: int
) -> None:
    """Go back from ``stop`` to ``start``, and overwrite ``inputs`` with their gradient."""
    fixed, _, d_fixed, d_states, d_inputs = history
    for time in range(stop - 1, start - 1, -1):
        state, d_state, d_following = state_at(step, history, time), d_states[time % 2], d_states[1 - time % 2]
        call_at(step.backward, (fixed, inputs[time], state, d_following, d_outputs[time], d_fixed, d_inputs, d_state))
        for index in range(len(d_inputs)):
            inputs[time, index], d_inputs[index] = d_inputs[index], broadcast(0.0)


@kernel
def initialise_gradient(step: Recurrence, history: History, d_values: Lanes) -> None:
    for index in range(len(history.fixed)):
        d_values[step.coefficients[index]] += history.d_fixed[index]
    for index in range(len(step.initial)):
        d_values[step.initial[index]] += history.d_states[0, index]
