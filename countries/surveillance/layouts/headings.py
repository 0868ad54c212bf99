"""What the headings of a table say about their columns: a series, an age band, or both."""

import re
from collections import defaultdict
from dataclasses import replace

from countries.ages import UNKNOWN, age_label, read_band, without_shared_edges
from countries.surveillance.conversion import SourceTable
from countries.surveillance.vocabulary import DataScope, Meaning

_WORD_BREAK = re.compile(r"[\s_,.:(]+|(?<=[a-z])(?=\d)", re.IGNORECASE)
_LONGEST_HEADING = 100


def heading_meanings(file: SourceTable) -> dict[str, Meaning]:
    """The meaning of each heading that has one, such as "new_cases" or "admissions 0-4"."""
    meanings: dict[str, Meaning] = {}
    by_age: dict[Meaning, dict[str, str]] = defaultdict(dict)
    for heading in file.table.columns:
        if meaning := file.scope.meaning(heading):
            meanings[heading] = meaning
        elif found := _series_and_ages(file.scope, heading):
            by_age[found[0]][heading] = found[1]
    for meaning, bands in by_age.items():
        if _are_ages(bands):
            meanings |= {name: replace(meaning, age_group=band) for name, band in without_shared_edges(bands).items()}
    return meanings


def age_headings(file: SourceTable) -> dict[str, str]:
    """The band of each column that is headed by ages alone, with "" for their total."""
    bands = {heading: band for heading in file.table.columns if (band := _band(heading))}
    if not _are_ages(bands):
        return {}
    labels = {heading: age_label(heading) for heading in file.table.columns if heading}
    return without_shared_edges(bands) | {name: label for name, label in labels.items() if label in ("", UNKNOWN)}


def _series_and_ages(scope: DataScope, heading: str) -> tuple[Meaning, str] | None:
    if len(heading) > _LONGEST_HEADING or not re.search(r"\d", heading):
        return None
    for gap in _WORD_BREAK.finditer(heading):
        left, right = heading[: gap.start()], heading[gap.end() :].rstrip(")")
        for words, ages in ((left, right), (right, left)):
            if (band := _band(ages)) and (meaning := scope.meaning(words)):
                return meaning, band
    return None


def _band(text: str) -> str | None:
    """A lone number in a heading is more often a count of days than an age."""
    return age_label(text) if read_band(text) and not text.strip().isdigit() else None


def _are_ages(bands: dict[str, str]) -> bool:
    """Seasons such as 23-24 look like bands too, but neither start at birth nor stay open."""
    return len(bands) > 1 and any(band.startswith("0-") or band.endswith("+") for band in bands.values())
