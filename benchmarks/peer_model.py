"""The posterior of a fit without age structure, written with arrays. JAX and plain NumPy both run it.

It shares the parameters' formulas and the list of flows with the package, and none of its tables or kernels. It takes
the same exact shortcuts: ages are summed, and flows that are empty or that no observation depends on are left out.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln

from calibration.kernels.observing import BACKGROUND
from calibration.model.forcing import covariate_paths, engine_setup
from calibration.model.hierarchy import parameter_values
from calibration.model.random_walks import covariate_effects, interpolation, knot_dates, knot_values
from calibration.posterior.log_posterior import LogPosterior
from ecdc_model.engine.response import CAP, GENERAL, PARTIAL
from ecdc_model.names import GENERAL_MEASURES
from ecdc_model.numerics import tape
from ecdc_model.numerics.autodiff import Symbol, Value, is_constant
from ecdc_model.parameters import waning_rate

_FUNCTIONS = {
    getattr(tape, name.upper()): name
    for name in ("multiply", "add", "subtract", "divide", "minimum", "maximum", "exp", "expm1", "log", "log1p")
}
State = dict[str, Any]  # by compartment or delay stage, each an array by country


@dataclass(frozen=True)
class Library:
    xp: Any
    scan: Callable[..., Any]  # as jax.lax.scan
    log_gamma: Callable[..., Any]


def _loop(step: Callable[..., Any], state: Any, inputs: tuple[np.ndarray, ...]) -> tuple[Any, np.ndarray]:
    outputs = []
    for row in zip(*inputs, strict=True):
        state, output = step(state, row)
        outputs.append(output)
    return state, np.array(outputs)


NUMPY = Library(np, _loop, gammaln)


def _evaluator(xp: Any, inputs: dict[Any, Any], known: dict[int, Any]) -> Callable[[Value], Any]:
    """Replays the package's formulas, which call NumPy by name, in the library ``xp``."""

    def evaluate(value: Value) -> Any:
        if not isinstance(value, Symbol):
            return value
        if id(value) not in known and value.operation is None:
            known[id(value)] = inputs[value.key]
        elif id(value) not in known:
            operands = value.operands[:1] if value.operation in tape.UNARY else value.operands
            known[id(value)] = getattr(xp, _FUNCTIONS[value.operation])(*map(evaluate, operands))
        return known[id(value)]

    return evaluate


def _steady_parts(values: Iterable[Value]) -> Iterator[Symbol]:
    for value in values:
        if isinstance(value, Symbol):
            yield from _steady_parts(value.operands) if value.varies else [value]


def _per_country(values: np.ndarray) -> Value:
    return float(values[0]) if np.all(values == values[0]) else values


class PeerModel:
    def __init__(self, problem: LogPosterior, horizon: int = 0) -> None:
        spec, dates = problem.spec, problem.spec.period.dates(horizon)
        setup, self.hierarchy = engine_setup(spec, dates), problem.hierarchy
        structure = setup.structure
        if structure.ages > 1 or structure.literal or not all(series.is_count for series in spec.disease.series):
            raise NotImplementedError("the peer has no ages, literal rule, rates or shares")
        self.p = p = parameter_values(spec, Symbol, _per_country)
        population = setup.population.sum(axis=1)
        disease, weights = spec.disease, list(setup.mixing.weights.T)
        self.hazard = -np.log1p(-p["r0"] / (population * disease.infectious_period(p, weights)))
        susceptible = population * (1 - p["initial_immunity"])
        self.initial = {disease.susceptible: susceptible, disease.immune: population * p["initial_immunity"]}
        self.factors, self.declared = disease.factors, disease.series
        daily = {name: Symbol(name, varies=True) for name in ("infection", *disease.drifts)}
        daily |= {"imports": np.minimum(p["imported_cases"] / susceptible, 1) * Symbol("importing", varies=True)}
        daily |= {"isolation": p["isolation_rate"], "waning": waning_rate(p["immunity_days"])}
        scope = disease.scopes(p | disease.at_rest | daily | {"people": population, "population": population}, weights)[
            0
        ]
        flows = [flow for flow in disease.flows if not is_constant(scope(flow.rate), 0)]
        filled = disease.reachable([disease.susceptible], flows)
        self.flows = [
            (flow, scope(flow.rate), "imports" in disease.uses(flow.rate)) for flow in flows if flow.source in filled
        ]
        self.stocks = list(dict.fromkeys(flow.source for flow, *_ in self.flows))
        self.weights = {name: scope(w) for name, w in disease.infectiousness.items() if name in self.stocks}
        self.shares = {inflow: scope(inflow.share) for series in disease.series for inflow in series.inflows}
        self.delays = {
            (series.name, inflow.delay): 1 / (1 + scope(inflow.delay) / 2)
            for series in disease.series
            for inflow in series.inflows
            if inflow.delay
        }
        self.reported = [scope(series.reported, events=Symbol(series.name, varies=True)) for series in disease.series]

        steps = {f: [Symbol(key) for key in self.hierarchy.country_keys if key[0] == f"{f}_step"] for f in self.factors}
        self.knots = knot_values(spec, setup, p, steps, _per_country)
        self.between = [interpolation(knot_dates(spec, factor), dates) for factor in self.factors]
        self.covariates = list(zip(covariate_effects(spec, p), covariate_paths(spec, dates).T, strict=True))
        self.calendar = setup.calendar[:, :, :GENERAL].transpose(2, 1, 0)  # measure, day, country
        self.importing, self.delay = setup.importing.T, structure.response_delay_days

        table = problem.observations
        self.counts, self.importance = table["value"].to_numpy(float), table["weight"].to_numpy(float)
        self.series, self.country = (
            table["series"].map(list(disease.series_by_name).index).to_numpy(int),
            problem.country,
        )
        back = np.arange(table["days"].max())
        days = dates.get_indexer(table["date"])[:, None] - back
        self.covered = (back < table["days"].to_numpy()[:, None]) & (days >= 0)
        place = np.maximum(days, 0), self.series[:, None], self.country[:, None]
        self.cells = np.ravel_multi_index(place, (len(dates), len(disease.series), len(population)))

    def coordinates(self, xp: Any, z: Any) -> tuple[Any, Any]:
        """From the non-centred vector to the global coordinates, and the others by (coordinate, country)."""
        layout, count = self.hierarchy, len(self.hierarchy.global_keys)
        shared = xp.append(z[:count] * layout.global_width, 0.0)
        width = xp.exp(layout.log_width + shared[layout.spread])
        own = z[count - 1 + np.cumsum(layout.free).reshape(width.shape)] * layout.free  # a fixed one has no place
        return shared[:-1], (shared[layout.centre] + width * own).T

    def log_density(self, library: Library, z: Any) -> Any:
        """Of the non-centred vector, without the terms that are constant."""
        xp, counts, log_gamma = library.xp, self.counts, library.log_gamma
        series, noise = self.expect(library, z)
        mean = BACKGROUND + xp.sum(series.ravel()[self.cells] * self.covered, axis=1)
        shapes, at = noise**-2, (self.series, self.country)
        shape = shapes[at]
        choose = log_gamma(counts + shape) - log_gamma(shapes)[at]
        terms = choose + shape * xp.log(shape / (shape + mean)) + counts * xp.log(mean / (shape + mean))
        return self.importance @ terms - z @ z / 2

    def expect(self, library: Library, z: Any) -> tuple[Any, Any]:
        """The expected values by (day, series, country), and the noise by (series, country)."""
        xp, (shared, own) = library.xp, self.coordinates(library.xp, z)
        coordinates = dict(zip(self.hierarchy.keys, [*shared, *own], strict=True))
        value = _evaluator(xp, coordinates, {})

        def stack(values: Any) -> Any:
            return xp.stack([xp.broadcast_to(value(item), own.shape[1:]) for item in values])

        factors = []
        for knots, (before, after, progress) in zip(map(stack, self.knots), self.between, strict=True):
            blend = np.eye(len(knots))[before] * (1 - progress[:, None]) + np.eye(len(knots))[after] * progress[:, None]
            factors.append(blend @ knots)
        for (factor, effect), path in self.covariates:
            factors[factor] = factors[factor] * xp.exp(value(effect) * path)
        factors[0] = factors[0] * self._contacts(library, value)
        return self._run(library, coordinates, factors), stack(self.p[f"{s.name}_noise"] for s in self.declared)

    def _contacts(self, library: Library, value: Callable[[Value], Any]) -> Any:
        xp, p, now = library.xp, self.p, 0.0
        for name, levels in zip(GENERAL_MEASURES, self.calendar, strict=True):
            share = (levels == 1) + p["partial_share"] * (levels == PARTIAL)
            now = np.maximum(now, np.minimum(p[f"{name}_efficacy"] * share, CAP))  # worked out once if it is fixed
        retention = 0.5 ** (1 / xp.maximum(value(p["release_half_life_days"]), 1e-9))

        def linger(effect: Any, today: tuple[Any]) -> tuple[Any, Any]:
            effect = xp.maximum(today[0], effect * retention)
            return effect, effect

        effect = library.scan(linger, xp.zeros(self.calendar.shape[2]), (value(now),))[1]
        effect, days = xp.pad(effect, ((self.delay, 0), (0, 0))), len(self.importing)
        ramp = sum(effect[len(effect) - days - lag : len(effect) - lag] for lag in range(self.delay)) / self.delay
        return 1 - xp.minimum(value(p["npi_scale"]) * ramp, CAP)

    def _run(self, library: Library, coordinates: dict[Any, Any], factors: list[Any]) -> Any:
        """The series by (day, series, country)."""
        xp, nobody, fixed = library.xp, library.xp.zeros(factors[0].shape[1]), {}
        steady = _evaluator(xp, coordinates, fixed)
        formulas = [*(rate for _, rate, _ in self.flows), *self.shares.values(), *self.weights.values(), *self.reported]
        for part in _steady_parts([*formulas, *self.delays.values()]):  # once, outside the loop over days
            steady(part)

        def day(state: State, inputs: tuple[Any, ...]) -> tuple[State, Any]:
            today = dict(zip(("importing", *self.factors), inputs, strict=True))
            value = _evaluator(xp, today, dict(fixed))
            hazard = today["transmission"] * sum(value(weight) * state[name] for name, weight in self.weights.items())
            today["infection"], after, moved = -xp.expm1(-hazard), dict(state), []
            for flow, rate, imported in self.flows:
                moving = value(rate) * state[flow.source]
                after[flow.source] = after[flow.source] - moving
                if flow.target in after:
                    after[flow.target] = after[flow.target] + moving
                moved += [] if imported else [(flow, moving)]
            for series in self.declared:
                today[series.name] = nobody + sum(state[name] for name in series.occupants)
                for delay in dict.fromkeys(inflow.delay for inflow in series.inflows):
                    amount = sum(
                        value(self.shares[inflow])
                        * sum(x for flow, x in moved if inflow.counts(flow.source, flow.target))
                        for inflow in series.inflows
                        if inflow.delay == delay
                    )
                    for stage in (f"{series.name} {delay} {wait}" for wait in range(2 if delay else 0)):
                        waiting, onward = state[stage] + amount, value(self.delays[series.name, delay])
                        after[stage], amount = waiting * (1 - onward), waiting * onward
                    today[series.name] = today[series.name] + amount
            return after, xp.stack([value(reported) for reported in self.reported])

        names = [*self.stocks, *(f"{series} {delay} {wait}" for series, delay in self.delays for wait in range(2))]
        first = {name: nobody + steady(self.initial.get(name, 0.0)) for name in names}
        return library.scan(day, first, (self.importing, steady(self.hazard) * factors[0], *factors[1:]))[1]
