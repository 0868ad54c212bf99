"""How good bed forecasts are in a country without hospital data: python -m benchmarks.borrowing

A quarter of the countries at a time have their hospital series withheld from the fit, and are scored on them.
"""

import argparse
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.hub import OCCUPANCY, ORIGINS
from benchmarks.may2020 import FILES, HORIZON, ICU_DAYS, MEASURES, UNTIL, daily, outcomes, peak_icu_draws, show
from benchmarks.real_data import DATA, require_data
from calibration import fit, load_inputs
from calibration.options import METHODS
from countries import Surveillance, read_data
from forecasting import forecast

ICU = ("icu_admissions", "icu_occupancy")
WITHHELD = {"the ICU series": ICU, "all hospital series": ("hospital_admissions", "hospital_occupancy", *ICU)}
FOLDS, LEAD = 4, 14
QUANTILES = {"2.5%": 0.025, "25%": 0.25, "median": 0.5, "75%": 0.75, "97.5%": 0.975}


def _without(data: Surveillance, countries: Sequence[str], series: Sequence[str]) -> Surveillance:
    withheld = data.table["country"].isin(countries) & data.table["series"].isin(series)
    return replace(data, table=data.table[~withheld])


def _forecast(data: Surveillance, horizon: int, method: str, **inputs: Any) -> xr.Dataset:
    return forecast(fit(load_inputs(data, **inputs), seed=1, method=method), horizon=horizon)


def _beside(draws: xr.DataArray, observed: pd.Series) -> pd.DataFrame:
    quantiles = draws.quantile(list(QUANTILES.values()), "draw").to_pandas().T.set_axis(list(QUANTILES), axis=1)
    return quantiles.join(observed.dropna().rename("observed"), how="inner")


def _peak_icu(data: Surveillance, observed: pd.Series, method: str) -> pd.DataFrame:
    result = _forecast(data, HORIZON, method, measures=MEASURES, until=UNTIL)
    return _beside(peak_icu_draws(result)[result["borrowed"].sel(series="icu_occupancy")], observed)


def may_2020(method: str) -> Iterator[pd.DataFrame]:
    data, observed = read_data(FILES), outcomes()["icu"].dropna()
    labels = {"forecast": "May 2020, peak", "series": "icu_occupancy"}
    for name, series in WITHHELD.items():
        for fold in range(FOLDS):
            held = observed.iloc[fold::FOLDS]
            yield _peak_icu(_without(data, held.index, series), held, method).assign(withheld=name, **labels)
    # Our World in Data has beds for a few countries that ECDC's file lacks.
    later = daily(OCCUPANCY[1], "icu_occupancy").loc[ICU_DAYS].max().drop(observed.index, errors="ignore")
    unseen = _peak_icu(data, later, method)
    show("May 2020: peak ICU need where ECDC's file has no ICU beds", unseen, 0)
    yield unseen.assign(withheld="nothing: ECDC had no ICU beds", **labels)


def hub_origins(method: str) -> Iterator[pd.DataFrame]:
    data = read_data([DATA / "hub" / "truth_as_of.csv.gz", *OCCUPANCY])
    beds = data.table[data.table["series"].str.endswith("occupancy")]
    reporting = sorted(set(beds["country"]) & set(data.table.dropna(subset="as_of")["country"]))
    for index, origin in enumerate(ORIGINS["tuning"]):
        held = reporting[index % FOLDS :: FOLDS]
        for name, series in WITHHELD.items():
            result = _forecast(_without(data, held, series), LEAD, method, until=origin - pd.Timedelta(days=1))
            last = result["reported"].isel(scenario=0, date=-1)
            due = beds[(beds["date"] == last["date"].to_numpy()) & beds["country"].isin(held)]
            for ward, rows in due[due["series"].isin(series)].groupby("series"):
                scored = _beside(last.sel(series=ward), rows.set_index("country")["value"])
                yield scored.assign(forecast=f"2021-22, day {LEAD}", series=ward, withheld=name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", choices=METHODS, default="laplace")
    method = parser.parse_args().method
    require_data()
    warnings.simplefilter("ignore", UserWarning)
    rows = pd.concat([*may_2020(method), *hub_origins(method)], ignore_index=True)
    miss = np.log((rows["median"] + 10) / (rows["observed"] + 10))
    scores = {
        "error": miss.abs(),
        "bias": miss,
        "50% cover": rows["observed"].between(rows["25%"], rows["75%"]),
        "95% cover": rows["observed"].between(rows["2.5%"], rows["97.5%"]),
    }
    groups = pd.DataFrame(scores).groupby([rows[name] for name in ("forecast", "withheld", "series")], sort=False)
    show("Borrowed beds; errors are in log(beds + 10)", groups.mean().assign(n=groups.size()), 2)


if __name__ == "__main__":
    main()
