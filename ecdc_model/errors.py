"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause; commands print it and exit with 2."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that ``name`` is not a known ``kind`` of thing, and offer the nearest valid one."""
    choices = list(valid)
    nearest = get_close_matches(str(name).lower(), choices, n=1, cutoff=0.0)
    hint = f"; the nearest valid one is {nearest[0]!r}" if nearest else ""
    listing = f" (valid: {', '.join(choices)})" if 1 < len(choices) <= 10 else ""
    return f"unknown {kind} {name!r}{hint}{listing}"
