"""Whatever a tasks.json, a config or a scenario file holds, it is either used or refused with an InputError."""

import copy
import datetime as dt
import json
import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from calibration import load_inputs, read_config
from ecdc_model.errors import InputError
from forecasting import load_hub
from forecasting.scenarios.definition import read_scenarios
from forecasting.scenarios.plans import make_plan
from tests.forecasting.hubs.invented import ROUND, make_hub, optional, output, task

pytestmark = pytest.mark.filterwarnings("ignore")
EXAMPLES = int(os.environ.get("ECDC_MODEL_EXAMPLES", 100))  # raise it for a long search
searched = settings(max_examples=EXAMPLES, suppress_health_check=[HealthCheck.function_scoped_fixture])

ODD = st.sampled_from(
    [
        *(0, -1, 1, 400, 10**6, 10**12, -(10**12), 10**30, 0.5, 1e300, -1e300, float("inf"), float("nan"), True),
        *("", " ", "NA", "x", "IT", "all", "../x", "\0", "0001-01-01", "9999-12-31", "2025-02-30", "1900-01-01"),
        *(dt.date(1, 1, 1), dt.date(9999, 12, 31), dt.date(2100, 1, 1), dt.date(1900, 1, 1), [], {}, None),
    ]
)
VALUES = ODD | st.lists(ODD, max_size=2) | st.dictionaries(st.sampled_from(["IT", "x", ""]), ODD, max_size=2)
SAMPLES = {"output_type_id_params": {"type": "integer", "min_samples_per_task": 1, "compound_taskid_set": ["location"]}}
CONFIG = {
    "disease": "covid-19",
    "data": {"days": 7, "drop_last_days": 2, "encoding": "utf-8", "measure_codes": {"shielding": ["A"]}},
    "model": {"window_days": 60, "growth_half_life_days": 10},
    "sampler": {"draws": 100},
    "priors": {"r0": {"mean": 2.8, "sd": 0.3, "lower": 1, "upper": 6, "countries": ["IT"]}},
    "fixed": {"latent_days": {"IT": 4.0}},
    "weights": {"cases": 0.5},
    "variants": [{"start": dt.date(2020, 4, 1), "transmissibility": 1.2, "takeover_days": 10}],
    "vaccination": {"priority": ["80+"], "delay_days": 7, "doses_per_person": 2},
    "capacity": {"icu_occupancy": {"IT": 5000}},
    "ensemble": {"files": ["a.csv"], "record": "b.csv"},
    "hub": {"targets": {"a": {"series": "cases", "per": 100}}},
}
SCENARIO = {
    "name": "a",
    "start": dt.date(2020, 5, 18),
    "countries": ["IT"],
    "lift": ["stay_home_order"],
    "release_half_life_days": 14,
    "contact_factor": 1.1,
    "immunity_days": 200,
    "variant": {"transmissibility": 1.3, "takeover_days": 10},
    "vaccination": {"doses_per_day": 1000, "delay_days": 7, "doses_per_person": 2, "uptake": 0.8, "priority": ["80+"]},
    "step": [{"start": dt.date(2020, 5, 25), "lift": "all", "isolation_rate": 0.1}],
    "trigger": [{"series": "icu_occupancy", "above": 6, "below": 2, "per_100k": True, "impose": ["stay_home_order"]}],
}


def paths_in(content, path=()):
    children = content.items() if isinstance(content, dict) else enumerate(content[:2]) if type(content) is list else ()
    return [found for key, child in children for found in [(*path, key), *paths_in(child, (*path, key))]]


@st.composite
def altered(draw, content):
    """A sound file with one value replaced or removed."""
    content = parent = copy.deepcopy(content)
    *keys, last = draw(st.sampled_from(paths_in(content)))
    for key in keys:
        parent = parent[key]
    if draw(st.integers(0, 9)):
        parent[last] = draw(VALUES)
    else:
        del parent[last]
    return content


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return str(value) if isinstance(value, float | dt.date) else json.dumps("" if value is None else value)


def toml_file(path, content):
    path.write_text("\n".join(f"{key} = {as_toml(value)}" for key, value in content.items()), "utf-8")
    return path


def used_or_refused(use, name):
    try:
        use()
    except InputError as error:
        assert name in str(error)


@pytest.fixture(scope="module")
def tasks(tmp_path_factory):
    weekly = task(outputs={"quantile": output(minimum=0), "sample": SAMPLES}, age_group=optional(["0-130"]))
    folder = make_hub(tmp_path_factory.mktemp("hub"), weekly, last_data_date=ROUND, file_format=["csv"])
    return folder, json.loads((folder / "hub-config/tasks.json").read_text())


@searched
@given(data=st.data())
def test_any_tasks_json(tasks, data):
    folder, content = tasks
    (folder / "hub-config/tasks.json").write_text(json.dumps(data.draw(altered(content)), default=str))
    used_or_refused(lambda: [round.reach for round in load_hub(folder).rounds], "tasks.json")


@searched
@given(content=altered(CONFIG))
def test_any_config(tmp_path, content):
    used_or_refused(lambda: read_config(toml_file(tmp_path / "config.toml", content)), "config.toml")


@pytest.fixture(scope="module")
def projector(example_fit):
    return example_fit.projector(30, 2)


@searched
@given(content=altered({"scenario": [SCENARIO]}))
def test_any_scenario_file(tmp_path, projector, content):
    def plan():
        source, scenarios = read_scenarios(toml_file(tmp_path / "scenarios.toml", content))
        return [make_plan(scenario, projector, source) for scenario in scenarios]

    used_or_refused(plan, "scenarios.toml")


def test_the_files_that_are_altered_are_sound(tmp_path, tasks, projector):
    assert read_config(toml_file(tmp_path / "config.toml", CONFIG)).model.window_days == 60
    source, [scenario] = read_scenarios(toml_file(tmp_path / "scenarios.toml", {"scenario": [SCENARIO]}))
    assert make_plan(scenario, projector, source).scenario.name == "a"
    (tasks[0] / "hub-config/tasks.json").write_text(json.dumps(tasks[1]))
    assert load_hub(tasks[0]).round(ROUND).served


@pytest.mark.parametrize("depth", [40, 100_000])
def test_deep_nesting_is_refused_by_every_reader(cli, tmp_path, depth):
    nested = "[" * depth + "]" * depth
    (file := tmp_path / "deep.toml").write_text(f"x = {nested}")
    out = ("--out", tmp_path / "out")
    for arguments in (
        ("run", "--config", file, *out),
        ("run", "--disease", file, *out),
        ("simulate", file, *out),
        ("classic", "simulate", file, *out),
    ):
        done = cli(*arguments)
        assert done.code == 2 and "deep.toml: its lists and tables are nested too deeply" in done.err
    for name in ("tasks.json", "admin.json"):
        (make_hub(tmp_path) / "hub-config" / name).write_text(nested)
        with pytest.raises(InputError, match=f"{name}: .*nested too deeply"):
            load_hub(tmp_path)


def test_a_rate_that_is_not_a_real_number_is_refused(tmp_path):
    (file := tmp_path / "disease.toml").write_text('flows = [{ source = "M", target = "R", rate = "(-1)**0.5" }]')
    with pytest.raises(InputError, match=r"disease\.toml.*not a real number"):
        load_inputs(disease=file)


def test_a_delay_of_centuries_is_refused():
    with pytest.raises(InputError, match=r"delay_days.*more than a century"):
        read_scenarios({"name": "a", "vaccination": {"doses_per_day": 1, "delay_days": 10**12}})


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        ({"reference_date": optional(["9999-12-31"])}, "not between the years"),
        ({"location": optional([["PT"]])}, r"location\.optional\.0: must be a number or text"),
    ],
)
def test_a_far_date_or_a_nested_list_in_a_hub_is_refused(tmp_path, ids, message):
    with pytest.raises(InputError, match=message):
        load_hub(make_hub(tmp_path, task(**ids)))


def test_a_console_without_unicode_gets_its_message():
    command = [sys.executable, "-c", "from forecasting.cli.main import main; main()", "classic"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert subprocess.run([*command, "--help"], env=environment, capture_output=True).returncode == 0
    done = subprocess.run([*command, "βγ"], env=environment, capture_output=True)
    assert done.returncode == 2 and b"Traceback" not in done.stderr
