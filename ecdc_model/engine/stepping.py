"""The day's equations run on numbers in place of compiled code, so that a debugger can step through them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from ecdc_model.engine.day import Day, Place, Structure, input_names, one_day, varying
from ecdc_model.engine.group import Output, State
from ecdc_model.numerics.autodiff import Recorder, Symbol, Value
from ecdc_model.numerics.interpreted import address_of
from ecdc_model.numerics.recurrence import Recurrence


def python_step(
    structure: Structure,
    place_from: Callable[[Callable[[Hashable], Value]], Place],
    columns: Sequence[Hashable],
    outputs: Sequence[Output],
    recorder: Recorder,
) -> Recurrence:
    """A step that calls ``one_day`` anew each day. Its coefficients are the tape's inputs: parameters and place."""
    daily_names = input_names(structure, columns)

    def run_day(constant: Callable[[Hashable], Value], today: Sequence[Value], state: State) -> Day:
        p = {name: constant(name) for name in structure.disease.parameters_by_name}
        return one_day(structure, p, place_from(constant), dict(zip(daily_names, today, strict=True)), state, outputs)

    traced = run_day(Symbol, [varying(name) for name in daily_names], varying)
    states = list(traced.following)

    def step(constants: np.ndarray, today: np.ndarray, state: np.ndarray, *results: np.ndarray) -> None:
        morning = defaultdict(lambda: np.zeros_like(today[0]), zip(states, state, strict=False))
        day = run_day(dict(zip(recorder.inputs, constants, strict=True)).__getitem__, list(today), morning.__getitem__)
        for result, values in zip(results, ([day.following[key] for key in states], day.outputs), strict=False):
            for row, value in enumerate(values):
                result[row] = value

    initial = np.array([recorder.row(traced.initial.get(key, 0.0)) for key in states])
    return Recurrence(address_of(step), 0, np.arange(len(recorder.inputs)), initial, len(traced.outputs))
