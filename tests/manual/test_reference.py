"""Everything public has an entry in docs/reference that says what it is. make docs writes those pages."""

import re
from importlib import import_module

import pytest

from calibration.settings.config import SamplerOptions
from tests.test_released_surface import PACKAGES, surface
from tools.manual import DOCS


@pytest.fixture(scope="module")
def today():
    return surface()


def sections(text, level):
    _, *parts = re.split(rf"(?m)^{'#' * level} `?(.*?)`?$", text)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def page(name):
    return (DOCS / "reference" / f"{name}.md").read_text(encoding="utf-8")


def described(text):
    """The names in the first cells of the rows whose last cell has words."""
    cells = re.findall(r"(?m)^\| (`.*?`) \|(?:.*\|)? \S[^|]*\|$", text)
    return {name for cell in cells for name in re.findall(r"`([\w-]+)", cell)}


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name(package):
    entries = sections(sections(page("python"), 2)[package], 3)
    words = {name: re.sub(r"(?s)```.*?```|\|.*\|", "", text).strip() for name, text in entries.items()}
    assert [name for name in import_module(package).__all__ if not words.get(name)] == []


def test_every_command_and_flag(today):
    entries = sections(page("commands"), 2)
    commands = {name: flags for name, flags in today["calls"].items() if name.startswith("ecdc-model ")}
    lacking = [
        f"{name} {flag}"
        for name, flags in commands.items()
        for flag in flags
        if flag.startswith("-") and flag not in described(entries.get(name, ""))
    ]
    assert (len(commands) > 10, lacking) == (True, [])


def test_every_key_and_parameter(today):
    keys = [name for name in today["names"] if re.fullmatch(r"(config|scenario|simulation|classic)\.[\w.]+", name)]
    entries = described(page("config")) | described(page("parameters"))
    assert (len(keys) > 100, [key for key in keys if key.rsplit(".")[-1] not in entries]) == (True, [])


def test_every_output_variable(example_fit, example_forecast):
    variables = {*example_forecast.data_vars, *example_fit.trajectories("AT", draws=2).data_vars}
    assert variables - described(page("outputs")) == set()


@pytest.mark.parametrize("name", ["commands", "config", "parameters", "outputs"])
def test_no_entry_is_blank(name):
    assert re.findall(r"(?m)^.*\|  \|$", page(name)) == []


@pytest.mark.parametrize("name", ["chains", "draws", "tune"])
def test_a_flag_states_the_default_of_its_config_key(name):
    stated = re.findall(rf"`--{name} N` \|.*? Default: (\d+)", page("commands"))
    assert set(stated) == {str(getattr(SamplerOptions(), name))}
