"""The daily step and its exact reverse-mode gradient. Both only walk the tables that ``wiring`` makes.

A day is a row of slots: first the day's inputs, then compartments, delay stages and observed series. The history is
these rows end to end, so a target past the end of a row is a slot of the next day.
"""

from typing import NamedTuple

from ecdc_model.kernels.compiling import kernel
from ecdc_model.kernels.lanes import Lanes, broadcast, maximum, where, zeros
from ecdc_model.kernels.records import Index1, Index2
from ecdc_model.kernels.special import expm1


class Step(NamedTuple):
    slots: int
    initial: Index2  # slot, row of its value on the first day
    linear: Index2  # target, source, row: target += values[row] * source
    exposure: Index2  # target, source, row, driver: target += values[row] * source * driver
    infection: Index2  # the slots of the hazard, of the chance of infection and of the chance of escape
    vaccination: Index2  # the slots of the share vaccinated, of doses, the unvaccinated, Z and the chance of escape
    driven: Index2  # as exposure
    outputs: Index1


@kernel
def _add_products(table: Index2, values: Lanes, history: Lanes, today: int) -> None:
    for entry in range(len(table)):
        target, source, row, driver = today + table[entry, 0], today + table[entry, 1], table[entry, 2], table[entry, 3]
        # Rounding must not take an emptied compartment below zero.
        history[target] = maximum(history[target] + values[row] * history[source] * history[today + driver], 0.0)


@kernel
def _add_products_gradient(
    table: Index2, values: Lanes, history: Lanes, today: int, d_values: Lanes, d_day: Lanes
) -> None:
    for entry in range(len(table) - 1, -1, -1):
        d_target, source, row, driver = d_day[table[entry, 0]], table[entry, 1], table[entry, 2], table[entry, 3]
        d_values[row] += d_target * history[today + source] * history[today + driver]
        d_day[source] += d_target * values[row] * history[today + driver]
        d_day[driver] += d_target * values[row] * history[today + source]


@kernel
def advance(step: Step, values: Lanes, inputs: Lanes, history: Lanes, outputs: Lanes) -> None:
    """Run every day. ``history`` has room for one day more than ``inputs``."""
    linear = step.linear
    for slot in range(step.slots):
        history[slot] = broadcast(0.0)
    for entry in range(len(step.initial)):
        history[step.initial[entry, 0]] = values[step.initial[entry, 1]]
    for day in range(len(inputs)):
        today = day * step.slots
        for slot in range(step.slots):
            history[today + step.slots + slot] = broadcast(0.0)
        for slot in range(inputs.shape[1]):
            history[today + slot] = inputs[day, slot]
        for entry in range(len(linear)):
            history[today + linear[entry, 0]] += values[linear[entry, 2]] * history[today + linear[entry, 1]]
        _add_products(step.exposure, values, history, today)
        for age in range(len(step.infection)):
            infected = 0.0 - expm1(0.0 - history[today + step.infection[age, 0]])
            history[today + step.infection[age, 1]] = infected
            history[today + step.infection[age, 2]] = 1.0 - infected
        for age in range(len(step.vaccination)):
            share, doses, unvaccinated, susceptible, escape = step.vaccination[age]
            takers = maximum(maximum(history[today + unvaccinated], history[today + susceptible]), 1e-9)
            history[today + share] = history[today + doses] / takers * history[today + escape]
        _add_products(step.driven, values, history, today)
        for output in range(len(step.outputs)):
            outputs[day, output] = history[today + step.outputs[output]]


@kernel
def advance_gradient(
    step: Step, values: Lanes, history: Lanes, d_outputs: Lanes, d_values: Lanes, d_inputs: Lanes
) -> None:
    """Walk the days and the tables backwards, from ``d_outputs`` to ``d_values`` and ``d_inputs``."""
    linear = step.linear
    d_day = zeros((2 * step.slots,))  # today's slots and tomorrow's
    for day in range(len(d_inputs) - 1, -1, -1):
        today = day * step.slots
        for slot in range(step.slots):
            d_day[step.slots + slot] = d_day[slot]
            d_day[slot] = broadcast(0.0)
        for output in range(len(step.outputs)):
            d_day[step.outputs[output]] += d_outputs[day, output]
        _add_products_gradient(step.driven, values, history, today, d_values, d_day)
        for age in range(len(step.vaccination)):
            share, doses, unvaccinated, susceptible, escape = step.vaccination[age]
            takers = maximum(maximum(history[today + unvaccinated], history[today + susceptible]), 1e-9)
            d_day[escape] += d_day[share] * history[today + doses] / takers
            d_takers = d_day[share] * history[today + share] / takers
            d_day[susceptible] -= where(history[today + susceptible] > history[today + unvaccinated], d_takers, 0.0)
        for age in range(len(step.infection)):
            hazard, infected, escape = step.infection[age, 0], step.infection[age, 1], step.infection[age, 2]
            d_day[hazard] += (d_day[infected] - d_day[escape]) * history[today + escape]
        _add_products_gradient(step.exposure, values, history, today, d_values, d_day)
        for entry in range(len(linear) - 1, -1, -1):
            d_target, source, row = d_day[linear[entry, 0]], linear[entry, 1], linear[entry, 2]
            d_values[row] += d_target * history[today + source]
            d_day[source] += d_target * values[row]
        for slot in range(d_inputs.shape[1]):
            d_inputs[day, slot] = d_day[slot]
    for entry in range(len(step.initial)):
        d_values[step.initial[entry, 1]] += d_day[step.initial[entry, 0]]
