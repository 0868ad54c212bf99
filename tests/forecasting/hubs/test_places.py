"""Hubs of cities, such as Metrocast."""

import numpy as np
import pandas as pd
import pytest

from forecasting import backtest, hub_inputs, load_hub
from tests.forecasting.hubs.invented import FAST, ROUND, make_hub, optional, task, weekly, write

pytestmark = pytest.mark.filterwarnings("ignore:not in the submission")


def test_places_that_go_by_name_keep_their_population_and_their_spelling(tmp_path):
    old = task("Flu ED visits pct", about={"target_units": "percent"}, location=optional(["Austin", "El Paso"]))
    new = task("wk inc flu hosp", location=optional(["austin", "savannah", "denver", "georgia"]))
    make_hub(tmp_path, old, new)
    rows = ["location,state,population", "austin,Texas,2300000", "savannah,Georgia,400000", "georgia,Georgia,11000000"]
    write(tmp_path, "auxiliary-data/locations.csv", "\n".join(rows))
    hub = load_hub(tmp_path)
    assert hub.places["georgia"] == "US-GA" and hub.places["austin"] == hub.places["Austin"]
    dates = weekly("2024-09-07", 18)
    series = {
        "georgia": ("wk inc flu hosp", 400),
        "austin": ("wk inc flu hosp", 80),
        "el-paso": ("Flu ED visits pct", 2.5),
    }
    series["AUSTIN"] = ("Flu ED visits pct", 3.5)
    data = pd.concat(
        pd.DataFrame({"location": place, "target_end_date": dates, "target": target, "observation": level})
        for place, (target, level) in series.items()
    )
    with pytest.warns(UserWarning, match="El Paso: no population is known, so 1,000,000 people stand in"):
        inputs = hub_inputs(hub, data, ROUND)
    assert inputs.population.sum(axis=1).round().to_dict() == {"Austin": 2.3e6, "El Paso": 1e6, "US-GA": 11e6}
    assert inputs.table.query("country == 'El Paso'").value.tolist() == [0.025] * 18


def test_georgia_stays_a_country_among_countries(tmp_path):
    make_hub(tmp_path, task(location=optional(["Georgia", "Armenia", "Tbilisi", "Elsewhere"])))
    assert load_hub(tmp_path).places["Georgia"] == "GE"


@pytest.mark.parametrize(
    ("origin", "until"), [("2025-03-15", "2025-03-08"), ("2025-04-05", "2025-03-08"), ("2025-05-24", "2025-05-17")]
)
def test_metrocasts_rounds_know_only_their_edition(real_data, origin, until):
    inputs = hub_inputs(real_data / "seasons/hubs/metrocast", origin=origin)
    assert inputs.until == pd.Timestamp(until) and len(inputs.countries) == 11


def test_metrocast_gets_both_of_its_targets(real_data):
    hub = real_data / "seasons/hubs/metrocast"
    config = {"hub": {"targets": {"ILI ED visits": "cases"}}}
    ours = backtest(None, "2025-03-15", hub=hub, config=config, countries="Bronx,Austin", **FAST).forecasts
    theirs = pd.read_csv(next(hub.glob("model-output/*/*.csv")))
    medians = ours.merge(theirs, on=["target", "location", "horizon", "output_type_id"]).query("output_type_id == 0.5")
    assert set(medians.location) == {"Bronx", "Austin"}
    assert np.abs(np.log(medians.value_x / medians.value_y))[medians.horizon <= 1].max() < np.log(2)
