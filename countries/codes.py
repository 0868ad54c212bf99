"""Countries by ISO 3166 alpha-2 code and subdivisions by ISO 3166-2 code, found from one label at a time."""

import gettext
import re
import unicodedata
from functools import cache, lru_cache

import pycountry

# The EU27, Iceland, Liechtenstein, Norway and the United Kingdom.
EUROPE = (
    "AT", "BE", "BG", "CY", "CZ", "DE", "DK", "EE", "ES", "FI", "FR", "GB", "GR", "HR", "HU", "IE",
    "IS", "IT", "LI", "LT", "LU", "LV", "MT", "NL", "NO", "PL", "PT", "RO", "SE", "SI", "SK",
)  # fmt: skip

# Places that publishers report on and ISO 3166-1 does not list.
_OTHER_PLACES = {
    "XK": "Kosovo",
    "GB-ENG": "England",
    "GB-NIR": "Northern Ireland",
    "GB-SCT": "Scotland",
    "GB-WLS": "Wales",
}

# Eurostat's codes, and the spellings of ECDC, Eurostat, JHU, OWID, RKI, WHO and the UN.
_ALIASES = {
    "BN": ["Brunei"],
    "BQ": ["Bonaire, Saint Eustatius and Saba"],
    "CD": ["Congo (Kinshasa)", "Democratic Republic of the Congo", "Democratic Republic of Congo", "DR Congo"],
    "CG": ["Congo (Brazzaville)"],
    "CI": ["Ivory Coast"],
    "CV": ["Cape Verde"],
    "DE": ["Bundesgebiet", "Bundesweit", "Germany (until 1990 former territory of the FRG)"],
    "FK": ["Falkland Islands"],
    "FM": ["Micronesia", "Micronesia (Fed. States of)", "Micronesia (country)"],
    "FO": ["Faeroe Islands"],
    "GB": ["UK", "Great Britain"],
    "GB-ENG": ["United Kingdom, England"],
    "GB-NIR": ["United Kingdom, Northern Ireland"],
    "GB-SCT": ["United Kingdom, Scotland"],
    "GB-WLS": ["United Kingdom, Wales"],
    "GR": ["EL"],
    "HK": ["China, Hong Kong SAR", "Hong Kong SAR, China"],
    "KP": ["Korea, North", "Dem. People's Republic of Korea"],
    "KR": ["Korea, South", "Republic of Korea"],
    "MF": ["St Martin", "Saint Martin"],
    "MK": ["Macedonia", "TFYR of Macedonia", "Former Yugoslav Republic of Macedonia"],
    "MM": ["Burma"],
    "MO": ["Macau", "China, Macao SAR"],
    "PS": [
        "Palestine",
        "State of Palestine",
        "West Bank and Gaza",
        "occupied Palestinian territory",
        "occupied Palestinian territory, including east Jerusalem",
    ],
    "PN": ["Pitcairn Islands"],
    "RU": ["Russia"],
    "SH": ["Saint Helena"],
    "SX": ["Sint Maarten"],
    "SZ": ["Swaziland"],
    "TL": ["Timor", "East Timor"],
    "TR": ["Turkey"],
    "TW": ["China, Taiwan Province of China"],
    "VA": ["Holy See", "Vatican"],
    "VI": ["United States Virgin Islands"],
    "XK": ["XKX", "RKS", "OWID_KOS"],
}

# What WHO and Eurostat put around a name: an article, a footnote's mark, "(Kingdom of the)", Kosovo's resolution.
_TRIMMINGS = re.compile(r"^the\s+|\[\d+\]$|\((?:[^()]* of(?: the)?|the|.*resolution 1244.*)\)$", re.IGNORECASE)

_LANGUAGES = (
    "bg", "cs", "da", "de", "el", "es", "et", "fi", "fr", "hr", "hu", "is", "it", "lt", "lv", "nb_NO",
    "nl", "pl", "pt", "ro", "sk", "sl", "sv",
)  # fmt: skip


def fold(text: object) -> str:
    """``text`` without case, accents, spaces and punctuation, for comparing names."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", str(text)).casefold())


@cache
def _codes() -> dict[str, str]:
    fields = ("name", "official_name", "common_name", "alpha_3", "alpha_2")
    codes = {fold(name): c.alpha_2 for c in pycountry.countries for field in fields if (name := dict(c).get(field))}
    codes |= {fold(text): code for code, name in _OTHER_PLACES.items() for text in (code, name)}
    return codes | {fold(alias): code for code, aliases in _ALIASES.items() for alias in aliases}


@cache
def _translated_codes() -> dict[str, str]:
    catalogues = [gettext.translation("iso3166-1", pycountry.LOCALES_DIR, [key], fallback=True) for key in _LANGUAGES]
    return {fold(words.gettext(country_name(code))): code for words in catalogues for code in (*EUROPE, "CH")}


def known_code(text: object) -> str | None:
    """The code of the country that ``text`` names, the ISO 3166-2 code that it is, or None.

    "Georgia" and "BE" are countries here. ``countries.places`` judges a label by those beside it.
    """
    return _known_code(str(text).strip())


@lru_cache(maxsize=4096)
def _known_code(label: str) -> str | None:
    # First, since ES-T (Tarragona) without its hyphen is Estonia.
    if parts := re.fullmatch(r"([A-Z]{2})[-_\u2010-\u2015]([A-Z\d]{1,3})", label.upper()):
        code = f"{_codes().get(parts[1].lower())}-{parts[2]}"
        return code if pycountry.subdivisions.get(code=code) else None
    if "\ufffd" in label:  # WHO's own file has lost its accented letters
        pattern = re.compile(".".join(map(fold, label.split("\ufffd"))))
        codes = {code for key, code in _codes().items() if len(key) > 3 and pattern.fullmatch(key)}
        return codes.pop() if len(codes) == 1 else None
    key = fold(label)
    if len(label) in (30, 31) and key not in _codes():  # cut short to name a workbook's sheet
        codes = {code for name, code in _codes().items() if len(key) > 20 and name.startswith(key)}
        if len(codes) == 1:
            return codes.pop()
    bare = fold(_TRIMMINGS.sub("", label))
    return _codes().get(key) or _translated_codes().get(key) or (_codes().get(bare) if len(bare) > 3 else None)


def parent_country(code: str) -> str | None:
    """The country of a subdivision's ISO 3166-2 code; None for anything else."""
    return code[:2] if code[2:3] == "-" and known_code(code) == code else None


def country_code(text: str) -> str:
    """The alpha-2 code for a name or an alpha-2, alpha-3 or Eurostat code. A region of your own keeps its name.

    >>> country_code("EL"), country_code("united_kingdom"), country_code("Lombardia")
    ('GR', 'GB', 'Lombardia')
    """
    return known_code(text) or " ".join(unicodedata.normalize("NFC", str(text)).split())


def country_name(code: str) -> str:
    """The name for a country's or a subdivision's code. A region of your own keeps its name.

    >>> country_name("GE"), country_name("US-GA"), country_name("DE-BE")
    ('Georgia', 'Georgia (US)', 'Berlin')
    """
    if code not in _OTHER_PLACES and (parent := parent_country(code)):
        name = re.sub(r" \[.*", "", pycountry.subdivisions.get(code=code).name)
        name = name if parent == "US" else re.sub(r"(.*), (.*)", r"\2 \1", name)  # ISO has "Madrid, Comunidad de"
        return f"{name} ({parent})" if known_code(name) else name
    country = pycountry.countries.get(alpha_2=code)
    if country is None:
        return _OTHER_PLACES.get(code, code)
    return dict(country).get("common_name", country.name)
