"""Writing files so that a crash leaves nothing half done and a spreadsheet runs nothing."""

import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ecdc_model.errors import InputError

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes ``path`` only if the block ends well."""
    target = Path(path)
    scratch = target.parent / f".partial-{secrets.token_hex(4)}-{target.name}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_json(content: Any, path: str | os.PathLike[str]) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def as_plain_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("' ").startswith(FORMULA_STARTS) else cell


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str], float_format: str | None = None) -> None:
    """Write ``table`` atomically, without its index, with ISO dates and with formulas defused."""
    safe = table.rename(columns=as_plain_text)
    for name in safe.columns:
        if safe[name].dtype.kind == "O":
            changed = {cell: as_plain_text(cell) for cell in safe[name].unique() if as_plain_text(cell) is not cell}
            if changed:
                safe[name] = safe[name].astype(object).replace(changed)
    with atomic_path(path) as scratch:
        safe.to_csv(scratch, index=False, date_format="%Y-%m-%d", float_format=float_format, lineterminator="\n")
