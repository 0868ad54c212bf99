"""Numba's cache on disk."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from ecdc_model.numerics.compiling import sources

ROOT = Path(__file__).parents[3]
INNER = "from ecdc_model.numerics.compiling import kernel\n@kernel\ndef inner():\n    return {}\n"
OUTER = """from ecdc_model.numerics.compiling import entry_point
from own.far.away import inner
@entry_point
def outer():
    return inner()
"""


@pytest.fixture
def call(tmp_path):
    """Runs a cached kernel in a new process; gives its result and how often the cache served it."""
    (tmp_path / "own" / "far").mkdir(parents=True)
    (tmp_path / "own" / "entry.py").write_text(OUTER)
    (tmp_path / "own" / "far" / "away.py").write_text(INNER.format(1))
    code = "from own.entry import outer; print(outer(), sum(outer.stats.cache_hits.values()))"
    env = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    return lambda: subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, env=env, text=True).split()


def test_an_edit_to_a_kernel_in_any_folder_or_a_damaged_index_compiles_anew(call, tmp_path):
    assert [call(), call()] == [["1", "0"], ["1", "1"]]
    (tmp_path / "own" / "far" / "away.py").write_text(INNER.format(2))
    assert call() == ["2", "0"]
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"")
    assert [call(), call()] == [["2", "0"], ["2", "1"]]


def test_every_kernel_is_in_the_digest_of_an_entry_point():
    texts = {path: path.read_text() for name in ("ecdc_model", "calibration") for path in (ROOT / name).rglob("*.py")}
    covered = set()
    for path, text in texts.items():
        if "@entry_point" in text:
            module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
            covered |= set(sources(module.__name__).values())
    assert {path for path, text in texts.items() if "@kernel" in text or "@intrinsic" in text} <= covered
