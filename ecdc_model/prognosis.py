"""What follows from one infection, on average, at a day's rates."""

from collections.abc import Callable

import numpy as np

from ecdc_model.disease import Disease
from ecdc_model.flows import Flow
from ecdc_model.formulas import Scope
from ecdc_model.numerics.autodiff import Value
from ecdc_model.series import Series


def expected_total(
    disease: Disease, scope: Scope, reward: Callable[[Flow], Value], occupied: tuple[str, ...] = ()
) -> Callable[[Flow], Value]:
    """For one who takes a flow: the expected ``reward`` of it and all later ones, plus the days in ``occupied``."""
    ends = disease.immune, *(flow.source for flow in disease.infections)
    expected_from: dict[str, Value] = dict.fromkeys(ends, 0.0)

    def expected_after(flow: Flow) -> Value:
        if (name := flow.target) not in expected_from:
            expected_from[name] = 0.0  # a circle is followed once
            if exits := [(scope(onward.rate), onward) for onward in disease.flows if onward.source == name]:
                total = sum(rate * expected_after(onward) for rate, onward in exits) + float(name in occupied)
                expected_from[name] = total / np.maximum(sum(rate for rate, _ in exits), 1e-9)
        return reward(flow) + expected_from[name]

    return expected_after


def dying(disease: Disease, scope: Scope) -> Callable[[Flow], Value]:
    return expected_total(disease, scope, lambda flow: float(flow.place is not None))


def counted(disease: Disease, scope: Scope, series: Series) -> Callable[[Flow], Value]:
    """The events of ``series``; of a level, its person-days."""

    def reward(flow: Flow) -> Value:
        shares = sum(scope(inflow.share) for inflow in series.inflows if inflow.counts(flow.source, flow.target))
        return shares if series.lasting is None else shares * scope(series.lasting)

    return expected_total(disease, scope, reward, series.occupants)


def per_infection(disease: Disease, scope: Scope, expected_after: Callable[[Flow], Value]) -> Value:
    """For the infection of one who is susceptible."""
    first = [flow for flow in disease.infections if flow.source == disease.susceptible]
    return sum(scope(flow.rate, infection=1.0) * expected_after(flow) for flow in first)


def mean_delay(disease: Disease, scope: Scope, series: Series) -> Value:
    """The mean days from an infection to its events in ``series``; NaN if it has none, or if they last for ever."""
    events = counted(disease, scope, series)
    lasting = 1.0 if series.lasting is None else np.where(scope(series.lasting) > 0, scope(series.lasting), np.nan)
    lingering = 0.0 if series.lasting is None else lasting

    def event_days(flow: Flow) -> Value:
        """The wait in the flow's source delays all later events, and each event has its own delay besides."""
        inflows = [inflow for inflow in series.inflows if inflow.counts(flow.source, flow.target)]
        days = sum(scope(inflow.share) * lasting * (scope(inflow.delay) + lingering) for inflow in inflows)
        if flow in disease.infections:
            return days
        wait = 1 / np.maximum(sum(scope(other.rate) for other in disease.flows if other.source == flow.source), 1e-9)
        return days + wait * events(flow) + wait * wait * (flow.source in series.occupants)

    total = per_infection(disease, scope, events)
    return per_infection(disease, scope, expected_total(disease, scope, event_days)) / np.where(
        total > 0, total, np.nan
    )
