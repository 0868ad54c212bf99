"""The ``[data]`` table of a config: how files are read, and the rule for each surveillance fault."""

import codecs
from typing import Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, field_validator, model_validator

from countries.toml_files import Section
from ecdc_model.errors import unknown_name
from ecdc_model.names import MEASURES

DateOrder = Literal["day-first", "month-first"]
DecimalMark = Literal[".", ","]

MEASURE_CODES = {
    "stay_home_order": ("StayHomeOrder",),
    # The October 2020 edition has no MassGather50; it gives the limits of 50 or fewer by venue.
    "mass_gathering_ban": (
        "MassGather50", "MassGatherAll", "IndoorOver50", "OutdoorOver50", "IndoorOver5", "OutdoorOver5",
    ),
    "public_closure": ("ClosPubAny",),
    "stay_home_advice": ("StayHomeGen",),
    "primary_school_closure": ("ClosPrim",),
    "secondary_school_closure": ("ClosSec",),
    "shielding": ("StayHomeRiskG",),
}  # fmt: skip


class SeriesColumn(Section):
    """The column that holds a series, and what its numbers mean."""

    column: str = Field(min_length=1)
    cumulative: bool = False
    per: PositiveFloat | None = None  # a rate per this many people
    days: PositiveInt = 1  # a count over this many days, ending on the date


class ColumnMapping(Section):
    """How to read a table of any other layout. It applies to each file that has all the columns it names."""

    date: str = Field(min_length=1)
    series: dict[str, SeriesColumn] = Field(min_length=1)
    country: str | None = None  # a column
    location: str | None = None  # or the one place that the whole file is about
    age_group: str | None = None
    where: dict[str, str] = Field(default_factory=dict)  # keep the rows with these cells
    file: str = "*"  # a pattern for the file's name
    sum_rows: bool = False  # the rows of one day are parts of a whole, such as regions or sexes
    absent_is_zero: bool = False

    @field_validator("series", mode="before")
    @classmethod
    def _a_name_is_a_column(cls, series: object) -> object:
        if not isinstance(series, dict):
            return series
        return {name: {"column": entry} if isinstance(entry, str) else entry for name, entry in series.items()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.country is None) == (self.location is None):
            raise ValueError("give either country (a column's name) or location (the place that the file is about)")
        if self.absent_is_zero and any(entry.cumulative or entry.days > 1 for entry in self.series.values()):
            raise ValueError("absent_is_zero is for daily values, not for cumulative or weekly ones")
        return self

    @property
    def columns(self) -> list[str]:
        names = [self.date, self.country, self.age_group, *self.where, *(s.column for s in self.series.values())]
        return [name for name in names if name is not None]


class DataOptions(Section):
    """How files are read and faults are handled. docs/data.md explains each option."""

    # These settle what a file leaves open.
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    duplicates: Literal["refuse", "first", "last", "sum"] = "refuse"
    unnamed_series: str | None = None

    mapping: tuple[ColumnMapping, ...] = ()
    measure_codes: dict[str, tuple[str, ...]] = Field(default_factory=lambda: dict(MEASURE_CODES))
    first_total: Literal["drop", "keep"] = "drop"
    # ECDC's rates for Cyprus refer to the government-controlled area; the UN counts the whole island.
    ecdc_rate_population: dict[str, PositiveFloat] = Field(default_factory=lambda: {"CY": 875_899.0})

    negative: Literal["drop", "zero", "redistribute"] = "drop"
    gaps: Literal["window", "missing", "zero"] = "window"
    zeros: Literal["window", "drop", "keep"] = "window"
    doubt_zeros_from: PositiveFloat = 10.0
    longest_window: PositiveInt = 28
    backlog: Literal["drop", "redistribute", "keep"] = "drop"
    backlog_factor: float = Field(default=5.0, gt=1)
    backlog_minimum: PositiveFloat = 50.0
    incomplete: Literal["drop", "keep"] = "drop"
    incomplete_share: float = Field(default=0.25, gt=0, lt=1)
    drop_last_days: NonNegativeInt = 0
    all_zero: Literal["auto", "drop", "keep"] = "auto"
    icu: Literal["add", "keep"] = "add"
    hospital_excludes_icu: tuple[str, ...] = ()

    @field_validator("measure_codes")
    @classmethod
    def _over_the_defaults(cls, codes: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        for measure in codes:
            if measure not in MEASURES:
                raise ValueError(unknown_name("measure", measure, MEASURES))
        return MEASURE_CODES | codes

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            codecs.decode(b"", encoding or "utf-8") + ""
        except (LookupError, TypeError):
            raise ValueError(f"unknown encoding {encoding!r}; examples are 'cp1250' and 'mac-roman'") from None
        return encoding
