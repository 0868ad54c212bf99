"""States, provinces and Länder: their ISO 3166-2 codes, found from names, letters and US FIPS codes."""

import gettext
import re
from collections.abc import Iterator
from functools import cache

import pycountry

from countries.codes import EUROPE, country_name, fold, known_code

# The codes of FIPS 5-2, which the US hubs use.
_FIPS = {
    "AL": 1, "AK": 2, "AZ": 4, "AR": 5, "CA": 6, "CO": 8, "CT": 9, "DE": 10, "DC": 11, "FL": 12, "GA": 13, "HI": 15,
    "ID": 16, "IL": 17, "IN": 18, "IA": 19, "KS": 20, "KY": 21, "LA": 22, "ME": 23, "MD": 24, "MA": 25, "MI": 26,
    "MN": 27, "MS": 28, "MO": 29, "MT": 30, "NE": 31, "NV": 32, "NH": 33, "NJ": 34, "NM": 35, "NY": 36, "NC": 37,
    "ND": 38, "OH": 39, "OK": 40, "OR": 41, "PA": 42, "RI": 44, "SC": 45, "SD": 46, "TN": 47, "TX": 48, "UT": 49,
    "VT": 50, "VA": 51, "WA": 53, "WV": 54, "WI": 55, "WY": 56, "AS": 60, "GU": 66, "MP": 69, "PR": 72, "UM": 74,
    "VI": 78,
}  # fmt: skip
_STATES = {number: f"US-{letters}" for letters, number in _FIPS.items()}

# Where the letters after the hyphen are in use by themselves.
_LETTERS_IN_USE = frozenset({*EUROPE, "AU", "BR", "CA", "CH", "IN", "MX", "US"})
_LANGUAGES = ("en", "de", "es", "fr", "it", "nl")
# Spellings in national files that ISO's list and its translations lack.
_ALIASES = {
    "BE-BRU": ["Brussels", "Brussel", "Bruxelles"],
    "BE-VLG": ["Flanders", "Vlaanderen"],
    "BE-WAL": ["Wallonia", "Wallonie"],
    "DE-NW": ["NRW"],
    "ES-PV": ["Euskadi"],
    "IT-BZ": ["P.A. Bolzano"],
    "IT-TN": ["P.A. Trento"],
    "US-DC": ["Washington DC"],
    "US-VI": ["Virgin Islands", "US Virgin Islands", "United States Virgin Islands"],
}
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


def from_fips(text: object) -> str | None:
    """The ISO 3166-2 code for a state's FIPS code, with or without its leading zero. "US" stays; the rest is None.

    >>> from_fips("13"), from_fips(6), from_fips("US"), from_fips("03")
    ('US-GA', 'US-CA', 'US', None)
    """
    label = str(text).strip()
    if number := re.fullmatch(r"(\d\d?)(\.0)?", label):
        return _STATES.get(int(number[1]))
    return "US" if label.upper() == "US" else None


def to_fips(code: str) -> str | None:
    """A state's FIPS code in two digits. "US" stays; any other place is None."""
    if code.startswith("US-") and code[3:] in _FIPS:
        return f"{_FIPS[code[3:]]:02}"
    return "US" if code == "US" else None


def subdivisions_called(label: str) -> dict[str, str]:
    """The subdivisions that have this name or these letters, by their country."""
    # A territory has a country's code too, and so all of a country's spellings.
    territory = len(label) > 3 and fold(label) not in _by_label() and known_code(label)
    return _by_label().get(fold(country_name(territory) if territory else label), {})


def subdivision_code(label: str, parent: str) -> str | None:
    """The code of the subdivision of ``parent`` that has this name, these letters or this FIPS code.

    >>> subdivision_code("Bavaria", "DE"), subdivision_code("DE", "US"), subdivision_code("13", "US")
    ('DE-BY', 'US-DE', 'US-GA')
    """
    if parent == "US" and label[:1].isdigit():
        return from_fips(label)
    return subdivisions_called(label).get(parent)


@cache
def _by_label() -> dict[str, dict[str, str]]:
    catalogues = [gettext.translation("iso3166-2", pycountry.LOCALES_DIR, [key], fallback=True) for key in _LANGUAGES]
    index: dict[str, dict[str, str]] = {}
    # A region comes before the province of the same name within it.
    for place in sorted(pycountry.subdivisions, key=lambda place: (place.parent_code is not None, place.code)):
        code, parent = place.code, place.code[:2]
        names = {place.name, *_ALIASES.get(code, ())}
        if parent in _LETTERS_IN_USE:
            names |= {words.gettext(place.name) for words in catalogues}
        keys = {key for name in names for key in map(fold, _spellings(name)) if len(key) > 2}
        if parent in _LETTERS_IN_USE and code[3:].isalpha() and len(code) > 4:
            keys.add(code[3:].lower())
        for key in keys:
            index.setdefault(key, {}).setdefault(parent, code)
    return index


def _spellings(name: str) -> Iterator[str]:
    """ISO writes "Catalunya [Cataluña]" and "Madrid, Comunidad de"; people write "Thueringen"."""
    for part in name.rstrip("]").split(" ["):
        head, _, tail = part.partition(", ")
        yield from {part, head, f"{tail} {head}", part.translate(_UMLAUTS)}
