"""Saved fits and forecasts. samples/ has a simulated pair for each format version; never remake one."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

from calibration import fit, load_fit, load_inputs
from calibration.results import storage
from ecdc_model import InputError
from forecasting import forecast, forecast_files, load_forecast, save_forecast, summarise

SAMPLES = Path(__file__).parents[1] / "samples"


def test_a_fit_reloads_whole(tmp_path):
    config = {"priors": {"r0": {"mean": np.array([2.9, 3.2]), "upper": np.inf}}, "weights": {"cases": {"IT": 0.5}}}
    before = fit(load_inputs(countries="SE,IT", config=config), seed=1, method="laplace", draws=20)
    before.save(tmp_path / "posterior.nc")
    after = load_fit(tmp_path)
    xr.testing.assert_equal(before.groups, after.groups)
    for name in ("table", "measures", "notes", "population"):
        assert getattr(before.inputs, name).to_csv() == getattr(after.inputs, name).to_csv()
    assert after.inputs.config == before.inputs.config
    assert (after.diagnostics, after.seed, after._spec.priors) == (before.diagnostics, 1, before._spec.priors)
    xr.testing.assert_identical(forecast(before, draws=20), forecast(after, draws=20))


def test_there_is_a_sample_of_every_format_version():
    assert len(list(SAMPLES.glob("*/posterior.nc"))) == storage.FORMAT_VERSION
    assert len(list(SAMPLES.glob("*/forecast.nc"))) == forecast_files.FORMAT_VERSION


@pytest.mark.parametrize("folder", sorted(SAMPLES.glob("format-*")), ids=lambda path: path.name)
def test_a_sample_opens_and_forecasts_as_it_did_when_it_was_saved(folder):
    saved_fit, saved = load_fit(folder), load_forecast(folder)
    assert saved_fit.inputs.simulated
    assert saved_fit.inputs.config.priors["r0"].mean == [2.9, 3.2]
    assert len(summarise(saved)) == 2 * (1 + saved.sizes["series"])
    again = forecast(saved_fit, horizon=saved.sizes["date"], draws=saved.sizes["draw"])
    for name in ("fitted", "expected", "reproduction_number", "burden"):
        xr.testing.assert_allclose(again[name], saved[name], rtol=1e-5)
    xr.testing.assert_allclose(again["reported"], saved["reported"], rtol=1e-3, atol=1)  # a count may round otherwise


def test_a_parameter_that_an_older_fit_lacks_takes_its_default(tmp_path):
    (tmp_path / "posterior.nc").write_bytes((SAMPLES / "format-1" / "posterior.nc").read_bytes())
    with h5py.File(tmp_path / "posterior.nc", "r+") as file:
        settings = json.loads(file.attrs["settings"])
        del settings["values"]["step_down_days"]
        file.attrs["settings"] = json.dumps(settings)
    whole, lacking = (forecast(load_fit(folder), draws=10) for folder in (SAMPLES / "format-1", tmp_path))
    xr.testing.assert_identical(whole, lacking)


@pytest.mark.parametrize("name", ["posterior.nc", "forecast.nc"])
def test_a_newer_a_damaged_and_a_foreign_file_each_get_a_clear_message(example_fit, example_forecast, tmp_path, name):
    path, load = tmp_path / name, load_fit if name == "posterior.nc" else load_forecast
    with pytest.raises(InputError, match="no such file"):
        load(tmp_path)
    example_fit.save(path) if load is load_fit else save_forecast(example_forecast, path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match=r"format 99.*upgrade"):
        load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        load(path)
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="not a"):
        load(tmp_path / "other.nc")


def test_a_saved_fit_holds_only_numbers_text_and_json(example_fit, tmp_path):
    example_fit.save(tmp_path / "posterior.nc")
    with xr.open_datatree(tmp_path / "posterior.nc", engine="h5netcdf") as tree:
        assert json.loads(tree.attrs["settings"])["seed"] == 1
        assert {array.dtype.kind for node in tree.subtree for array in node.data_vars.values()} <= set("fib")


def test_an_interrupted_save_leaves_the_old_file(example_fit, tmp_path, monkeypatch):
    def interrupt(path, _):
        path.write_text("half")
        raise KeyboardInterrupt

    (tmp_path / "posterior.nc").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", interrupt)
    with pytest.raises(KeyboardInterrupt):
        example_fit.save(tmp_path / "posterior.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
