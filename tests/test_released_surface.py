"""What was released keeps working. released/ holds each release's surface; add a file for a release, never edit one.

To record a release: python tests/test_released_surface.py > tests/released/COMMIT.json
"""

import dataclasses
import importlib
import inspect
import json
import typing
from collections.abc import Iterable
from pathlib import Path

import pydantic
import pytest
import typer

PACKAGES = ("ecdc_model", "ecdc_model.classic", "countries", "calibration", "forecasting")
RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))
REQUIRED = "required"
# The last release's default was HMC under the name "nuts". It is still HMC, and "nuts" still works.
SUCCESSORS = {("method", "'nuts'"): "'hmc'", ("--method", "'nuts'"): "'hmc'"}
SUCCESSORS["format_version", "2"] = "3"  # a new fit has the present format


def default_of(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    return repr(value) if isinstance(value, str | int | float | tuple | None) else "optional"


def signature(function):
    """Each parameter's place, if it can be given by place, and its default."""
    return {
        name: [place if item.kind is item.POSITIONAL_OR_KEYWORD else None, default_of(item.default)]
        for place, (name, item) in enumerate(inspect.signature(function).parameters.items())
        if item.kind not in (item.VAR_POSITIONAL, item.VAR_KEYWORD)
    }


def python_surface():
    calls, names = {}, []
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value, label = getattr(package, name), f"{package.__name__}.{name}"
            names.append(label)
            if not callable(value):
                names += (
                    [f"{label}: {item}" for item in value if isinstance(item, str)]
                    if isinstance(value, Iterable)
                    else []
                )
            elif not isinstance(value, type):
                calls[label] = signature(value)
            elif not issubclass(value, Exception | pydantic.BaseModel):
                calls[label] = signature(value)
                fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
                public = [member for member in {*dir(value), *fields} if not member.startswith("_")]
                names += [f"{label}.{member}" for member in public]
                methods = [member for member in public if inspect.isfunction(getattr(value, member, None))]
                calls |= {f"{label}.{member}": signature(getattr(value, member)) for member in methods}
    return calls, names


def command_surface(command, label):
    if hasattr(command, "commands"):
        return {
            k: v for name, sub in command.commands.items() for k, v in command_surface(sub, f"{label} {name}").items()
        }
    places = [item.name for item in command.params if item.param_type_name == "argument"]
    flags = {}
    for item in command.params:
        default = REQUIRED if item.required else default_of(item.default)
        if item.name in places:
            flags[f"argument {places.index(item.name)}"] = [None, default]
        else:
            flags |= {flag: [None, default] for flag in [*item.opts, *item.secondary_opts]}
    return {label: flags}


def keys(annotation, label):
    """The dotted keys of a TOML file, and each key's choices."""
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        for name, field in annotation.model_fields.items():
            yield f"{label}.{field.alias or name}"
            yield from keys(field.annotation, f"{label}.{field.alias or name}")
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{label} = {choice}" for choice in typing.get_args(annotation))
    else:
        for part in typing.get_args(annotation):
            yield from keys(part, label)


def surface():
    from calibration import Config
    from calibration.settings.catalogue import catalogue
    from forecasting.classic.files import ClassicFile
    from forecasting.cli.main import app
    from forecasting.ensemble.options import EnsembleOptions
    from forecasting.scenarios.definition import Scenario
    from forecasting.simulation_files import SimulationFile

    calls, names = python_surface()
    files = {"config": Config, "config.ensemble": EnsembleOptions, "scenario": Scenario}
    files |= {"simulation": SimulationFile, "classic": ClassicFile}
    names += [key for label, model in files.items() for key in keys(model, label)]
    names += [f"config.fixed.{name}" for name in catalogue(Config())]
    return {"calls": calls | command_surface(typer.main.get_command(app), "ecdc-model"), "names": sorted(set(names))}


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_and_key_is_still_there(release, today):
    assert set(json.loads(release.read_text())["names"]) - set(today["names"]) == set()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_call_and_command_takes_the_same_arguments(release, today):
    broken = []
    for call, released in json.loads(release.read_text())["calls"].items():
        now = today["calls"][call]
        for name, (place, default) in released.items():
            default = SUCCESSORS.get((name, default), default)
            if name not in now or place not in (None, now[name][0]) or default not in (REQUIRED, now[name][1]):
                broken.append(f"{call}: {name} was {[place, default]}, and is {now.get(name, 'gone')}")
        broken += [f"{call}: needs {name}" for name in now if name not in released and now[name][1] == REQUIRED]
    assert broken == []


if __name__ == "__main__":
    found = surface()
    calls = ",\n".join(f"{json.dumps(call)}: {json.dumps(own)}" for call, own in sorted(found["calls"].items()))
    print(f'{{"calls": {{\n{calls}\n}},\n"names": {json.dumps(found["names"], indent=0)}}}')
