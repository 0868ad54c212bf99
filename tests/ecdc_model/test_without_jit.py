"""With NUMBA_DISABLE_JIT=1 the model runs as Python, where a debugger can follow it, and gives the same numbers."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd

from ecdc_model import ECDC_2020, Measure, simulate


def simulated():
    disease = ECDC_2020.with_age_groups(["0-64", "65+"])
    order = Measure("stay_home_order", "2020-02-05")
    run = simulate([8e5, 2e5], start="2020-02-01", days=20, measures=[order], disease=disease)
    return [*run.state[-1].values.ravel(), *run.expected[-1].values.ravel(), *run.reproduction_number.values]


def fitted():
    from calibration import fit, load_inputs
    from forecasting import forecast

    weeks = {"date": pd.date_range("2024-01-07", periods=4, freq="7D"), "days": 7, "value": [50, 60, 75, 90]}
    table = pd.DataFrame({"country": "IE", "series": "hospital_admissions"} | weeks)
    inputs = load_inputs(table, disease="influenza", config={"model": {"window_days": 14}})
    result = forecast(fit(inputs, seed=1, method="laplace", draws=8), horizon=3, draws=8)
    return result["expected"].sel(series="hospital_admissions").values.ravel().tolist()


def test_a_simulation_a_fit_and_a_forecast_agree_with_the_compiled_ones():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.run([sys.executable, __file__], env=environment, capture_output=True, text=True, check=True)
    run, forecast, seen = json.loads(printed.stdout)
    np.testing.assert_allclose(run, simulated(), rtol=1e-10)
    np.testing.assert_allclose(forecast, fitted(), rtol=1e-3)
    assert seen == run[0]


if __name__ == "__main__":
    from ecdc_model.engine.group import Group

    move, susceptible = Group.move, {}

    def watched(group):  # what a breakpoint would show
        susceptible[group.age] = np.copy(group.people["Z"])
        move(group)

    Group.move = watched
    run = simulated()
    Group.move = move
    print(json.dumps([run, fitted(), susceptible[0][0]]))
