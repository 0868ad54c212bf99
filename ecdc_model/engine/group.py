"""What happens within one age group in one day: doses, flows, and what is observed of them."""

from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Mapping
from typing import Any

import numpy as np

from ecdc_model.disease import Disease
from ecdc_model.formulas import Scope
from ecdc_model.numerics.autodiff import Value, is_constant
from ecdc_model.parameters import waning_rate
from ecdc_model.prognosis import counted, dying
from ecdc_model.series import Series

Output = tuple[str, Any]  # such as ("expected", series), ("state", compartment) or ("infections", None)
State = Callable[[Hashable], Value]  # this morning's state, by its key
NEVER_INFECTED = "never infected"
_NOBODY = 1e-9  # people; keeps a share of an empty compartment finite


class Group:
    """One age group's day. ``following``, which is tomorrow's state, and ``outputs`` fill as it goes."""

    def __init__(self, disease: Disease, age: int, scope: Scope, state: State, occupied: Container[str]) -> None:
        self.disease, self.age, self.scope, self._state = disease, age, scope, state
        self.initial: dict[Hashable, Value] = {}
        self.following: dict[Hashable, Value] = {}
        self.outputs: dict[Output, Value] = defaultdict(float)
        # A compartment that nobody can reach is a plain 0, which takes all that depends on it out of the code.
        self.people = {name: self.state(name) if name in occupied else 0.0 for name in disease.compartments}

    def state(self, name: Hashable) -> Value:
        return self._state((name, self.age))

    def weighted(self, weights: Mapping[str, Value]) -> Value:
        return sum(weight * self.people[name] for name, weight in weights.items())

    def immunise(self, today: Mapping[Hashable, Value]) -> None:
        """Doses go to those who have not had that product, and protect the susceptible who escape infection today."""
        remaining, susceptible = self.scope["escape"], self.people[self.disease.susceptible]
        for index, product in enumerate(self.disease.immunisations):
            candidates = np.maximum(np.maximum(today["unvaccinated", index, self.age], susceptible), _NOBODY)
            self.scope[product.dose_rate] = rate = today["doses", index, self.age] / candidates * remaining
            remaining = remaining - rate

    def move(self) -> None:
        disease, scope, people = self.disease, self.scope, self.people
        never_infected = self.state(NEVER_INFECTED)
        at_risk = (disease.susceptible, *(product.compartment for product in disease.immunisations))
        scope["first_time"] = never_infected / np.maximum(sum(people[name] for name in at_risk), _NOBODY)
        group_size = sum(people.values()) if disease.demography else scope["people"]
        self.outputs["ever infected", None] = group_size - never_infected
        rates = [scope(flow.rate) for flow in disease.flows]
        self.moved = [(flow, rate * people[flow.source]) for flow, rate in zip(disease.flows, rates, strict=True)]
        for name, present in people.items():
            leaving = sum(rate for flow, rate in zip(disease.flows, rates, strict=True) if flow.source == name)
            arriving = sum(amount for flow, amount in self.moved if flow.target == name)
            # Rounding must not take an emptied compartment below zero.
            self.following[name] = np.maximum(1 - leaving, 0.0) * present + arriving
            self.outputs["state", name] = present
        for flow, amount in self.moved:
            self.outputs["deaths", flow.place] += amount
            if disease.uses(flow.rate) & {"infection", "imports"}:
                self.outputs["infections", None] += amount
                if flow.source in at_risk:
                    never_infected = never_infected - scope["first_time"] * amount
        self.following[NEVER_INFECTED] = never_infected

    def add_prognosis(self) -> None:
        """Of today's infections: how many will die, and how many be reported as cases."""
        disease, scope = self.disease, self.scope
        outcomes = {"fatal": dying(disease, scope)}
        if cases := next((series for series in disease.series if series.prompt and series.is_count), None):
            outcomes["detected"] = counted(disease, scope, cases)
        for flow, amount in self.moved:
            if flow in disease.infections:
                for name, expected_after in outcomes.items():
                    self.outputs[name, None] += amount * expected_after(flow)

    def observe(self, series: Series) -> None:
        by_delay: dict[Any, Value] = defaultdict(float)
        for inflow in series.inflows:
            counted = [
                amount
                for flow, amount in self.moved
                # Imported cases fell ill elsewhere, so they have no onset to report.
                if inflow.counts(flow.source, flow.target) and "imports" not in self.disease.uses(flow.rate)
            ]
            by_delay[inflow.delay] += self.scope(inflow.share) * sum(counted)
        events = sum(self._delayed((series.name, delay), amount, delay) for delay, amount in by_delay.items())
        events += sum(self.people[name] for name in series.occupants)
        if series.lasting is not None:
            key = series.name, "level"
            level, self.initial[key] = self.state(key), self.scope(series.initial)
            self.following[key], events = level * (1 - waning_rate(self.scope(series.lasting))) + events, level
        self.outputs["events", series.name] = events
        self.outputs["expected", series.name] = self.scope(series.reported, events=events)

    def _delayed(self, key: Hashable, amount: Value, days: Any) -> Value:
        """Two equal geometric waits, each of which may end on the day that it starts."""
        exit_rate = 1 / (1 + self.scope(days) / 2)
        if _is_always(exit_rate, 1) or _is_always(amount, 0):
            return amount
        for stage in range(2):
            waiting = self.state((key, stage)) + amount
            self.following[key, stage], amount = (1 - exit_rate) * waiting, exit_rate * waiting
        return amount


def _is_always(value: Value, number: float) -> bool:
    """An array is one day's numbers, which may be others tomorrow."""
    return not isinstance(value, np.ndarray) and is_constant(value, number)
