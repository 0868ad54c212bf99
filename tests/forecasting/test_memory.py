import os
import tracemalloc

import pytest

from ecdc_model.errors import InputError
from forecasting import forecast, memory


def test_the_estimate_covers_what_a_forecast_allocates(example_fit, example_forecast, monkeypatch):
    monkeypatch.setattr(memory, "_FIXED_BYTES", 0)  # the first forecast has loaded all that
    tracemalloc.start()
    try:
        forecast(example_fit, horizon=35, draws=1000, cores=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < memory.bytes_needed(example_fit, 1, 35, 1000, 1) < 3 * peak


@pytest.mark.skipif(not hasattr(os, "sysconf"), reason="the system does not say how much memory there is")
def test_a_containers_limit_counts(example_fit, tmp_path, monkeypatch):
    (tmp_path / "limited").write_text("20000000000\n")
    (tmp_path / "free").write_text("max\n")
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [tmp_path / name for name in ("free", "absent", "limited")])
    assert memory.bytes_left() < 20e9
    with pytest.raises(InputError, match=r"365 days and 1000000000 draws need [\d.]+ GB of memory"):
        forecast(example_fit, horizon=365, draws=10**9)
