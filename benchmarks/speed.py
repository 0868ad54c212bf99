"""Speed and memory on the May 2020 run, beside the last release, JAX and NumPyro: python -m benchmarks.speed"""

import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.may2020 import COMMAND, run_command
from benchmarks.real_data import DATA, require_data

ROOT = Path(__file__).parents[1]
PACKAGES = ("ecdc_model", "countries", "calibration", "forecasting")
RELEASE = "6a406da"
_FOUR = "IT,FR,BE,DK"
# XLA then compiles each scan into one function, with the widest vectors, instead of dispatching its operations singly.
TUNED_XLA = {
    "XLA_FLAGS": "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000 "
    "--xla_cpu_prefer_vector_width=512"
}


class Row(NamedTuple):
    figure: str
    ours: str = ""
    peer: str = ""
    verdict: str = ""
    release: str = ""


def _at_most(value: float, limit: float, unit: str) -> str:
    return f"≤ {limit:g}{unit}: {'met' if value <= limit else 'MISSED'}"


def _ratio(value: float, least: float) -> str:
    return f"{value:.1f}×; ≥ {least:g}×: {'met' if value >= least else 'MISSED'}"


def _stages(seconds: Mapping[str, float], *names: str) -> str:
    return ", ".join(f"{name} {seconds[name]:.0f} s" for name in names)


def _process(*command: object, env: Mapping[str, str] | None = None, folder: Path = ROOT) -> tuple[str, dict[str, Any]]:
    """Its output, and its start, length and peak memory."""
    started, arguments = time.time(), list(map(str, command))
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, env={**os.environ, **(env or {})}, cwd=folder) as process:
        assert process.stdout is not None
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"this failed: {' '.join(arguments)}")
    return output, {"started": started, "wall": time.time() - started, "GB": usage.ru_maxrss * 1024 / 1e9}


@dataclass
class Bench:
    """Each of ``PARTS`` is a method that measures and yields rows."""

    options: argparse.Namespace
    scratch: Path

    def task(
        self,
        name: str,
        *arguments: Any,
        env: Mapping[str, str] | None = None,
        python: object = sys.executable,
        source: Path = ROOT,
    ) -> dict[str, Any]:
        encoded = json.dumps([str(self.scratch if source == ROOT else source), *arguments])
        output, usage = _process(python, "-m", "benchmarks.speed_tasks", name, encoded, env=env, folder=source)
        return json.loads(output.splitlines()[-1]) | usage

    @cached_property
    def release(self) -> Path:
        """A copy of the last release, compiled. It has its own tasks."""
        folder = self.scratch / RELEASE
        _process("git", "archive", "--output", f"{folder}.tar", RELEASE)
        shutil.unpack_archive(f"{folder}.tar", folder)
        for name in ("points", "warm_up"):
            self.task(name, source=folder)
        return folder

    @cached_property
    def sizes(self) -> str:
        sizes = self.task("points")
        return ", ".join(f"{sizes[name]:,} {name}" for name in ("countries", "days", "observations", "parameters"))

    def gradient(self) -> Iterator[Row]:
        ours, release = self.task("gradient"), self.task("gradient", source=self.release)
        peers = {"XLA's defaults": {"XLA_FLAGS": ""}, "XLA tuned": TUNED_XLA}
        for name, env in peers.items():
            peer = self.task("peer_gradient", env=env)
            if not (peer["difference"] < 1e-6 and peer["gradient difference"] < 1e-9):
                sys.exit(f"the peer is not the same posterior: {peer}")
            times = (f"{figures['density'] * 1e6:,.0f} µs" for figures in (ours, peer))
            yield Row(
                f"log density with gradient, {name}",
                *times,
                _ratio(peer["density"] / ours["density"], 3),
                f"{release['density'] * 1e6:,.0f} µs",
            )
        yield Row("of which the model forwards", f"{ours['forward'] * 1e6:,.0f} µs")
        yield Row("of which the model both ways", f"{ours['both ways'] * 1e6:,.0f} µs")
        yield Row("largest difference in log density", peer=f"{peer['difference']:.0e}")
        yield Row("largest relative difference in gradient", peer=f"{peer['gradient difference']:.0e}")
        if not ours["numpy difference"] < 1e-6:
            sys.exit(f"the NumPy loop is not the same posterior: {ours}")
        yield Row("log density alone, plain NumPy loop", peer=f"{ours['numpy'] * 1e6:,.0f} µs")

    @cached_property
    def may_run(self) -> dict[str, Any]:
        self.task("warm_up")
        return run_command(self.scratch / "run", "--seed", self.options.seed)

    @cached_property
    def release_run(self) -> dict[str, Any]:
        return run_command(self.scratch / "old run", "--seed", self.options.seed, source=self.release)

    def agreement(self) -> Iterator[Row]:
        """The posterior means against the release's, in units of their joint Monte Carlo error."""
        converged = (str(run["converged"]) for run in (self.may_run, self.release_run))
        yield Row("converged", next(converged), release=next(converged))
        scores = self.task("mean_differences", "run", "old run")
        yield Row(f"z-scores of {scores['count']} posterior means: root mean square", f"{scores['rms']:.2f}")
        yield Row("the largest", f"{scores['largest']:.1f}")

    def step_methods(self) -> Iterator[Row]:
        """Fits alone, with PyMC's two step methods and with a user's added observation."""
        self.task("warm_up")
        for countries in ("IT", None):
            for kind in ("hmc", "nuts", "added observation"):
                found = self.task("timed_fit", countries, kind, self.options.seed)
                verdict = f"converged: {found['converged']}; Italy's r0 {found['r0']:.2f} ± {found['sd']:.2f}"
                yield Row(f"{countries or '31 countries'}, {kind}", f"{found['seconds']:.1f} s", verdict=verdict)

    def runs(self) -> Iterator[Row]:
        """Whole runs with their forecast and report, warm."""
        seed = "--seed", self.options.seed
        europe = self.may_run, self.release_run
        italy = [run_command(self.scratch / "IT", *seed, "--countries", "IT", source=x) for x in (ROOT, self.release)]
        for name, runs, key, limit, unit in (
            ("31 countries", europe, "wall seconds", round(1.3 * europe[1]["wall seconds"]), " s"),
            ("its peak memory", europe, "peak GB", 2, " GB"),
            ("its folder", europe, "folder MB", 60, " MB"),
            ("Italy alone", italy, "wall seconds", 15, " s"),
        ):
            ours, release = (f"{run[key]:.3g}{unit}" for run in runs)
            verdict = _at_most(runs[0][key], limit, unit) if runs[0]["converged"] else "not converged: MISSED"
            yield Row(name, ours, verdict=verdict, release=release)
        for run in (europe[0], italy[0]):
            yield Row(f"stages: {_stages(run['seconds'], *run['seconds'])}")
        run_command(self.scratch / "before", *seed, "--until", "2020-05-03", "--countries", _FOUR)
        fresh, updated = (
            run_command(self.scratch / "after", *seed, "--countries", _FOUR, *more)["wall seconds"]
            for more in ((), ("--update", self.scratch / "before"))
        )
        yield Row("four countries, afresh", f"{fresh:.3g} s")
        yield Row(
            "the same with --update from a week before",
            f"{updated:.3g} s",
            verdict=_at_most(updated, round(fresh / 2), " s"),
        )
        starts = [self.task("first_draw", source=source) for source in (ROOT, self.release)]
        ours_wait, release_wait = (run["first draw at"] - run["started"] for run in starts)
        yield Row(
            "start to first draw", f"{ours_wait:.1f} s", "", _at_most(ours_wait, 6, " s"), f"{release_wait:.1f} s"
        )

    def sampling(self) -> Iterator[Row]:
        options = self.options
        ours = self.may_run
        peer = self.task("peer_sample", options.peer_tune, options.peer_draws, options.seed, env=TUNED_XLA)
        seconds = ours["seconds"]["prepare"] + ours["seconds"]["sample"], peer["seconds"]
        rates = ours["min_ess_bulk"] / seconds[0], peer["min_ess_bulk"] / seconds[1]
        yield Row("smallest bulk ESS per second", *(f"{rate:.3g}" for rate in rates), _ratio(rates[0] / rates[1], 8))
        yield Row("seconds counted", *(f"{value:.0f}" for value in seconds))
        yield Row("chains × draws", f"{ours['chains']} × {ours['draws']}", f"{peer['chains']} × {options.peer_draws}")
        for name, key, form in (
            ("smallest bulk ESS", "min_ess_bulk", ".0f"),
            ("largest R-hat", "max_rhat", ".3f"),
            ("divergences", "divergences", "d"),
            ("gradients per draw", "gradients_per_draw", ".0f"),
        ):
            yield Row(name, format(ours[key], form), format(peer[key], form))

    def startup(self) -> Iterator[Row]:
        for python in (sys.executable, *self.options.python):
            name = _process(python, "--version")[0].strip().rpartition(".")[0]
            caches = Path(tempfile.mkdtemp(dir=self.scratch))
            env = {
                "NUMBA_CACHE_DIR": str(caches / "numba"),
                "PYTENSOR_FLAGS": f"base_compiledir={caches / 'pytensor'}",
                "JAX_COMPILATION_CACHE_DIR": str(caches / "jax"),
            }
            for state, limit in (("cold", 60), ("warm", 6)):
                runs = [self.task("first_draw", env=env, python=python)]
                if python == sys.executable:
                    runs.append(self.task("peer_first_draw", env=env | TUNED_XLA))
                waits = [run["first draw at"] - run["started"] for run in runs]
                row = Row(f"start to first draw, {state}, {name}", *(f"{wait:.1f} s" for wait in waits))
                yield row._replace(verdict=_at_most(waits[0], limit, " s"))
                yield Row(f"its stages: {_stages(runs[0]['seconds'], 'prepare', 'compile', 'sample')}")

    def forecast(self) -> Iterator[Row]:
        ours, peer = self.task("forecasts"), self.task("peer_forecasts", env=TUNED_XLA)
        yield Row("forecast draws per second, the daily runs", f"{ours['expected']:,.0f}", f"{peer['expected']:,.0f}")
        yield Row("the same by a plain NumPy loop", peer=f"{ours['numpy']:,.0f}")
        yield Row("a whole forecast: drift, noise, ages, R(t), ensemble", f"{ours['whole']:,.0f}")
        for kind in ("time", "memory"):
            factor = ours[f"{kind} growth"]
            yield Row(f"forecast {kind} at ten times the draws", f"{factor:.1f}×", verdict=_at_most(factor, 12, "×"))

    def growth(self) -> Iterator[Row]:
        figures = self.task("growth")
        yield Row("a gradient's tables and working memory", f"{figures['base']['bytes'] / 1e6:.1f} MB")
        for name in ("locations", "days"):
            for kind, key in (("time", "seconds"), ("memory", "bytes")):
                factor = figures[name][key] / figures["base"][key]
                yield Row(f"gradient {kind} at ten times the {name}", f"{factor:.1f}×", "", _at_most(factor, 12, "×"))
            factor = figures[name]["model"] / figures["base"]["model"]
            yield Row("the time without the change of variables", f"{factor:.1f}×")

    def commands(self) -> Iterator[Row]:
        simulate = ("simulate", DATA.resolve() / "reference" / "simulation.toml", "--out", self.scratch / "run.csv")
        for name, arguments, limit in (("--help", ("--help",), 0.5), ("simulate, warm", simulate, 3)):
            wall = min(_process(sys.executable, *COMMAND, *arguments)[1]["wall"] for _ in range(3))
            yield Row(name, f"{wall:.2f} s", verdict=_at_most(wall, limit, " s"))

        install, cache = self.scratch / "install", self.scratch / "user cache"
        for package in PACKAGES:
            shutil.copytree(ROOT / package, install / package, ignore=shutil.ignore_patterns("__pycache__"))
        for folder in list(install.glob("**/")):
            (folder / "__pycache__").touch()  # a file in the folder's place stops root too, as permissions would not
        env = {"XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": "", "PYTHONPATH": str(install)}
        cold, warm = (_process(sys.executable, *COMMAND, *simulate, env=env, folder=install)[1] for _ in range(2))
        verdict = _at_most(warm["wall"], 3, " s") if any(cache.rglob("*.nbc")) else "nothing was cached: MISSED"
        yield Row("simulate from a read-only install, cold", f"{cold['wall']:.2f} s")
        yield Row("simulate from a read-only install, warm", f"{warm['wall']:.2f} s", verdict=verdict)


PARTS = ("gradient", "runs", "agreement", "step_methods", "sampling", "startup", "forecast", "growth", "commands")


def _machine() -> str:
    names = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    processor = names[0].partition(": ")[2] if names else platform.machine()
    installed = [name for name in ("numba", "pymc", "jax", "numpyro") if find_spec(name)]
    libraries = ", ".join(f"{name} {version(name)}" for name in installed)
    return f"{processor}, {len(os.sched_getaffinity(0))} cores; Python {platform.python_version()}, {libraries}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run")
    parser.add_argument("--python", nargs="+", default=[], help="further interpreters whose start-up to time")
    parser.add_argument("--peer-tune", type=int, default=50, help="NumPyro's warm-up draws, which set its step size")
    parser.add_argument("--peer-draws", type=int, default=300, help="NumPyro's draws in each chain")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.peer_tune < 1 or options.peer_draws < 4 or options.cores < 1:
        parser.error("--peer-tune and --cores must be at least 1, and --peer-draws at least 4")
    if sys.platform != "linux":
        sys.exit("needs Linux, to hold each process to its cores")
    require_data()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: options.cores])
    if {"gradient", "sampling", "startup", "forecast"} & set(options.only) and not find_spec("numpyro"):
        sys.exit('the peer needs JAX and NumPyro: pip install ".[benchmark]"')
    machine = _machine()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options, Path(scratch))
        print(
            f"{machine}\n{bench.sizes}\n\n| figure | ours | {RELEASE} | peer | target |\n|---|---|---|---|---|",
            flush=True,
        )
        for part in options.only:
            for row in getattr(bench, part)():
                print(
                    f"| {row.figure:<52} | {row.ours:>9} | {row.release:>9} | {row.peer:>9} | {row.verdict} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
