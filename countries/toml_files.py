"""Reading config, scenario and simulation files into checked objects."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ecdc_model.errors import InputError, unknown_name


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


def load_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Parse a TOML file, in UTF-8 or UTF-16, with or without a byte-order mark."""
    try:
        raw = Path(path).read_bytes()
        utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(raw.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def read_toml(path: str | os.PathLike[str], section: type[S]) -> S:
    """Read a TOML file as ``section``."""
    return check(load_toml(path), section, str(path))
