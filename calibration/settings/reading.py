"""Reading a config from a file or a mapping."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from calibration.settings.catalogue import check_names
from calibration.settings.config import PRESETS, Config
from calibration.settings.diseases import resolve_disease
from calibration.settings.presets import preset_named
from countries.options import MEASURE_CODES
from countries.toml_files import check, load_toml
from ecdc_model.disease import Disease
from ecdc_model.errors import InputError, unknown_name

ConfigLike = Config | Mapping[str, Any] | str | os.PathLike[str] | None
DiseaseLike = Disease | str | os.PathLike[str] | None


def _with_paths_from(folder: Path, config: Config) -> Config:
    """The files that a config names lie relative to it."""
    if config.model.contacts:
        model = config.model.model_copy(update={"contacts": str(folder / config.model.contacts)})
        config = config.model_copy(update={"model": model})
    if "disease" in config.model_fields_set:
        config = config.model_copy(update={"disease": resolve_disease(config.disease, folder)})
    if isinstance(files := config.ensemble.get("files"), list):
        beside = [str((folder / name).absolute()) if isinstance(name, str) else name for name in files]
        config = config.model_copy(update={"ensemble": config.ensemble | {"files": beside}})
    if isinstance(record := config.ensemble.get("record"), str):
        config = config.model_copy(update={"ensemble": config.ensemble | {"record": str((folder / record).absolute())}})
    return config


def read_config(source: ConfigLike = None, preset: str | None = None, disease: DiseaseLike = None) -> Config:
    """Read and check a config file or mapping. ``preset`` and ``disease`` override those that it names."""
    if preset is not None and preset not in PRESETS:
        raise InputError(unknown_name("preset", preset, PRESETS))
    place = "config"
    if isinstance(source, Config):
        config = source
    elif source is None or isinstance(source, Mapping):
        config = check(source or {}, Config, place)
    else:
        place = str(source)
        config = check(load_toml(source), Config, place)
        try:
            config = _with_paths_from(Path(source).parent, config)
        except InputError as error:
            raise InputError(f"{place}: disease: {error}") from None
    config = config.model_copy(
        update={key: value for key, value in {"preset": preset, "disease": disease}.items() if value}
    )
    if "disease" in config.model_fields_set:
        config = config.model_copy(update={"disease": resolve_disease(config.disease)})
    preset_codes = preset_named(config.preset).data.measure_codes
    codes = {
        name: preset_codes[name] if configured == MEASURE_CODES[name] else configured
        for name, configured in config.data.measure_codes.items()
    }
    if codes != config.data.measure_codes:
        config = config.model_copy(update={"data": config.data.model_copy(update={"measure_codes": codes})})
    if config.preset == "ecdc-2020" and "outliers" not in config.data.model_fields_set:  # the report had no such check
        config = config.model_copy(update={"data": config.data.model_copy(update={"outliers": "keep"})})
    check_names(config, place)
    return config
