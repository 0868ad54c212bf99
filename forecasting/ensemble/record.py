"""The mechanistic member's weight, learned from the forecasts that a backtest made."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecdc_model.names import QUANTILES
from forecasting.ensemble.history import History
from forecasting.ensemble.options import MECHANISTIC
from forecasting.evaluation.metrics import weighted_interval_score
from forecasting.hubs.files import read_hub

HALF_LIFE = 26  # weeks, of a past forecast's weight
SHRINKAGE_ROUNDS = 12  # rounds: forecasts of neighbouring weeks fail together
SHARES = np.linspace(0, 0.95, 20)


def read_record(file: str, until: pd.Timestamp) -> pd.DataFrame:
    """The forecasts that were made, and whose week had ended, by ``until``."""
    rows = read_hub(file)
    return rows[(rows["forecast_date"] <= until) & (rows["target_end_date"] <= until)].reset_index(drop=True)


def with_mechanistic_weight(weights: Mapping[str, float], record: pd.DataFrame, history: History) -> dict[str, float]:
    """Move its share towards the one that would have scored best beside the other members, pooled as they now are."""
    rows = record[(record["series"] == history.series) & record["country"].isin(history.countries)]
    present = set(rows["model"])
    others = {name: weight for name, weight in weights.items() if name != MECHANISTIC and weight > 0}
    recorded = [name for name in others if name in present]
    if MECHANISTIC not in present or not recorded or not weights[MECHANISTIC]:
        return dict(weights)
    levels = sorted(set(QUANTILES).intersection(rows["quantile"]))
    wide = rows.pivot_table("value", ["forecast_date", "country", "target_end_date"], ["model", "quantile"])
    wide = wide.reindex(columns=pd.MultiIndex.from_product([[MECHANISTIC, *recorded], levels])).dropna()
    targets = wide.index.to_frame(index=False)
    outcome = _outcomes(history, targets)
    known = np.isfinite(outcome)
    if not known.any():
        return dict(weights)
    logs = np.log1p(wide.to_numpy()[known].clip(0) / history.unit).reshape(-1, 1 + len(recorded), len(levels))
    rest = np.average(logs[:, 1:], axis=1, weights=[others[name] for name in recorded])
    made = targets["forecast_date"][known]
    recency = 0.5 ** ((history.until - made).dt.days / 7 / HALF_LIFE)
    pools = (share * logs[:, 0] + (1 - share) * rest for share in SHARES)
    best = SHARES[np.argmin([weighted_interval_score(pool, outcome[known], levels) @ recency for pool in pools])]
    rounds, total = recency.groupby(made).first().sum(), weights[MECHANISTIC] + sum(others.values())
    share = (rounds * best + SHRINKAGE_ROUNDS * weights[MECHANISTIC] / total) / (rounds + SHRINKAGE_ROUNDS)
    return {**weights, MECHANISTIC: sum(others.values()) * share / (1 - share)}


def _outcomes(history: History, targets: pd.DataFrame) -> np.ndarray:
    """The log value of each target's week, as it is now known; NaN if it is not."""
    row = pd.Index(history.countries).get_indexer(targets["country"])
    days = history.days.reshape(len(history.countries), -1)
    last = days.shape[1] - 1 - (history.until - targets["target_end_date"]).dt.days.to_numpy() + history.gap[row]
    week = days[row[:, None], (last[:, None] - np.arange(7)).clip(0, days.shape[1] - 1)]
    value = week[:, 0] if history.is_level else week.sum(axis=1)
    return np.where((last >= 6) & (last < days.shape[1]), np.log1p(value.clip(0) / history.unit), np.nan)
