"""Reading config, scenario and simulation files into checked objects."""

import codecs
import datetime as dt
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator, model_validator

from ecdc_model.errors import InputError, unknown_name

MOST_DAYS = 36_500
_FIRST_YEAR, _LAST_YEAR = 1800, 2150  # with MOST_DAYS on either side, these stay within the dates that pandas holds
_MOST_LEVELS = 32
_TOO_DEEP = "its lists and tables are nested too deeply"


def plausible_date(date: dt.date) -> dt.date:
    if not _FIRST_YEAR <= date.year <= _LAST_YEAR:
        raise ValueError(f"{date.isoformat()} is not between the years {_FIRST_YEAR} and {_LAST_YEAR}")
    return date


def _check_sizes(content: Any, source: str) -> None:
    """Refuse nesting that would exhaust the stack of any code that walks it, and numbers that NumPy cannot hold."""
    level = [content]
    for _ in range(_MOST_LEVELS):
        containers = [item for item in level if isinstance(item, dict | list)]
        level = [child for item in containers for child in (item.values() if isinstance(item, dict) else item)]
        if any(isinstance(item, int) and abs(item) >= 2**63 for item in level):
            raise InputError(f"{source}: a whole number in it is too large")
    if level:
        raise InputError(f"{source}: {_TOO_DEEP}")


class Section(BaseModel):
    """A frozen TOML table that refuses an unknown key and offers the nearest valid one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        valid = [field.alias or name for name, field in cls.model_fields.items()]
        if not isinstance(values, Mapping):
            return values
        for key in values:
            if key not in valid:
                raise ValueError(unknown_name("key", key, valid))
        return values

    @field_validator("*")
    @classmethod
    def _within_the_calendar(cls, value: Any, info: ValidationInfo) -> Any:
        """Any date, and any whole number of days, is sooner or later added to another date."""
        if isinstance(value, dt.date):
            plausible_date(value)
        elif isinstance(value, int) and str(info.field_name).endswith("days") and abs(value) > MOST_DAYS:
            raise ValueError(f"{value:,} days are more than a century")
        return value


S = TypeVar("S", bound=Section)


def check(values: Mapping[str, Any], section: type[S], source: str) -> S:
    """Check ``values`` against ``section``; an error names ``source`` and the key."""
    try:
        return section.model_validate(values)
    except ValidationError as error:
        # Of a union's complaints, the one raised by our own checks says most.
        first = min(error.errors(), key=lambda item: item["type"] != "value_error")
        place = ".".join(
            str(part + 1 if isinstance(part, int) else part) for part in first["loc"] if "[" not in str(part)
        )
        cause = first["msg"].removeprefix("Value error, ")
        if first["type"] not in ("value_error", "missing"):
            cause += f", not {first['input']!r}"
        raise InputError(": ".join(part for part in (source, place, cause) if part)) from None


def parse_file(path: str | os.PathLike[str], parse: Callable[[str], Any], invalid: str) -> Any:
    """Parse a file in UTF-8 or UTF-16, with or without a byte-order mark. ``invalid`` begins a parser's complaint."""
    try:
        raw = Path(path).read_bytes()
        utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        content = parse(raw.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None
    except ValueError as error:
        raise InputError(f"{path}: {invalid}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    _check_sizes(content, str(path))
    return content


def load_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    return parse_file(path, tomllib.loads, "not valid TOML")


def read_toml(path: str | os.PathLike[str], section: type[S]) -> S:
    """Read a TOML file as ``section``."""
    return check(load_toml(path), section, str(path))
