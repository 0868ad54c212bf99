"""The ways in which hubs differ from each other."""

import json

import pandas as pd
import pyarrow.dataset
import pytest

from ecdc_model.errors import InputError
from forecasting import hub_inputs, load_hub
from forecasting.hubs.submission import submission_path, write_submission
from tests.forecasting.hubs.invented import ROUND, STATES, make_hub, optional, output, task, write

pytestmark = pytest.mark.filterwarnings("ignore:not in the submission")


def samples(compound=None, type="integer"):
    params = {"type": type, "min_samples_per_task": 5, "max_samples_per_task": 5, "compound_taskid_set": compound}
    return {"sample": {"output_type_id_params": params, "is_required": True, "value": {"type": "double"}}}


def test_comments_are_not_read_but_slashes_in_text_are(tmp_path):
    file = make_hub(tmp_path, task("a // b /* c */")) / "hub-config/tasks.json"
    file.write_text('\ufeff// a "quote\n' + file.read_text().replace('"rounds"', '/* two\nlines */ "rounds"'), "utf-8")
    assert load_hub(tmp_path).round(ROUND).tasks[0].target == "a // b /* c */"


@pytest.mark.parametrize(
    ("window", "deadline"),
    [
        ({"start": -6, "end": 333}, ROUND),
        ({"start": -6, "end": 7}, ROUND),
        ({"start": "2024-10-01", "end": "2025-06-01"}, ROUND),
        ({"start": -6, "end": 3}, "2025-01-14"),
    ],
)
def test_a_long_window_for_submissions_does_not_let_the_future_in(versions, tmp_path, window, deadline):
    hub = load_hub(make_hub(tmp_path, submissions_due=window))
    assert hub.round(ROUND).deadline == pd.Timestamp(deadline)
    newest = hub_inputs(hub, versions, ROUND, countries="13").table.iloc[-1]
    assert newest.value == versions[(versions.country == "US-GA") & (versions.as_of == "2025-01-08")].value.iloc[0]
    assert newest.date == pd.Timestamp("2025-01-04")


def test_a_hub_that_lists_no_dates_has_the_weeks_of_its_data(tmp_path):
    make_hub(tmp_path, task(reference_date=optional(["2025-01-12"]), target_end_date=None))
    assert load_hub(tmp_path).rounds[0].tasks[0].ends[1] == pd.Timestamp("2025-01-19")
    write(tmp_path, "target-data/admissions.csv", "date,location,value\n2024-12-28,06,1\n2025-01-04,06,2\n")
    assert load_hub(tmp_path).rounds[0].tasks[0].ends[1] == pd.Timestamp("2025-01-18")


def test_the_hubs_last_data_date_holds_for_versions(versions, tmp_path):
    hub = make_hub(tmp_path, last_data_date="2024-12-28")
    assert hub_inputs(hub, versions, ROUND).until == pd.Timestamp("2024-12-28")


def test_only_the_required_target_of_a_shared_task_is_required(tmp_path):
    shared = task()
    shared["task_ids"]["target"] = {"required": ["inc hosp"], "optional": ["inc death"]}
    shared["task_ids"]["age_group"] = {"required": ["0-130"]}
    shared["target_metadata"] = []
    tasks = load_hub(make_hub(tmp_path, shared)).round(ROUND).tasks
    assert {task.target: task.required for task in tasks} == {"inc hosp": True, "inc death": False}


@pytest.mark.parametrize(
    ("compound", "places", "horizons"),
    [
        (["reference_date", "location", "target"], 1, 3),
        (["horizon", "target_end_date"], 3, 1),
        (["location", "horizon"], 1, 1),
        (None, 3, 3),
    ],
)
def test_a_sample_spans_one_compound_task(submit, versions, compound, places, horizons):
    # Only Georgia's last week is uncertain, which must not make its samples longer than the others'.
    table = versions.drop_duplicates(["country", "date"], keep="last")
    table = table.assign(nowcast=table.value, nowcast_sd=0.1 * (table.country == "US-GA") * (places == 1 < horizons))
    by_id = submit(task(outputs=samples(compound)), table=table).groupby("output_type_id")
    assert len(by_id) == 5 * 9 / (places * horizons)
    assert set(by_id.location.nunique()) == {places} and set(by_id.horizon.nunique()) == {horizons}


def test_samples_take_the_ids_that_an_older_hub_lists(submit):
    table = submit(task(outputs={"sample": output([10, 20, 30])}))
    assert table.output_type_id.value_counts().to_dict() == {10: 9, 20: 9, 30: 9}


@pytest.mark.parametrize("file_format", ["parquet", "arrow"])
@pytest.mark.parametrize(
    ("tasks", "declared", "id_type"),
    [
        ([task()], "auto", "double"),
        ([task()], "character", "string"),
        ([task(), task("trend", {"pmf": output(["up", "down"])})], "auto", "string"),
        ([task(outputs=samples())], "auto", "int32"),
        ([task(outputs=samples(type="character"))], "auto", "string"),
        ([task(outputs={"mean": output(None, type="integer")})], "auto", "string"),
    ],
)
def test_a_rounds_file_has_its_own_format_and_the_hubs_types(submit, tmp_path, file_format, tasks, declared, id_type):
    hubdata = pytest.importorskip("hubdata")
    table = submit(*tasks, block={"file_format": [file_format]})
    config = json.loads((tmp_path / "hub-config/tasks.json").read_text()) | {"output_type_id_datatype": declared}
    write(tmp_path, "hub-config/tasks.json", json.dumps(config))
    hub = load_hub(tmp_path)
    path = submission_path(tmp_path, hub, hub.round(ROUND), "a-b")
    write_submission(table, path, hub)
    written = pyarrow.dataset.dataset(path, format=file_format).schema
    assert path.suffix == f".{file_format}" and str(written.field("output_type_id").type) == id_type
    assert {*written} == {*hubdata.create_hub_schema(config, partitions=None)}


def hubs_own(folder, versions, factors, name="time-series.csv"):
    labels = {code: label for label, code in STATES.items()}
    rows = versions.assign(
        value=versions.value * versions.country.map(factors).fillna(1), location=versions.country.map(labels)
    )
    rows = rows.assign(target="wk inc covid hosp") if name == "time-series.csv" else rows
    write(folder, f"target-data/{name}", rows.drop(columns=["country", "series"]).to_csv(index=False))


@pytest.mark.parametrize("name", ["time-series.csv", "covid-hospital-admissions.csv"])
def test_a_place_on_another_scale_than_the_hubs_is_left_out(submit, versions, tmp_path, name):
    hubs_own(tmp_path, versions, {"US-GA": 1000, "US-CA": 1 / 7}, name)
    with pytest.warns(UserWarning) as caught:
        assert set(submit().location) == {"06", "US"}
    messages = {str(item.message)[:5]: str(item.message) for item in caught}
    assert "left out of the submission" in messages["US-GA"] and "count the same thing" in messages["US-CA"]
    hubs_own(tmp_path, versions, dict.fromkeys(STATES.values(), 0.01), name)
    with pytest.raises(InputError, match=f"not be on the hub's scale.*{name}"):
        submit()


@pytest.mark.filterwarnings("error")
def test_the_scale_is_not_judged_by_later_versions_or_by_another_disease(submit, versions, tmp_path):
    hubs_own(tmp_path, versions.assign(value=versions.value.mask(versions.as_of > "2025-01-08", 1e9)), {})
    hubs_own(tmp_path, versions, dict.fromkeys(STATES.values(), 1000), "rsv-hospital-admissions.csv")
    assert set(submit().location) == set(STATES)
