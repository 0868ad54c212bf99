"""Times the stages of a fit, and shows its progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from rich.console import Console
from rich.progress import Progress


@contextmanager
def timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    seconds[stage] = round(seconds.get(stage, 0) + time.perf_counter() - started, 2)


@dataclass(frozen=True)
class Stopwatch:
    shown: bool
    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def stage(self, name: str, message: str = "") -> Iterator[None]:
        if self.shown and message:
            print(message, file=sys.stderr, flush=True)
        with timed(self.seconds, name):
            yield

    @contextmanager
    def bar(self, total: int) -> Iterator[Callable[[], None]]:
        """Gives the function that advances it by one."""
        console = Console(stderr=True)
        with Progress(console=console, transient=True, disable=not (self.shown and console.is_interactive)) as bar:
            task = bar.add_task("", total=total)
            yield lambda: bar.advance(task)
