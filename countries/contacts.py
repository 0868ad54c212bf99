"""Contact matrices by setting, rebinned to the model's age groups and made reciprocal."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from countries.ages import lower_edges, read_band
from countries.codes import fold, parent_country
from countries.contact_sheets import BANDS, read_sheets
from countries.files.tables import (
    Source,
    find_column,
    list_columns,
    parse_number_columns,
    parse_text,
    read_table,
    refuse,
    require_column,
)
from countries.options import DataOptions
from countries.places import resolve_places
from ecdc_model.ages import MONTHS_PER_YEAR, YEARS_BY_MONTH, AgeBand, as_groups, from_edges, rebin_contacts, shares
from ecdc_model.errors import InputError, unknown_name
from ecdc_model.names import AGE_GROUPS, SETTINGS

_COUNTRY = ("country", "iso3", "iso3c", "region")
_SETTING = ("setting", "location_contact")
_PERSON = ("age_group", "row_age_from", "age", "age_contactor")
_CONTACT = ("contact_age_group", "col_age_from", "contact_age", "age_contactee", "age_cotactee")
_VALUE = ("contacts", "value", "mean_number_of_contacts")
_SETTINGS = {name: name for name in SETTINGS} | {"others": "other", "otherlocations": "other", "all": "all"}
_EVERYWHERE = ""  # the country of a table that names none
_PAIRS = pd.DataFrame({"person": [band for band in BANDS for _ in BANDS], "contact": BANDS * len(BANDS)})
_OLDEST = 90  # for weights within it, 80+ is taken as 80 to 89


def read_contacts(source: Source, population: pd.DataFrame, *, options: DataOptions | None = None) -> xr.DataArray:
    """Daily contacts by country, setting, age_group (the person) and contact_age_group (those they meet).

    ``source`` is a long table, square tables one below another, or a folder of square tables named after their
    settings, such as the workbooks of Prem et al. 2017 with a sheet for each country. ``population`` is the result
    of ``populations``, and its columns are the age groups. A subdivision that the source lacks takes its country's
    matrices; other places are left out.
    """
    options = options or DataOptions()
    is_folder = not isinstance(source, pd.DataFrame) and Path(source).is_dir()
    name = "the DataFrame" if isinstance(source, pd.DataFrame) else str(source)
    parts = sorted(path for path in Path(name).glob("[!.~]*") if path.is_file()) if is_folder else [source]
    if not parts:
        raise InputError(f"{name}: the folder is empty")
    places = [str(place) for place in population.index]
    cells = pd.concat([_read_cells(part, places, options) for part in parts])
    by_country = dict(list(cells[cells["setting"] != "all"].groupby("country")))
    age_groups = list(AGE_GROUPS if set(AGE_GROUPS) <= set(population.columns) else population.columns)
    groups, matrices = as_groups(age_groups), {}
    for country, people in population[age_groups].iterrows():
        keys = (country, parent_country(str(country)), _EVERYWHERE)
        if (found := next((by_country[key] for key in keys if key in by_country), None)) is not None:
            try:
                matrices[country] = [_matrix(found, setting, people.to_numpy(float), groups) for setting in SETTINGS]
            except ValueError as error:
                raise InputError(f"{name}: {country}: {error}") from None
    if not by_country:
        raise InputError(f"{name}: there is no matrix for any of the settings {', '.join(SETTINGS)}")
    labels: dict[str, Any] = {
        "country": np.array(list(matrices), dtype=str),
        "setting": list(SETTINGS),
        "age_group": age_groups,
        "contact_age_group": age_groups,
    }
    values = np.reshape(list(matrices.values()), [len(label) for label in labels.values()])
    return xr.DataArray(values, coords=labels, dims=list(labels), name="contacts")


def _read_cells(source: Source, places: list[str], options: DataOptions) -> pd.DataFrame:
    """Any form as rows of country, setting, person, contact and value."""
    sheets = {} if isinstance(source, pd.DataFrame) else read_sheets(Path(source), options)
    if not sheets:
        return _labelled_cells(source, places, options)
    found = resolve_places([title for title in sheets if fold(title) not in _SETTINGS], known=places, keep_names=True)
    # A lone sheet called "Sheet1" names no country.
    codes = {title: code for title, code in found.codes.items() if len(sheets) > 1 or title not in found.unknown}
    if len(sheets) > 1 and len(found.unknown) == len(sheets):
        raise InputError(f"{source}: name each sheet after its country or its setting, or set sheet under [data]")
    cells = []
    for title, matrix in sheets.items():
        setting = _SETTINGS.get(fold(title)) or _setting_in_name(str(source))
        keys = {"country": codes.get(title, _EVERYWHERE), "setting": setting}
        cells.append(_PAIRS.assign(**keys, value=matrix.ravel()))
    return pd.concat(cells)


def _labelled_cells(source: Source, known: list[str], options: DataOptions) -> pd.DataFrame:
    table = read_table(source, expect=(*_COUNTRY, *_SETTING, *_PERSON, *_CONTACT, *_VALUE), options=options)
    country = find_column(table, *_COUNTRY)
    places = parse_text(table, country, required=True) if country else pd.Series(_EVERYWHERE, index=table.index)
    codes = resolve_places(places.unique(), column=country or "", known=known, keep_names=True).codes
    rows = pd.DataFrame({"country": places.map(codes)})
    rows["setting"] = _settings(table)
    if contact := find_column(table, *_CONTACT):
        rows["person"], rows["contact"] = _bands(table, require_column(table, *_PERSON)), _bands(table, contact)
        columns = [require_column(table, *_VALUE)]
    else:
        columns = [column for column in table.columns if read_band(column)]
        labels = [c for c in table.columns if c not in (*columns, country, find_column(table, *_SETTING))]
        if not columns or not labels:
            raise refuse(
                table,
                "contacts need the columns setting, age_group, contact_age_group and contacts, or a square table with "
                "age bands down the side and along the top, or the bare 16 by 16 numbers of Prem et al.; "
                f"the header has {list_columns(table)}",
            )
        rows["person"] = _bands(table, find_column(table, *_PERSON) or labels[0])
        rows = rows.loc[rows.index.repeat(len(columns))]
        rows["contact"] = [read_band(column) for column in columns] * len(table)
    rows["value"] = parse_number_columns(table, columns, decimal=options.decimal).ravel()
    if (wrong := ~(rows["value"] >= 0)).any():
        raise refuse(table, "a number of contacts is empty or negative", wrong.idxmax())
    rows = rows.drop_duplicates()
    if (twice := rows.duplicated(["country", "setting", "person", "contact"])).any():
        raise refuse(table, "this pair of age bands has another value above, in the same setting", twice.idxmax())
    return rows


def _settings(table: pd.DataFrame) -> pd.Series | str:
    if column := find_column(table, *_SETTING):
        text = parse_text(table, column)
        settings = text.map({name: _SETTINGS.get(fold(name)) for name in text.unique()})
        if settings.isna().any():
            row = settings.isna().idxmax()
            raise refuse(table, unknown_name("setting", text[row], SETTINGS), row)
        return settings
    return _setting_in_name(table.attrs["source"])


def _setting_in_name(source: str) -> str:
    name = fold(Path(source).name)
    named = ["all"] if "alllocations" in name else [setting for setting in SETTINGS if setting in name]
    if len(named) != 1:
        raise InputError(f"{source}: neither a setting column nor the file's name gives one of {', '.join(SETTINGS)}")
    return named[0]


def _bands(table: pd.DataFrame, column: str) -> pd.Series:
    labels = parse_text(table, column)
    bands = labels.map({label: read_band(label) for label in labels.unique()}.get)
    if bands.isna().any():
        row = bands.isna().idxmax()
        raise refuse(table, f"{labels[row]!r} is not an age band; write it as 0-4 or 75+", row)
    return bands


def _matrix(cells: pd.DataFrame, setting: str, people: np.ndarray, groups: Sequence[AgeBand]) -> np.ndarray:
    cells = cells[cells["setting"] == setting]
    if cells.empty:
        raise ValueError(f"there is no matrix for the setting {setting!r}; give zeros if it has no contacts")
    edges = lower_edges([*cells["person"], *cells["contact"]])
    matrix = np.full((len(edges), len(edges)), np.nan)
    person, contact = ([edges.index(band.start) for band in cells[side]] for side in ("person", "contact"))
    matrix[person, contact] = cells["value"]
    if np.isnan(matrix).any():
        row, column = np.argwhere(np.isnan(matrix))[0]
        ages = [f"{edges[side] / MONTHS_PER_YEAR:.3g}" for side in (row, column)]
        raise ValueError(f"the {setting} matrix lacks the contacts of age {ages[0]} with age {ages[1]}")
    if len(cells) > matrix.size:
        raise ValueError(f"two files give a {setting} matrix")
    return _rebin(matrix, edges, people, groups)


def _rebin(matrix: np.ndarray, edges: list[int], people: np.ndarray, groups: Sequence[AgeBand]) -> np.ndarray:
    """Move contacts from the bands that start at ``edges`` to the groups, with ages even within a group."""
    last_year = max(_OLDEST, max(edges[-1], groups[-1].start) // MONTHS_PER_YEAR + 5)
    overlap = people * shares(groups, from_edges(edges), (last_year > YEARS_BY_MONTH).astype(float)).T
    meetings = people[:, None] * rebin_contacts(matrix, overlap)
    # Each meeting has two sides, so the totals that the two groups report must agree.
    size = people[:, None]
    return np.divide((meetings + meetings.T) / 2, size, out=np.zeros_like(meetings), where=size > 0)
