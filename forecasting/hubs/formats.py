"""The two formats that need no hub's folder."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

from forecasting.hubs.files import FORECAST, target_of
from forecasting.hubs.rounds import DAY, Round, Task

MONDAY, WEDNESDAY, SATURDAY, SUNDAY = 0, 2, 5, 6
HORIZONS = (1, 2, 3, 4)


@dataclass(frozen=True)
class Format:
    name: str
    series: tuple[str, ...]
    weekday: int  # of its rounds
    weeks: Callable[[pd.Timestamp], dict[int, pd.Timestamp]]  # a round's horizons, and the last day of each
    next_round: Callable[[pd.Timestamp], pd.Timestamp]  # for data up to that day
    table: Callable[[pd.DataFrame], pd.DataFrame]  # its columns, from the long table of quantiles
    locations: tuple[str, ...] | None = None  # None: any

    def round(self, origin: pd.Timestamp, series: Iterable[str]) -> Round:
        tasks = tuple(Task(target_of(name), name, self.weeks(origin)) for name in series)
        return Round(f"{origin:%Y-%m-%d}", origin, origin, origin - DAY, tasks)


def next_weekday(after: pd.Timestamp, weekday: int) -> pd.Timestamp:
    return after + ((weekday - after.weekday() - 1) % 7 + 1) * DAY


def euro_hub_weeks(origin: pd.Timestamp) -> dict[int, pd.Timestamp]:
    """Weeks end on Saturday. From a Sunday or Monday horizon 1 is the current week, and from other days the next."""
    first = next_weekday(origin + 4 * DAY, SATURDAY)
    return {horizon: first + 7 * (horizon - 1) * DAY for horizon in HORIZONS}


def _respicast_weeks(origin: pd.Timestamp) -> dict[int, pd.Timestamp]:
    """Weeks end on Sunday, and horizon 1 is the one that ended three days before the Wednesday origin."""
    return {horizon: origin + (7 * (horizon - 1) - 3) * DAY for horizon in HORIZONS}


def _next_monday(until: pd.Timestamp) -> pd.Timestamp:
    return next_weekday(until, MONDAY)


def _next_wednesday(until: pd.Timestamp) -> pd.Timestamp:
    """Data to a Sunday is horizon 0, which ends ten days before the round."""
    return next_weekday(until, WEDNESDAY) + 7 * (until.weekday() == SUNDAY) * DAY


def _with_medians(quantiles: pd.DataFrame, column: str, kind: str) -> pd.DataFrame:
    medians = quantiles[quantiles["quantile"] == 0.5].assign(**{column: kind, "quantile": float("nan")})
    return pd.concat([medians, quantiles.assign(**{column: "quantile"})], ignore_index=True)


def _euro_hub_table(quantiles: pd.DataFrame) -> pd.DataFrame:
    """Counts are whole, and each median is the point forecast. A ``model`` is kept."""
    model = ["model"] if "model" in quantiles else []
    rows = _with_medians(quantiles, "type", "point").sort_values([*model, *FORECAST], kind="stable", ignore_index=True)
    whole = rows["value"].round().where(rows["is_count"], rows["value"].round(6))
    rows = rows.assign(
        target=rows["horizon"].astype(str) + " wk ahead " + rows["target"].astype(str),
        location=rows["country"],
        value=whole.astype("int64") if rows["is_count"].all() else whole,
    )
    return rows[[*model, "forecast_date", "target", "target_end_date", "location", "type", "quantile", "value"]]


def _hubverse_table(quantiles: pd.DataFrame) -> pd.DataFrame:
    rows = _with_medians(quantiles, "output_type", "median")
    rows = rows.sort_values(["country", "horizon"], kind="stable", ignore_index=True)
    rows = rows.rename(columns={"forecast_date": "origin_date", "country": "location", "quantile": "output_type_id"})
    columns = ["origin_date", "target", "target_end_date", "horizon", "location", "output_type", "output_type_id"]
    return rows.assign(target="hospital admissions", value=rows["value"].round(2))[[*columns, "value"]]


def as_written(table: pd.DataFrame) -> pd.DataFrame:
    """The European hub writes a point forecast's quantile as NA."""
    if "quantile" not in table:
        return table
    return table.assign(quantile=table["quantile"].astype(object).where(table["quantile"].notna(), "NA"))


_RESPICAST_LOCATIONS = (
    "AT BE BG CH CY CZ DE DK EE ES FI FR GR HR HU IE IS IT LI LT LU LV MT NL NO PL PT RO SE SI SK "
    "GB-ENG GB-WLS GB-NIR GB-SCT"
)
EURO_HUB = Format(
    "the European hub",
    ("cases", "deaths", "hospital_admissions"),
    MONDAY,
    euro_hub_weeks,
    _next_monday,
    _euro_hub_table,
)
RESPICAST = Format(
    "RespiCast",
    ("hospital_admissions",),
    WEDNESDAY,
    _respicast_weeks,
    _next_wednesday,
    _hubverse_table,
    tuple(_RESPICAST_LOCATIONS.split()),
)
FORMATS = {"euro-hub": EURO_HUB, "hubverse": RESPICAST}
