"""What differs from machine to machine."""

import builtins
import io
import os
import tomllib
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

import numba
import pytest
from packaging.requirements import Requirement

import calibration
import forecasting
from calibration.fitting import available_cores
from ecdc_model.numerics.compiling import rebuilding_damaged_caches
from forecasting.backtesting.origin import Job, forecast_origin
from forecasting.hubs.formats import EURO_HUB
from forecasting.hubs.rounds import DAY

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("quota", "cores"), [("250000 100000", 3), ("50000 100000", 1), ("max 100000", 64)])
def test_the_cores_are_those_of_a_containers_quota(monkeypatch, quota, cores):
    file, exists, real_open = "/sys/fs/cgroup/cpu.max", os.path.exists, open
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os.path, "exists", lambda path: path == file or exists(path))
    monkeypatch.setattr(builtins, "open", lambda p, *a, **k: io.StringIO(quota) if p == file else real_open(p, *a, **k))
    assert available_cores() == cores


def test_a_backtests_worker_keeps_to_its_share_of_the_cores_and_records_its_versions(example_fit, monkeypatch):
    sizes = []
    monkeypatch.setattr(calibration, "fit", lambda *_, **__: example_fit)
    monkeypatch.setattr("forecasting.forecasts.available_cores", lambda: 64)
    monkeypatch.setattr("forecasting.forecasts.ThreadPoolExecutor", lambda n: sizes.append(n) or ThreadPoolExecutor(n))
    inputs = example_fit.inputs
    outcome = forecast_origin(Job(inputs, {}, EURO_HUB.round(inputs.until + DAY, ["deaths"]), cores=1))
    assert sizes == [1] and outcome.diagnostics["versions"]["numba"] == version("numba")


def test_an_unexpected_end_of_file_is_shown_with_its_cause(cli, monkeypatch, tmp_path):
    def cut_short(*_):
        raise EOFError("Ran out of input")

    monkeypatch.setattr(forecasting, "load_forecast", cut_short)
    with pytest.raises(RuntimeError, match="Ran out of input") as caught:
        cli("export", tmp_path, "--format", "euro-hub", "--out", tmp_path)
    assert isinstance(caught.value.__cause__, EOFError)


def test_another_librarys_damaged_numba_cache_is_rebuilt(monkeypatch, tmp_path):
    def one():
        return 1

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    numba.njit(cache=True)(one)()
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    with pytest.raises(EOFError):
        numba.njit(cache=True)(one)()
    with rebuilding_damaged_caches():
        assert numba.njit(cache=True)(one)() == 1
    again = numba.njit(cache=True)(one)
    assert again() == 1 and again.stats.cache_hits


def test_no_numba_is_allowed_that_is_newer_than_the_tested_one():
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    allowed = next(item.specifier for item in listed if item.name == "numba")
    tested = next(line for line in (ROOT / "constraints.txt").read_text().split() if line.startswith("numba=="))[7:]
    assert tested in allowed and f"0.{int(tested.split('.')[1]) + 1}.0" not in allowed
