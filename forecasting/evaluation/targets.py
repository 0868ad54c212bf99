"""Scores of the targets that are a function of the draws. The same function, applied to the data, gives the truth."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from calibration.options import InputOptions
from calibration.settings.diseases import disease_of
from countries import known_at, populations
from countries.files.tables import Source, find_column, parse_numbers, parse_text, read_table, refuse, require_column
from ecdc_model.series import Series
from forecasting.evaluation.metrics import weighted_interval_score
from forecasting.hubs.hub import HubLike
from forecasting.hubs.inputs import HubData
from forecasting.hubs.observed import weekly_truth
from forecasting.hubs.outputs import category_of
from forecasting.hubs.rounds import Round, Task
from forecasting.hubs.schema import HORIZON, LOCATION, as_text

COLUMNS = ["forecast_date", "target", "location", "horizon", "observed", "wis", "wis_log", "rps", "log_score"]
_LEAST_LOG_SCORE = -10  # as FluSight has it


def score_targets(
    forecasts: Source,
    data: Any = None,
    *,
    hub: HubLike,
    population: Any = None,
    config: Any = None,
    disease: Any = None,
) -> pd.DataFrame:
    """Score one model's submissions on the hub's targets that have a ``Target`` with a function.

    Quantiles get ``wis`` and ``wis_log``, as in ``score``. A pmf gets ``rps``, the ranked probability score over the
    categories in the hub's order, and ``log_score``, the log of the observed category's probability, but at least -10.
    Targets that ``data`` does not yet reach are left out. The other arguments are as in ``hub_inputs``.

    Example:
        >>> score_targets(backtest(None, "2025-01-11", hub=hub).forecasts, hub=hub)  # doctest: +SKIP
    """
    source = HubData.of(hub, data, InputOptions(population=population, config=config, disease=disease))
    settings = source.reading.settings
    people = populations(source=source.reading.population, options=settings.data).sum(axis=1)
    latest, series = known_at(source.read.table, None), disease_of(settings).series_by_name
    table = read_table(forecasts, expect=["output_type", "output_type_id", "value"])
    cells = pd.DataFrame({name: parse_text(table, name) for name in table.columns if name != "value"})
    for name in ("output_type", "output_type_id"):
        require_column(table, name)
    cells = cells.assign(
        country=parse_text(table, require_column(table, *LOCATION)).map(source.hub.places),
        horizon=parse_numbers(table, HORIZON[0]).fillna(0) if find_column(table, *HORIZON) else 0,
        value=parse_numbers(table, "value", decimal=".", required=True),
    )
    scores: list[dict[str, Any]] = []
    for round in source.hub.rounds:
        for task in (task for task in round.served if task.function):
            wanted = {name: [as_text(value)] for name, value in task.constants.items()}
            rows = cells[cells.reindex(columns=list(wanted)).isin(wanted).all(axis=1)]
            if rows.duplicated(["country", "horizon", "output_type", "output_type_id"]).any():
                raise refuse(
                    table, f"{task.target!r} is forecast twice in the round {round.name}; give one model's rows"
                )
            if len(rows):
                scores += _scores(rows, task, round, _observed(latest, series[task.series], task, round, people))
    return pd.DataFrame(scores, columns=COLUMNS)


def _observed(table: pd.DataFrame, series: Series, task: Task, round: Round, people: pd.Series) -> pd.Series:
    """By country and horizon."""
    truth = weekly_truth(table, series.name, series.measured, task.days).reindex(task.dates)
    people = people.reindex(truth.columns)
    values = (truth * task.scale(series, people)).to_numpy().T[..., None]
    weekly = xr.DataArray(values, {"country": list(truth), "date": task.dates}, ("country", "date", "draw"))
    outcomes = task.outcomes(weekly, round.date, people).isel(draw=0)
    return outcomes.to_series()[outcomes["known"].transpose(*outcomes.dims).to_numpy().ravel()]


def _scores(rows: pd.DataFrame, task: Task, round: Round, observed: pd.Series) -> Iterator[dict[str, Any]]:
    for (country, horizon), forecast in rows.groupby(["country", "horizon"]):
        if (country, horizon) not in observed.index:
            continue
        outcome, scores = observed[country, horizon], {}
        if len(quantiles := forecast[forecast["output_type"] == "quantile"]):
            values, levels = quantiles["value"].to_numpy(), quantiles["output_type_id"].to_numpy(float)
            scores["wis"] = weighted_interval_score(values, np.array(outcome), levels)
            if outcome >= 0:
                scores["wis_log"] = weighted_interval_score(np.log1p(values.clip(0)), np.log1p(outcome), levels)
        if len(pmf := forecast[forecast["output_type"] == "pmf"]):
            categories = list(map(as_text, task.outputs["pmf"].ids.allowed))
            shares = pmf.set_index("output_type_id")["value"].reindex(categories, fill_value=0).to_numpy()
            place = category_of(np.array([outcome]), task.outputs["pmf"], task.target)[0]
            scores["rps"] = ((shares.cumsum() - (np.arange(len(shares)) >= place)) ** 2).sum()
            scores["log_score"] = np.log(max(shares[place], np.exp(_LEAST_LOG_SCORE)))
        if scores:
            yield dict(zip(COLUMNS, (round.date, task.target, country, int(horizon), outcome), strict=False)) | scores
