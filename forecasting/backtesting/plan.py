"""What a backtest forecasts and writes: any dates in the European hub's format, or the rounds of a hubverse hub."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import calibration
from calibration.inputs import read_for_fit
from calibration.options import InputOptions
from calibration.settings.diseases import disease_of
from countries import Surveillance
from countries.example import example_data
from countries.files.writing import write_csv
from ecdc_model.errors import InputError
from ecdc_model.interventions import DateLike, as_date
from forecasting.exporting import name_left_out
from forecasting.hubs.files import target_of
from forecasting.hubs.formats import EURO_HUB, as_written
from forecasting.hubs.hub import HubLike
from forecasting.hubs.inputs import HubData
from forecasting.hubs.rounds import DAY, Round
from forecasting.hubs.submission import submission, submission_path, write_submission
from forecasting.hubs.target_data import on_the_hubs_scale, read_target_data
from forecasting.hubs.validation import columns_of

ByOrigin = Mapping[pd.Timestamp, "calibration.Inputs"]


@dataclass(frozen=True, eq=False)
class AnyDates:
    read: Surveillance
    reading: InputOptions
    simulated: bool
    hub = None

    @staticmethod
    def of(data: Any, reading: InputOptions) -> "AnyDates":
        sources = example_data() if data is None else data
        read = read_for_fit(sources, reading.settings, population=reading.population, countries=reading.countries)
        return AnyDates(read, reading, data is None)

    def round(self, origin: DateLike) -> Round:
        date, until = as_date("origins", origin), self.reading.until
        if until is not None and date - DAY > as_date("until", until):
            raise InputError(f"origins: {date:%Y-%m-%d} needs data from after until, {until}")
        return EURO_HUB.round(date, disease_of(self.reading.settings).series_by_name)

    def inputs(self, round: Round) -> "calibration.Inputs":
        held = self.reading.measures_as_of
        held = round.last_day if held is None else min(round.last_day, as_date("measures_as_of", held))
        then = {"until": round.last_day, "measures_as_of": held}
        return calibration.load_inputs(None if self.simulated else self.read, **self.reading.keywords() | then)

    def members(self, rows: pd.DataFrame) -> pd.DataFrame:
        return EURO_HUB.table(rows)

    def forecasts(
        self, rows: pd.DataFrame, inputs: ByOrigin, failed: dict[pd.Timestamp, str], folder: Path | None
    ) -> pd.DataFrame:
        table = EURO_HUB.table(rows[rows["series"].isin(EURO_HUB.series)].drop(columns="model"))
        if folder:
            write_csv(as_written(table), folder / "forecasts.csv")
        return table


@dataclass(frozen=True, eq=False)
class HubRounds(HubData):
    model: str

    @staticmethod
    def to(hub: HubLike, model: str, data: Any, reading: InputOptions) -> "HubRounds":
        source = HubData.of(hub, data, reading)
        return HubRounds(source.hub, source.read, source.reading, model)

    def members(self, rows: pd.DataFrame) -> pd.DataFrame:
        """In our own codes and units, so that the file can be read without the hub."""
        rows = rows[(rows["output_type"] == "quantile") & rows["target"].isin(self.hub.weekly_tasks)]
        # Two targets may ask for one series, as a count and as a rate.
        rows = rows.assign(is_rate=rows["scale"] != 1).rename(columns={"country": "location"})
        rows = rows.assign(value=rows["value"] / rows["scale"], target=rows["series"].map(target_of))
        forecast = ["model", "forecast_date", "target", "horizon", "target_end_date", "location"]
        rows = rows[rows["is_rate"] == rows.groupby(forecast)["is_rate"].transform("min")]
        return rows[[*forecast, "quantile", "value"]].drop_duplicates([*forecast, "quantile"], ignore_index=True)

    def forecasts(
        self, rows: pd.DataFrame, inputs: ByOrigin, failed: dict[pd.Timestamp, str], folder: Path | None
    ) -> pd.DataFrame:
        """Every round's submission in one table. A round whose submission is not valid is added to ``failed``."""
        disease, tables = disease_of(self.reading.settings), []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            target_data = read_target_data(self.hub)
            for date, of_round in rows.groupby("forecast_date"):
                round = self.hub.round(date)
                name_left_out(round, disease.name, list(disease.series_by_name), of_round)
                try:
                    checked = on_the_hubs_scale(
                        of_round, round, target_data, inputs[date].table, disease.series_by_name, hindsight=False
                    )
                    tables.append(submission(self.hub, round, checked))
                except InputError as error:
                    failed[round.date] = str(error)
                    continue
                if folder:
                    write_submission(tables[-1], submission_path(folder, self.hub, round, self.model), self.hub)
        warn_once(caught)
        table = pd.concat(tables or [pd.DataFrame(columns=columns_of(self.hub.rounds[-1]))], ignore_index=True)
        if folder:
            write_submission(table, folder / "forecasts.csv", self.hub)
        return table


Plan = AnyDates | HubRounds


def warn_once(caught: Iterable[warnings.WarningMessage]) -> None:
    for message in dict.fromkeys(str(item.message) for item in caught):
        warnings.warn(message, stacklevel=4)
