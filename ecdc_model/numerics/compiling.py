"""How kernels are compiled and cached."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
import numba.extending
import numpy as np
from llvmlite import ir
from numba.core.caching import Cache, FunctionCache

from ecdc_model.numerics import interpreted

# Numba's annotations leave out some options, and do not describe how a kernel calls an intrinsic.
_njit: Any = numba.njit
intrinsic: Any = numba.extending.intrinsic
INTERPRETED = bool(getattr(numba.config, "DISABLE_JIT", False))  # kernels then run as Python
_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


def sources(module: str) -> dict[str, Path]:
    """The file of ``module``, and of all that it imports from its own package and from this one."""
    packages = {name.partition(".")[0] for name in (module, __name__)}
    found: dict[str, Path] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and name not in found and name.partition(".")[0] in packages:
            found[name] = Path(file)
            for parent, members, plain in _IMPORT.findall(found[name].read_text("utf-8")):
                pending += [plain, parent, *(f"{parent}.{member}" for member in re.findall(r"\w+", members))]
    return found


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call."""
    return _njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


@intrinsic
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at ``address``, which returns nothing. An array is passed as a pointer to its data."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [builder.extract_value(values[1], place) for place in range(len(arguments))]
        operands = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, numba.types.Array) else value
            for kind, value in zip(arguments, operands, strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in operands])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), operands)
        return context.get_dummy_value()

    return numba.types.void(address, arguments), generate


if INTERPRETED:
    call_at = interpreted.call_at


class _Cache(FunctionCache):
    """A damaged cache counts as an empty one."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return Cache.load_overload(self, *arguments)
        except Exception:  # unpickling rubbish can raise anything
            with suppress(OSError):
                self.flush()
            return None


@contextmanager
def rebuilding_damaged_caches() -> Iterator[None]:
    """While this lasts, the same goes for the caches that other libraries keep with numba, as PyTensor does."""
    cache_class: Any = FunctionCache
    before, cache_class.load_overload = cache_class.load_overload, _Cache.load_overload
    try:
        yield
    finally:
        cache_class.load_overload = before


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    """Keep what ``function`` compiles to on disk between runs.

    Numba notices a change to the function's own file only, so the cache's name carries a digest of every file that it
    may draw on. Where the install is read-only, numba uses the user's cache folder.
    """
    texts = [file.read_bytes() for _, file in sorted(sources(function.__module__).items())]
    function.__qualname__ += "_" + hashlib.sha256(b"".join(texts)).hexdigest()[:10]
    with suppress(RuntimeError):  # no folder can be written at all
        compiled._cache = _Cache(function)
    return compiled


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a kernel that Python calls."""
    if INTERPRETED:  # compiled arithmetic gives infinities and NaNs without a warning too
        return np.errstate(all="ignore")(function)
    return _cached(_njit(error_model="numpy", nogil=True)(function), function)
