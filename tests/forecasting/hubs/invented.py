"""Invented hubs."""

import json

import pandas as pd

LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
STATES = {"06": "US-CA", "13": "US-GA", "US": "US"}
ROUND, UNTIL = "2025-01-11", "2025-01-04"
FAST = {"method": "laplace", "draws": 100, "seed": 1}


def weekly(first, weeks):
    return [f"{day:%Y-%m-%d}" for day in pd.date_range(first, periods=weeks, freq="7D")]


def optional(values):
    return {"required": None, "optional": values}


def output(ids=LEVELS, required=True, **value):
    return {"output_type_id": {"required": ids}, "is_required": required, "value": {"type": "double", **value}}


def task(target="wk inc covid hosp", outputs=None, about=None, **ids):
    usual = {
        "reference_date": optional(weekly("2024-12-28", 6)),
        "target": optional([target]),
        "horizon": optional([-1, 0, 1, 2]),
        "location": optional(list(STATES)),
        "target_end_date": optional(weekly("2024-12-21", 10)),
    }
    described = {"target_id": target, "target_keys": {"target": target}, "is_step_ahead": True, "time_unit": "week"}
    return {
        "task_ids": {name: values for name, values in (usual | ids).items() if values},
        "output_type": outputs or {"quantile": output(minimum=0)},
        "target_metadata": [described | (about or {})],
    }


def make_hub(folder, *tasks, **block):
    due = {"relative_to": "reference_date", "start": -6, "end": -3}
    usual = {"round_id_from_variable": True, "round_id": "reference_date", "submissions_due": due}
    for name, text in {
        "hub-config/tasks.json": json.dumps({"rounds": [usual | {"model_tasks": tasks or [task()]} | block]}),
        "hub-config/admin.json": json.dumps({"file_format": ["csv"]}),
        "auxiliary-data/locations.csv": "location,population\nUS,335000000\n06,39000000\n13,11000000\n",
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def write(folder, name, text):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text, "utf-8")
