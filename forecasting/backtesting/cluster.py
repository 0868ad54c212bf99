"""Running independent jobs on a Dask cluster."""

import time
import warnings
from collections.abc import Callable, Generator, Mapping
from importlib.metadata import version
from typing import Any, TypeVar

from ecdc_model.errors import InputError

K = TypeVar("K")
R = TypeVar("R")
PACKAGE = "ecdc-model"
CONNECT_SECONDS = 10
WARN_SECONDS, GIVE_UP_SECONDS = 10, 600  # with no worker; a queue may take minutes to start one
_POLL_SECONDS, _FETCH_SECONDS = 0.2, 60


def on_dask(
    function: Callable[[Any], R], jobs: Mapping[K, Any], scheduler: str
) -> Generator[tuple[K, R | BaseException], None, None]:
    """Dask itself gives a dead worker's job to another, and gives up on a job that keeps killing them."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'ecdc-model[dask]'") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: no Dask scheduler answers there: {error}") from None
    with client:
        ours = version(PACKAGE)
        for worker, theirs in client.run(version, PACKAGE, on_error="return").items():
            if not isinstance(theirs, OSError) and theirs != ours:  # an OSError: the worker has just gone
                raise InputError(f"--scheduler {scheduler}: the worker {worker} {_mismatch(theirs, ours)}")
        waiting = {key: client.submit(_in_version, ours, function, job, pure=False) for key, job in jobs.items()}
        yield from _as_they_finish(client, waiting, scheduler)


def _mismatch(theirs: object, ours: str) -> str:
    has = f"has {PACKAGE} {theirs}" if isinstance(theirs, str) else f"has no {PACKAGE}"
    return f"{has}, but this is {ours}; install the same version on every worker"


def _in_version(wanted: str, function: Callable[[Any], R], job: Any) -> R:
    """A worker may join after the first check."""
    if (installed := version(PACKAGE)) != wanted:
        raise InputError(f"its worker {_mismatch(installed, wanted)}")
    return function(job)


def _as_they_finish(client: Any, waiting: dict[K, Any], scheduler: str) -> Generator[tuple[K, Any], None, None]:
    last_seen, warned = time.monotonic(), False
    while waiting:
        for key in [key for key, future in waiting.items() if future.done()]:
            try:
                outcome = waiting[key].result(timeout=_FETCH_SECONDS)
            except Exception as error:
                if isinstance(error, TimeoutError) and waiting[key].status != "error":
                    continue  # it was lost with its worker, and is being done again
                outcome = error
            waiting.pop(key).release()  # or the cluster would compute it again when its worker dies
            yield key, outcome
        if not waiting or _has_workers(client):
            last_seen, warned = time.monotonic(), False
        elif (idle := time.monotonic() - last_seen) > GIVE_UP_SECONDS:
            cause = f"the cluster had no worker for {idle:.0f} s; start one, and repeat the command"
            yield from ((key, InputError(cause)) for key in waiting)
            return
        elif idle > WARN_SECONDS and not warned:
            warned = True
            warnings.warn(
                f"{scheduler} has no worker for the {len(waiting)} origin(s) left; waiting up to {GIVE_UP_SECONDS} s",
                stacklevel=2,
            )
        time.sleep(_POLL_SECONDS)


def _has_workers(client: Any) -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:  # the scheduler itself has gone
        return False
