"""Which place each label of a file means, judged by the labels beside it.

Alone, "Georgia", "BE" and "DE" are countries. Beside Alabama, NW and TX they are a state, Berlin and Delaware.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from countries.codes import EUROPE, country_code, country_name, fold, known_code, parent_country
from countries.subdivisions import from_fips, subdivision_code, subdivisions_called

_SUBDIVISION_COLUMN = re.compile(r"^(us)?state|provin|bundesland|[ck]anton|fips")
_COUNTRY_COLUMN = re.compile(r"countr|^iso|^geo|^nation|^entity")
# Names that any country's regions may have, and so point to none.
_COMPASS = re.compile(r"(north|south|east|west|nord|sud|[eo]st|ouest|oeste|este|norte|sur|ern|centr\w{1,2}|capital)+")
_GROUPS = frozenset({"eu", "ea", "ue", "fx"})  # Eurostat's unions, and France without its overseas parts
_SURE_FROM = 3  # labels that can only be one country's subdivisions


@dataclass(frozen=True)
class Places:
    """``codes`` has every label. ``unknown`` are those that name no known place, and keep their own spelling."""

    codes: dict[str, str]
    unknown: frozenset[str]
    warnings: tuple[str, ...]  # each is a warning for the user


def resolve_places(
    labels: Iterable[str],
    *,
    parent: str | None = None,
    column: str = "",
    known: Collection[str] = (),
    keep_names: bool = False,
) -> Places:
    """Codes for all the labels of one file's column of places.

    ``parent`` is the country that they lie in, if the file says so, and ``column`` is their heading. ``known`` are
    the places that have a population: a region that goes by its name there keeps that name. With ``keep_names``
    so do the others, unless one of them needs a code to tell it from a country.

    >>> resolve_places(["Alabama", "Georgia", "Texas"]).codes["Georgia"]
    'US-GA'
    """
    countries = {label: known_code(label) for label in dict.fromkeys(labels)}
    known = [place for place in known if parent_country(place) or not known_code(place)]
    regions = {fold(name): name for name in known if not known_code(name)}
    heading = fold(column)
    if parent is None:
        parent, warnings = _infer_parent(countries, heading, known)
    else:
        parent, warnings = country_code(parent), []
    parts = {label: code for label in countries if parent and (code := subdivision_code(label, parent))}
    if keep_names and not any(label[0].isdigit() or countries[label] not in (None, parts[label]) for label in parts):
        parts = {label: code for label, code in parts.items() if code in known}
    codes, unknown = {}, set()
    spelling: dict[str, str] = {}
    for label, country in countries.items():
        code = parts.get(label, country)
        if code is None or (not country and fold(label) in regions):
            code = regions.get(fold(label)) or match_place(label, known)
        elif parent_country(code):
            code = match_place(code, known) or code
        if code is None:
            unknown.add(label)
        codes[label] = code or spelling.setdefault(fold(label) or label, country_code(label))
    return Places(codes, frozenset(unknown), tuple(warnings))


def match_place(text: str, among: Collection[str]) -> str | None:
    """The one of ``among`` that ``text`` names, by any code or name; None if there is none, or more than one.

    >>> match_place("Georgia", ["US-AL", "US-GA"]), match_place("Georgia", ["GE", "US-GA"])
    ('US-GA', 'GE')
    """
    code, key = known_code(text), fold(text)
    if code in among:
        return code
    regions = [name for name in among if not known_code(name)]
    if code and (parent := parent_country(code)):
        found = [name for name in regions if subdivision_code(name, parent) == code]
    else:
        found = [name for name in regions if fold(name) == key] or [
            place
            for place in among
            if parent_country(place) and (subdivision_code(text, place[:2]) == place or country_name(place) == text)
        ]
    return found[0] if len(found) == 1 else None


def _infer_parent(
    countries: dict[str, str | None], heading: str, known: Collection[str]
) -> tuple[str | None, list[str]]:
    """The country whose subdivisions the labels are, if they are; and what is in doubt."""
    with_people = {parent for place in known if (parent := parent_country(place))}
    if numbers := [label for label in countries if label[:1].isdigit() and from_fips(label)]:
        return _infer_fips(countries, numbers, heading, "US" in with_people, known)
    named = [label for label, code in countries.items() if code and not parent_country(code)]
    unrecognised = [label for label, code in countries.items() if not code]
    coded = [code for code in countries.values() if code and parent_country(code)]
    headed = bool(_SUBDIVISION_COLUMN.search(heading))
    if not (unrecognised or headed or (len(countries) < 60 and not _COUNTRY_COLUMN.search(heading))):
        return None, []

    evidence = Counter(
        p for label in unrecognised if not _COMPASS.fullmatch(fold(label)) for p in subdivisions_called(label)
    )
    namesakes = Counter(parent for label in named for parent in subdivisions_called(label))
    # A parent must account for every label that looks like a country, and for most of the others.
    fitting = [
        parent
        for parent in evidence + namesakes
        if all(parent in subdivisions_called(label) or countries[label] == parent for label in named)
        and 2 * evidence[parent] >= len(unrecognised)
        and all(code.startswith(parent) for code in coded)
    ]
    most = max((evidence[parent] for parent in fitting), default=0)
    fitting = [parent for parent in fitting if evidence[parent] == most]
    fitting = [parent for parent in fitting if parent in with_people or parent in countries.values()] or fitting
    if "US" in fitting and "state" in heading and headed:  # Spain and Italy have a CA too, but call it a province
        fitting = ["US"]

    if len(fitting) == 1:
        parent = fitting[0]
        taken = [label for label in named if parent in subdivisions_called(label)]
        is_indicated = headed or (
            parent in with_people and all(subdivisions_called(label)[parent] in known for label in taken)
        )
        # Among ISO 3166-2 codes, bare letters are a country's.
        if (most and len(countries) > 1) or (is_indicated and not coded):
            sure = most >= _SURE_FROM or (most and all(len(label) > 3 for label in taken)) or (most and is_indicated)
            sure = sure and all(countries[label] != parent for label in taken)
            return parent, [_taken_for_subdivisions(taken, parent)] if taken and not sure else []
    ambiguous = _ambiguous(countries, named, unrecognised, evidence, heading, fitting)
    return None, [_taken_for_countries(ambiguous)] if ambiguous else []


def _infer_fips(
    countries: dict[str, str | None], numbers: list[str], heading: str, has_states: bool, known: Collection[str]
) -> tuple[str | None, list[str]]:
    """Other countries number their regions too, so it takes more than the numbers."""
    others = {code for label, code in countries.items() if label not in numbers}
    if "fips" in heading or others == {"US"} or (others <= {"US", None} and (has_states or len(numbers) > 45)):
        return "US", []
    if not others and heading in ("location", "state") and not set(numbers) & set(known):
        example = f"{numbers[0]} is {country_name(str(from_fips(numbers[0])))}"
        return "US", [f"the places' numbers are read as US FIPS codes, so {example}; {_ADVICE}"]
    return None, []


def _ambiguous(
    countries: dict[str, str | None],
    named: list[str],
    unrecognised: list[str],
    evidence: Counter[str],
    heading: str,
    fitting: list[str],
) -> list[str]:
    """The labels that are read as countries, though the heading or their neighbours suggest subdivisions."""
    letters = [label for label in named if len(label) == 2]
    odd = [label for label in unrecognised if len(label) == 2 and label.isalpha() and label.lower() not in _GROUPS]
    if odd and 5 * len(odd) >= len(letters) > 0:
        return letters
    namesakes = Counter(parent for label in named for parent in subdivisions_called(label))
    if _SUBDIVISION_COLUMN.search(heading) and 2 * max(namesakes.values(), default=0) > len(named):
        return [label for label in named if subdivisions_called(label)]
    enough = 2 if heading == "region" else 4
    if fitting and len(named) >= enough and not set(countries.values()) <= set(EUROPE):
        return named
    beside = {p for p, count in evidence.items() if count >= _SURE_FROM or 2 * count >= len(named)}
    return [label for label in named if any(p in beside and p != countries[label] for p in subdivisions_called(label))]


_ADVICE = "write a subdivision as its ISO 3166-2 code, such as DE-BE or US-GA, and a country as its three-letter code"


def _listed(labels: list[str], codes: list[str]) -> str:
    pairs = [f"{label!r} as {code} ({country_name(code)})" for label, code in zip(labels, codes, strict=True)]
    return ", ".join(pairs[:4]) + (f" and {len(pairs) - 4} more" if len(pairs) > 4 else "")


def _taken_for_subdivisions(labels: list[str], parent: str) -> str:
    listed = _listed(labels, [subdivisions_called(label)[parent] for label in labels])
    return f"read {listed}, in {country_name(parent)}, though countries go by the same labels; to settle it, {_ADVICE}"


def _taken_for_countries(labels: list[str]) -> str:
    listed = _listed(labels, [country_code(label) for label in labels])
    return f"read {listed}, though the places may be states or provinces; to settle it, {_ADVICE}"
