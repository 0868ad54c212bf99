"""The ``[data]`` table of a config: how files are read, and the rule for each surveillance fault."""

import codecs
import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, field_validator, model_validator

from countries.toml_files import Section
from ecdc_model.ages import AgeBand
from ecdc_model.errors import InputError, unknown_name
from ecdc_model.names import MEASURES

DateOrder = Literal["day-first", "month-first"]
DecimalMark = Literal[".", ","]
PeriodEdge = Literal["start", "end"]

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


def _is_band(text: str) -> bool:
    try:
        AgeBand.parse(text)
    except InputError:
        return False
    return True


class SeriesColumn(Section):
    """The column that holds a series, and what its numbers mean."""

    column: str | None = Field(default=None, min_length=1)
    """The column's name."""
    ages: dict[str, str] = Field(default_factory=dict)
    """A column for each age band, as in `{ "0-4" = "infants" }`. `column` is then the total, if there is one."""
    cumulative: bool | None = None
    """Whether it holds running totals. By default its values decide."""
    per: PositiveFloat | None = None
    """It is per this many. A count is made from the population, a rate becomes per 100,000, and a share per 1."""
    days: PositiveInt | None = None
    """Each value covers this many days, ending on its date. By default the dates decide."""

    @model_validator(mode="after")
    def _names_a_column(self) -> Self:
        if not self.column and not self.ages:
            raise ValueError("give column, or a column for each band under ages")
        for band in self.ages:
            if not _is_band(band):
                raise ValueError(f"ages: {band!r} is not an age band; write it as 0-5m, 0-24 or 85+")
        return self

    @property
    def columns(self) -> dict[str, str]:
        """The columns by age band, with "" for all ages."""
        total = {"": self.column} if self.column else {}
        return total | self.ages


class ColumnMapping(Section):
    """How to read a table of any other layout. It applies to each file that has all the columns it names."""

    date: str = Field(min_length=1)
    """The column of dates or weeks."""
    series: dict[str, SeriesColumn] = Field(min_length=1)
    """For each series a column's name, or a table that says more."""
    country: str | None = None
    """The column of countries or regions."""
    location: str | None = None
    """In place of `country`: the one place that the file is about."""
    age_group: str | None = None
    """The column of age bands, or the one band that the values are about, such as `0-4`."""
    dated_by: PeriodEdge | None = None
    """Whether a date is the `start` or the `end` of its week or other period. Default: as under `[data]`."""
    as_of: str | None = None
    """The column of the days on which versions were published."""
    where: dict[str, str] = Field(default_factory=dict)
    """Keep only the rows with these cells, as in `{ sex = "total" }`."""
    file: str = "*"
    """Apply only to files with such a name, as in `dpc-*.csv`."""
    sum_rows: bool = False
    """Add up a day's rows, such as regions or sexes. With `age_group`, a total over all ages is added."""
    absent_is_zero: bool = False
    """A day with no row is zero, for each place and band that the file has."""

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
        if self.absent_is_zero and any(entry.cumulative or (entry.days or 1) > 1 for entry in self.series.values()):
            raise ValueError("absent_is_zero is for daily values, not for cumulative or weekly ones")
        return self

    @property
    def only_band(self) -> str | None:
        """The age band of every value, if `age_group` gives a band and not a column."""
        return self.age_group if self.age_group and _is_band(self.age_group) else None

    @property
    def columns(self) -> list[str]:
        keys = [self.date, self.country, self.age_group if self.only_band is None else None, self.as_of, *self.where]
        names = [*keys, *(column for entry in self.series.values() for column in entry.columns.values())]
        return [name for name in names if name is not None]


class Mark(Section):
    """Days whose values you know to be incomplete, wrong or correct. A value is marked if it covers any of them."""

    status: Literal["incomplete", "wrong", "correct"]
    """Values that are `incomplete` or `wrong` are left out. Those that are `correct` are never taken for outliers."""
    start: dt.date
    """The first day. Any one day of a week marks its weekly count."""
    end: dt.date | None = None
    """The last day. Default: `start`."""
    country: str | None = None
    """A country or region. Default: all."""
    series: str | None = None
    """Default: all."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end and self.end < self.start:
            raise ValueError(f"end, {self.end}, is before start, {self.start}")
        return self


class Break(Section):
    """A lasting change in who reports, or in what is counted. The earlier values are rescaled to the new level."""

    date: dt.date
    """Values dated from this day on are at the new level."""
    factor: Annotated[float, Field(ge=1e-6, le=1e6)] | None = None
    """The new level over the old: 2 if twice the hospitals report. Default: estimated from four weeks on each side."""
    country: str | None = None
    """A country or region. Default: all."""
    series: str | None = None
    """Default: all."""


class DataOptions(Section):
    """How files are read and faults are handled."""

    date_order: DateOrder | None = None
    """For a file in which every date could be read either way."""
    decimal: DecimalMark | None = None
    """For a file in which a mark could be decimal or separate thousands."""
    encoding: str | None = None
    """A code page, such as `cp1250`. Without it, text that is not Unicode is read as Windows-1252."""
    missing: tuple[str, ...] = ()
    """Further markers of a missing number, such as `["<5", "-999"]`."""
    sheet: str | None = None
    """The sheet to read in a workbook."""
    duplicates: Literal["refuse", "first", "last", "sum"] = "refuse"
    """What to do where one file has two values for one day."""
    unnamed_series: str | None = None
    """What a file counts, if neither its header nor its name says."""
    cumulative: bool | dict[str, bool] | None = None
    """Whether counts that seldom fall are running totals, where no heading says; or by series, `{ deaths = true }`."""
    days: PositiveInt | dict[str, PositiveInt] | None = None
    """The days that each count covers, in tables of your own; or by series, `{ hospital_admissions = 7 }`."""
    weeks: Literal["iso", "mmwr"] | None = None
    """How weeks are numbered, where no heading says. Default: `iso`."""
    dated_by: PeriodEdge | None = None
    """Whether a date is the `start` or the `end` of its week or other period. Default: by its heading, else `end`."""
    pathogen: str | None = None
    """Whose rows to read from a file with several pathogens. Default: the disease's."""
    lone_dates: Literal["drop", "keep"] = "drop"
    """Whether to `drop` or `keep` a first or last date that is far from all the others."""

    mapping: tuple[ColumnMapping, ...] = ()
    """How to read tables of other layouts."""
    measure_codes: dict[str, tuple[str, ...]] = Field(default_factory=lambda: dict(MEASURE_CODES))
    """For each of the model's measures, ECDC's codes that stand for it."""
    first_total: Literal["drop", "keep"] = "drop"
    """A first running total covers an unknown time: `drop` it, or `keep` it as one day's count."""
    ecdc_rate_population: dict[str, PositiveFloat] = Field(default_factory=lambda: {"CY": 875_899.0})
    """Denominators of ECDC's rates. Cyprus's is the government-controlled area; the UN counts the whole island."""

    negative: Literal["drop", "zero", "redistribute"] = "drop"
    """A negative count is missing (`drop`), is `zero`, or is taken off all earlier counts (`redistribute`)."""
    gaps: Literal["window", "missing", "zero"] = "window"
    """Days with no report join a large next count in one `window`, or stay `missing`, or are `zero`."""
    zeros: Literal["window", "drop", "keep"] = "window"
    """Unlikely zeros join the next count in one `window`, or are missing (`drop`), or are real (`keep`)."""
    doubt_zeros_from: PositiveFloat = 10.0
    """Zeros are unlikely if the past week's mean would have brought this many."""
    longest_window: PositiveInt = 28
    """The most days that zeros or a gap are joined into."""
    backlog: Literal["drop", "redistribute", "keep"] = "drop"
    """A backlog dump is missing (`drop`), shared over 28 days (`redistribute`), or real (`keep`)."""
    backlog_factor: float = Field(default=5.0, gt=1)
    """A dump is over this many times the second highest count of the 14 days before and 7 after."""
    backlog_minimum: PositiveFloat = 50.0
    """It is also this far above that count."""
    incomplete: Literal["drop", "keep"] = "drop"
    """Whether to `drop` or `keep` last days that look incomplete."""
    incomplete_share: float = Field(default=0.25, gt=0, lt=1)
    """They look so under this share of the counts one and two weeks before."""
    drop_last_days: NonNegativeInt = 0
    """Always drop this many last days of each count. For data by date of death or onset."""
    outliers: Literal["drop", "keep"] = "drop"
    """Whether to look for grossly wrong weeks, warn of them and `drop` the likely ones, or to `keep` all unjudged.
    The preset `ecdc-2020` keeps them."""
    marks: tuple[Mark, ...] = ()
    """Days whose values are incomplete, wrong or correct."""
    breaks: tuple[Break, ...] = ()
    """Changes in who reports."""
    all_zero: Literal["auto", "drop", "keep"] = "auto"
    """A series of only zeros: `drop` it, `keep` it, or let the place's cases decide (`auto`)."""
    icu: Literal["add", "keep"] = "add"
    """`add` ICU beds to a hospital series that lacks them, or `keep` it as it is."""
    hospital_excludes_icu: tuple[str, ...] = ()
    """Places whose `hospital_occupancy` lacks ICU beds."""

    def cumulative_of(self, series: str) -> bool | None:
        """Whether the user says that ``series`` comes as running totals."""
        return self.cumulative.get(series) if isinstance(self.cumulative, dict) else self.cumulative

    def days_of(self, series: str) -> int | None:
        """The days that the user says each count of ``series`` covers."""
        return self.days.get(series) if isinstance(self.days, dict) else self.days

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
