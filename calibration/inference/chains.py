"""Runs the chains side by side. They learn their tuning together, and can go on from where they stopped."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from calibration.inference.hamiltonian import Point, Record, Tuning, point_at, transition
from calibration.inference.metric import learn_metric, unit_metric
from ecdc_model.errors import InputError

_ROUND = 6  # draws in each chain between two changes of the step
_SETTLING, _LESSONS = 0.1, (0.35, 0.7)  # shares of the warm-up: it is left out, and the metric is learnt
_FEWEST_TO_LEARN, _MOST_TO_LEARN = 40, 800  # draws
_STARTS = 20


@dataclass(frozen=True)
class Stretch:
    """Some draws of every chain. The arrays are by chain and draw."""

    positions: np.ndarray
    gradients: np.ndarray
    statistics: xr.Dataset


def _stretch(chains: list[list[tuple[Point, Record]]]) -> Stretch:
    positions = np.array([[point.position for point, _ in chain] for chain in chains], np.float32)
    gradients = np.array([[point.slope[:-1] for point, _ in chain] for chain in chains], np.float32)
    statistics = {
        name: (("chain", "draw"), np.array([[record[index] for _, record in chain] for chain in chains]))
        for index, name in enumerate(Record._fields)
    }
    table = xr.Dataset(statistics)
    # That of a tree with as many steps; ArviZ's users expect it.
    table["tree_depth"] = np.ceil(np.log2(table["n_steps"] + 1)).astype(int)
    return Stretch(positions, gradients, table)


class Chains:
    """Each has its own random numbers, so the draws do not depend on the cores."""

    def __init__(self, density: tuple[int, int, int], size: int, rngs: list[np.random.Generator], cores: int) -> None:
        self.tuning = Tuning(density, unit_metric(size), size**-0.25)
        self.rngs, self.cores = rngs, cores
        self.tick: Callable[[], None] = lambda: None  # called after each draw
        self.points = [self._start(size, rng) for rng in rngs]

    def _start(self, size: int, rng: np.random.Generator) -> Point:
        for number in range(_STARTS):
            point = point_at(self.tuning, 0.8**number * rng.standard_normal(size))
            if np.isfinite(point.slope).all():
                return point
        raise InputError("the posterior's density is not finite anywhere near its mode; narrow the widest priors")

    def draw(self, count: int, reach: int = 3, settling: bool = False) -> Stretch:
        """Every other path is of one quarter turn, and the rest of ``reach``."""
        interrupted = threading.Event()

        def run(point: Point, rng: np.random.Generator) -> list[tuple[Point, Record]]:
            found: list[tuple[Point, Record]] = []
            while len(found) < count and not interrupted.is_set():
                point, record = transition(self.tuning, point, reach if len(found) % 2 else 1, rng, settling)
                found.append((point, record))
                self.tick()
            return found

        with ThreadPoolExecutor(self.cores) as pool:
            try:
                chains = list(pool.map(run, self.points, self.rngs))
            finally:
                interrupted.set()
        self.points = [chain[-1][0] for chain in chains]
        return _stretch(chains)

    def _learn(self, stretches: list[Stretch]) -> None:
        count = sum(stretch.statistics["lp"].size for stretch in stretches)
        if count >= _FEWEST_TO_LEARN:
            every, size = math.ceil(count / _MOST_TO_LEARN), len(self.tuning.metric.scales)
            positions = np.vstack([stretch.positions[:, ::every].reshape(-1, size) for stretch in stretches])
            gradients = np.vstack([stretch.gradients[:, ::every].reshape(-1, size) for stretch in stretches])
            self.tuning = replace(self.tuning, metric=learn_metric(positions.astype(float), gradients.astype(float)))

    def warm_up(self, count: int, target_accept: float, earlier: list[Stretch] | None = None) -> None:
        """With ``earlier`` draws, the metric is learnt from those, and only the step is left to find."""
        seen: list[Stretch] = []
        lessons, rounds = [] if earlier else [share * count for share in _LESSONS], 0
        self._learn(earlier or [])
        for done in range(0, count, _ROUND):
            if lessons and done >= lessons[0]:
                self._learn(seen)
                lessons, rounds = lessons[1:], 0
            settling = not earlier and done < _SETTLING * count
            stretch = self.draw(min(_ROUND, count - done), settling=settling)
            seen += [] if settling else [stretch]
            # Rejections grow with the square of the step.
            rejected, rounds = 1 - stretch.statistics["acceptance_rate"].to_numpy().mean(), rounds + 1
            change = max((1 - rejected / (1 - target_accept)) / 2, -0.7) / (1 + rounds / 2)
            self.tuning = replace(self.tuning, step=min(self.tuning.step * math.exp(change), 1.0))
