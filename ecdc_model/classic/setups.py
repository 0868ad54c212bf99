"""A model with its starting state and its parameters, checked."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ecdc_model.classic.catalogue import MODELS
from ecdc_model.classic.flows import Model
from ecdc_model.errors import InputError, unknown_name
from ecdc_model.formulas import Formula, parse

MAX_DAYS = 100_000
ROUNDING = 1e-12

# A path's times and values.
Knots = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Setup:
    """What to run. ``days`` is in the model's unit of time, and ``start`` is the date (or the year) of time 0.

    A parameter is a number; a formula of ``t`` and other parameters; or a path, given as ``{when: value}`` or as
    ``(when, value)`` pairs. A path is linear between its points and level outside them; two points at one time
    make a jump. ``when`` is a time, or a date if there is a ``start``.

    >>> setup = Setup("sir", 100, {"S": 999, "I": 1}, {"beta": {20: 0.5, 30: 0.2}, "gamma": 0.1})
    """

    model: Model | str
    days: int
    initial: Mapping[str, float]
    parameters: Mapping[str, Any]
    start: datetime.date | str | int | None = None

    def __post_init__(self) -> None:
        model = model_of(self)
        if not (is_number(self.days) and 1 <= self.days <= MAX_DAYS and self.days == int(self.days)):
            raise InputError(f"days: must be a whole number from 1 to {MAX_DAYS}, not {self.days!r}")
        for name, people in self.initial.items():
            if name not in model.compartments:
                nearest = {known.lower(): known for known in model.compartments}.get(str(name).lower())
                raise InputError(
                    f"initial: {model.name} has no compartment {name!r}"
                    + (f"; write {nearest!r}" if nearest else f" (valid: {', '.join(model.compartments)})")
                )
            if not is_number(people) or people < 0:
                raise InputError(f"initial.{name}: must be a number, 0 or more, not {people!r}")
        if sum(self.initial.values()) <= 0:
            raise InputError("initial: there is nobody in any compartment")
        if self.start is not None:
            time_of(self, self.start, "start")
        if faults := broken_rules(self, {}):
            raise InputError(f"parameters: {faults[0][0]}")


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))


def model_of(setup: Setup) -> Model:
    if isinstance(setup.model, Model):
        return setup.model
    if str(setup.model).lower() not in MODELS:
        raise InputError(unknown_name("model", setup.model, MODELS))
    return MODELS[setup.model.lower()]


def as_date(when: Any, place: str) -> pd.Timestamp:
    """Only ISO text is read, since 01/02/2020 has two meanings."""
    try:
        date = pd.Timestamp(datetime.date.fromisoformat(when.strip()) if isinstance(when, str) else when.isoformat())
        return date.tz_localize(None).normalize()
    except (ValueError, AttributeError):
        raise InputError(f"{place}: {when!r} is not a date such as 2020-03-25") from None


def _year(when: Any, place: str) -> float:
    return float(when) if is_number(when) else as_date(when, place).year


def time_of(setup: Setup, when: Any, place: str) -> float:
    """The model's time for a number, a date or, in a yearly model that has a start, a calendar year."""
    if isinstance(when, str) and when.strip().removeprefix("-").replace(".", "", 1).isdecimal():
        when = float(when)
    if setup.start is not None and model_of(setup).unit == "year":
        # A number before the calendar's year 1000 is a time since the start.
        return (
            float(when)
            if is_number(when) and when < 1000 <= start_year(setup)
            else (_year(when, place) - start_year(setup))
        )
    start = None if setup.start is None else as_date(setup.start, "start")
    if is_number(when):
        return float(when)
    date = as_date(when, place)
    if start is None:
        raise InputError(f"{place}: the date {date:%Y-%m-%d} needs a `start`, the date of day 0")
    return float((date - start).days)


def start_year(setup: Setup) -> int:
    return int(_year(setup.start, "start"))


def calendar(setup: Setup, times: np.ndarray) -> dict[str, Any]:
    """The columns that say when: ``day``, and ``date`` or ``year`` if there is a start."""
    columns: dict[str, Any] = {"day": times.astype(int) if (times % 1 == 0).all() else times}
    if setup.start is not None and model_of(setup).unit == "year":
        columns["year"] = columns["day"] + start_year(setup)
    elif setup.start is not None:
        columns["date"] = as_date(setup.start, "start") + pd.to_timedelta(times, unit="D")
    return columns


def _definition(setup: Setup, name: str, value: Any) -> float | Formula | Knots:
    place = f"parameters.{name}"
    if is_number(value):
        return np.float64(value)
    if isinstance(value, str):
        try:
            return parse(value)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    points: Any = list(value.items()) if isinstance(value, Mapping | pd.Series) else value
    if not (
        isinstance(points, Sequence)
        and points
        and all(isinstance(point, list | tuple) and len(point) == 2 and is_number(point[1]) for point in points)
    ):
        raise InputError(f"{place}: must be a number, a formula or a path like [[0, 0.5], [30, 0.2]], not {value!r}")
    times = np.array([time_of(setup, when, place) for when, _ in points])
    if (np.diff(times) < 0).any():
        raise InputError(f"{place}: the path goes back in time at {points[int(np.argmax(np.diff(times) < 0)) + 1][0]}")
    return times, np.array([level for _, level in points], dtype=float)


def definitions(setup: Setup) -> dict[str, float | Formula | Knots]:
    """Every parameter that the run needs, each after those that it depends on."""
    model = model_of(setup)
    known = {*setup.parameters, *model.defaults}
    ways = {name: texts for name, texts in model.defaults.items() if isinstance(texts, Sequence)}
    stand_ins = {
        name: [other for text in texts for other in parse(text).names if other not in model.parameters]
        for name, texts in ways.items()
    }
    valid = [*model.parameters, *(other for others in stand_ins.values() for other in others)]
    found: dict[str, float | Formula | Knots] = {}
    missing: list[str] = []

    def visit(name: str, chain: tuple[str, ...]) -> None:
        if name in chain:
            raise InputError(f"parameters.{name}: depends on itself")
        if name in (*model.compartments, "N"):
            raise InputError(f"parameters.{chain[-1]}: may depend on t and other parameters, but not on {name}")
        if name in found or name == "t":
            return
        value = setup.parameters.get(name, model.defaults.get(name))
        if name in ways and name not in setup.parameters:
            value = next((text for text in ways[name] if set(parse(text).names) <= {*known, *model.parameters}), None)
        if value is None:
            missing.append(" or ".join([name, *stand_ins.get(name, ())]))
            return
        definition = _definition(setup, name, value)
        if isinstance(definition, Formula):
            for other in definition.names:
                visit(other, (*chain, name))
        found[name] = definition

    for name in model.parameters:
        visit(name, ())
    for name in setup.parameters:
        for main, others in stand_ins.items():
            if name in others and name not in found:
                raise InputError(f"parameters: give only one of {', '.join([main, *others])}")
        if name not in found and name not in valid:
            raise InputError(f"parameters: {unknown_name(f'{model.name} parameter', name, valid)}")
    if missing:
        raise InputError(f"parameters: {model.name} needs {'; '.join(dict.fromkeys(missing))}")
    return found


def values_at(
    defined: Mapping[str, float | Formula | Knots],
    time: Any,
    varied: Mapping[str, np.ndarray],
    shifts: Mapping[str, np.ndarray] | None = None,
) -> dict[str, Any]:
    """The parameters at ``time``. ``varied`` replaces some of them and ``shifts`` moves some, one value a member."""
    values: dict[str, Any] = {"t": np.float64(time)}
    for name, definition in defined.items():
        if name in varied:
            values[name] = varied[name]
        elif isinstance(definition, Formula):
            values[name] = np.float64(definition(values))
        else:
            values[name] = np.interp(time, *definition) if isinstance(definition, tuple) else definition
        if shifts and name in shifts:
            values[name] = np.maximum(values[name] + shifts[name], 0)
    return values


def knot_times(defined: Mapping[str, float | Formula | Knots]) -> np.ndarray:
    return np.unique(np.concatenate([[0.0], *(knots[0] for knots in defined.values() if isinstance(knots, tuple))]))


def broken_rules(setup: Setup, varied: Mapping[str, np.ndarray]) -> list[tuple[str, np.ndarray]]:
    """What is wrong with the parameters, each fault with the members that have it."""
    defined = definitions(setup)
    knots = knot_times(defined)
    times = np.concatenate([knots, np.nextafter(knots, -np.inf), np.linspace(0, setup.days, 101)])
    faults: list[tuple[str, Any]] = []
    checks: list[tuple[str, tuple[str, ...], Any]]
    with np.errstate(all="ignore"):
        values = values_at(defined, np.maximum(times, 0)[:, None], varied)
        checks = [(f"{name} must be 0 or more", (name,), values[name] >= -ROUNDING) for name in defined]
        checks += [(f"{name} must be finite", (name,), np.isfinite(values[name])) for name in defined]
        checks += [(f"{rule} must hold", parse(rule).names, parse(rule)(values)) for rule in model_of(setup).rules]
    for demand, names, met in checks:
        wrong = np.atleast_2d(met) == 0
        if wrong.any():
            definition = defined[names[0]]
            causes = [*names, *(definition.names if isinstance(definition, Formula) else ())]
            shape = np.broadcast_shapes(wrong.shape, *(np.shape(values[name]) for name in causes))
            first = np.argmax(np.broadcast_to(wrong, shape))
            found = (f"{name} = {np.broadcast_to(values[name], shape).flat[first]:g}" for name in dict.fromkeys(causes))
            faults.append((f"{demand}, but {', '.join(found)}", wrong.any(axis=0)))
    return faults
