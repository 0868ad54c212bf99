"""What is observed of a disease: each series, and the kind of quantity that it is."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, Literal, get_args, get_type_hints

import numpy as np

from ecdc_model.errors import InputError, unknown_name
from ecdc_model.formulas import Expression


def _check_choices(declaration: Any, fields: Iterable[str], owner: str) -> None:
    """Refuse a value that a field's ``Literal`` does not list."""
    annotations = get_type_hints(type(declaration))
    for field in fields:
        value, choices = getattr(declaration, field), get_args(annotations[field])
        if value not in choices:
            raise InputError(f"{owner}: {unknown_name(f'value of {field}', value, choices)}")


def _is_positive(value: Any) -> bool:
    return isinstance(value, Real) and 0 < float(value) < np.inf


@dataclass(frozen=True)
class Kind:
    """The kind of quantity that a series is. Most series name a built-in kind; this gives one other units.

    Args:
        unit: As an axis shows it.
        over_days: A week's value is the ``sum`` of its days, that of its ``last`` day, or their ``mean``.
        over_ages: The value for all ages is the ``sum`` of the groups', or their ``mean`` weighted by population.
            For a mean, the series' ``reported`` formula divides by ``population``.
        likelihood: Each is negative binomial. A ``count`` is taken as it is, a ``scaled`` value is first turned into
            the count that its precision implies, and a ``sample`` is the number positive among those ``tested``.
        limit: The largest possible value: a number, the place's ``"population"``, or None.
        resolution: The least value that matters, such as a limit of detection. Forecasts are pooled on the scale
            log(1 + value / resolution).

    Example:
        >>> load = Kind("copies a litre", over_days="last", resolution=1000)
    """

    unit: str
    _: KW_ONLY
    over_days: Literal["sum", "last", "mean"]
    over_ages: Literal["sum", "mean"] = "mean"
    likelihood: Literal["count", "scaled", "sample"] = "scaled"
    limit: float | Literal["population"] | None = None
    resolution: float = 1.0

    def __post_init__(self) -> None:
        owner = f"the kind {self.unit!r}"
        _check_choices(self, ("over_days", "over_ages", "likelihood"), owner)
        if not _is_positive(self.resolution):
            raise InputError(f"{owner}: resolution must be a number above 0, not {self.resolution!r}")
        if self.limit not in (None, "population") and not _is_positive(self.limit):
            raise InputError(f"{owner}: limit must be a number above 0, 'population' or None, not {self.limit!r}")
        if self.likelihood == "count" and (self.over_ages, self.resolution) != ("sum", 1):
            raise InputError(f"{owner}: a count needs over_ages = 'sum' and a resolution of 1")
        if self.likelihood == "sample" and (self.over_days, self.over_ages, self.limit) != ("mean", "mean", 1):
            raise InputError(f"{owner}: a sample is a share, so it needs the mean over days and ages, and a limit of 1")
        if self.over_days == "mean" and self.likelihood != "sample":
            raise InputError(f"{owner}: only a sample is a mean over days; for another level, use over_days = 'last'")


KINDS = {
    "count": Kind("per day", over_days="sum", over_ages="sum", likelihood="count", limit="population"),
    "occupancy": Kind("occupied", over_days="last", over_ages="sum", likelihood="count", limit="population"),
    "rate": Kind("per day", over_days="sum"),
    "concentration": Kind("on the day", over_days="last"),
    "share": Kind("in percent", over_days="last", limit=1, resolution=1e-4),
    "survey": Kind("in percent", over_days="mean", likelihood="sample", limit=1, resolution=1e-4),
}
# A count or a rate of people who stay in a state is a level, whichever of the two names it is declared by.
_AS_LEVEL = {"count": "occupancy", "rate": "concentration"}


@dataclass(frozen=True)
class Inflow:
    """``share`` of those who enter the compartments ``into`` are counted, a mean of ``delay`` days later."""

    into: tuple[str, ...]
    share: Expression = 1.0
    delay: Expression = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "into", (self.into,) if isinstance(self.into, str) else tuple(self.into))

    def counts(self, source: str, target: str) -> bool:
        return target in self.into and source not in self.into


@dataclass(frozen=True)
class Series:
    """Something observed: the ``inflows`` to compartments or their ``occupants``, measured as a ``kind`` of quantity.

    Args:
        kind: ``count``, ``occupancy``, ``rate``, ``concentration``, ``share``, ``survey``, or a ``Kind``.
        reported: The formula from ``events``, which the compartments give, to what is compared with the data.
        lasting: Makes a level of the inflows: the mean days for which each stays in it, or 0 for ever.
        initial: The people in such a level on the first day.
        includes: A series that is part of this one, and so never larger.
        stay: For an occupancy, the parameter of its length of stay and the series of its admissions.
        shown: Where it appears. Each of ``headline``, ``comparison`` and ``charts`` includes the later ones.
        optional: It is fitted and forecast only if the data has it.
        level: The parameter that its values scale with.
        ratio: The parameter of its reporting ratio.
        background: The parameter of its weekly value from other causes.
        drifts: The drifts that it informs. One that no data informs is left out.
        age_factors: The row of the disease's ``by_age`` whose parameters it informs, if it comes by age.
        prompt: It follows infections within days, so it dates an outbreak.
        per_infection: Its rough size at one infection a day, which only places wide priors.
        age_slope: Of log risk by year of age. It matters only where a band cuts through an age group.

    Example:
        >>> Series("discharges", "Discharges", [Inflow(["D_H", "D_I"], delay=2)])
    """

    name: str
    label: str
    inflows: tuple[Inflow, ...] = ()
    occupants: tuple[str, ...] = ()
    reported: Expression = "events"
    includes: str | None = None
    stay: tuple[str, str] | None = None
    prompt: bool = False
    per_infection: float = 0.0
    age_slope: float = 0.0
    shown: Literal["headline", "comparison", "charts"] = "charts"
    _: KW_ONLY
    kind: str | Kind = "count"
    lasting: Expression | None = None
    initial: Expression = 0.0
    optional: bool = False
    drifts: tuple[str, ...] = ()
    level: str | None = None
    ratio: str | None = None
    background: str | None = None
    age_factors: str | None = None

    def __post_init__(self) -> None:
        for name in ("inflows", "occupants", "drifts"):
            items = getattr(self, name)
            object.__setattr__(self, name, (items,) if isinstance(items, str | Inflow) else tuple(items))
        if not self.name.isidentifier() or self.name != self.name.lower():
            raise InputError(f"the series {self.name!r} needs a name of lower-case letters, digits and underscores")
        owner = f"the series {self.name}"
        if bool(self.inflows) == bool(self.occupants):
            raise InputError(f"{owner} needs either inflows or occupants")
        if not isinstance(self.kind, Kind) and self.kind not in list(KINDS):
            raise InputError(f"{owner}: {unknown_name('kind', self.kind, KINDS)}")
        _check_choices(self, ["shown"], owner)
        if self._is_state and not self.is_level:
            raise InputError(f"{owner} is a state on a date, so its kind cannot be a sum over days")
        if self.is_occupancy and not self._is_state:
            raise InputError(f"{owner} is an occupancy, so it needs occupants, or inflows with lasting")
        if self.initial and self.lasting is None:
            raise InputError(f"{owner}: initial is the start of a level of inflows, so it needs lasting")
        if self.stay is not None and (not self.is_level or len(self.stay) != 2):
            raise InputError(f"{owner}: stay is for an occupancy, and names a parameter and a series of admissions")

    @property
    def _is_state(self) -> bool:
        return bool(self.occupants) or self.lasting is not None

    @property
    def measured(self) -> Kind:
        """What ``kind`` stands for."""
        if isinstance(self.kind, Kind):
            return self.kind
        return KINDS[_AS_LEVEL.get(self.kind, self.kind) if self._is_state else self.kind]

    def limit(self, population: Any) -> np.ndarray:
        """The largest possible value in places of these sizes."""
        limit = self.measured.limit
        return np.floor(population) if limit == "population" else np.full(np.shape(population), limit or np.inf, float)

    @property
    def is_level(self) -> bool:
        """Whether it does not add up over days."""
        return self.measured.over_days != "sum"

    @property
    def is_count(self) -> bool:
        """Whether it is in whole people."""
        return self.measured.likelihood == "count"

    @property
    def is_occupancy(self) -> bool:
        return self.is_count and self.is_level

    @property
    def is_share(self) -> bool:
        return self.measured.limit == 1

    @property
    def is_survey(self) -> bool:
        return self.measured.likelihood == "sample"

    @property
    def resolution(self) -> float:
        """The least value that matters."""
        return self.measured.resolution

    unit = resolution  # its name in earlier releases

    @property
    def formulas(self) -> list[Expression]:
        timing = [item for inflow in self.inflows for item in (inflow.share, inflow.delay)]
        return [self.reported, *timing, self.initial, self.lasting or 0.0]

    @property
    def noun(self) -> str:
        """The label within a sentence."""
        return self.label if self.label[:2].isupper() else self.label[:1].lower() + self.label[1:]
