"""Age bands, as publishers and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise

from countries.codes import fold
from countries.files.dates import month_number
from ecdc_model.ages import MONTHS_PER_YEAR, AgeBand

UNKNOWN = "unknown"
ALL_AGES = frozenset({
    "", "all", "allages", "allagegroups", "any", "overall", "total", "totals", "ytotal", "alle", "gesamt", "insgesamt",
    "totaal", "totale", "tous", "tousages", "todos", "totalt", "alla", "tutte",
})  # fmt: skip
UNKNOWN_AGE = frozenset({
    "na", "nan", "nc", "unknown", "unknownage", "ageunknown", "unk", "yunk", "ageunk", "missing", "notknown",
    "notstated", "notreported", "unspecified", "unbekannt", "onbekend", "inconnu", "desconocido", "nonnoto",
})  # fmt: skip

_MONTHS = re.compile(r"(?<=[\d+])[\s_]*(?:months?|mths?|mos?|monate?n?|mois|meses|mesi|maanden|mnd|m)(?![a-zà-ü])\.?")
_YEARS = re.compile(r"(?<=[\d+])[\s_]*(?:years?|yrs?|jahren?|jahr|jaar|ans?|años?|ann[io]|år|y|j)(?![a-zà-ü])\.?")
_FILLERS = re.compile(r"\([^\d()]*\)|\bof\b|ages?d?|\bold\b|from|^de\b|^y|\ba(?=\d)|[\s']")
_AGE = r"(\d{1,3}(?:[.,]\d\d?)?)([my]?)"  # a number, and its unit once that is shortened to a letter
_BELOW = "<|lt|under|unter|lessthan|moinsde|menosde"
_OR_OLDER = r"\+|plus|(?:and|or|ou|&|und|et|en|y|e|o)?(?:over|older|above|more|up|älter|ouder|mehr|plus|más|oltre|più)"
_OLDEST = 200 * MONTHS_PER_YEAR


def age_label(label: str) -> str | None:
    """One spelling for a label: "" for all ages, UNKNOWN, or a band such as "5-14". None if it is none of these.

    >>> age_label("00+"), age_label("unk"), age_label("From 5 to 9 years"), age_label("0.5-0.99")
    ('', 'unknown', '5-9', '6-11m')
    """
    if fold(label) in UNKNOWN_AGE:
        return UNKNOWN
    band = AgeBand(0) if fold(label) in ALL_AGES else read_band(label)
    if band is None:
        return None
    return "" if band.holds(AgeBand.years(0, 99)) else str(band)


def read_band(label: str) -> AgeBand | None:
    """Read "0-9", "85+", "<5", "6 months - 4 years", "0-0.49", RKI's "A05-A14" or Eurostat's "Y_GE85".

    A lone age is one year, or one month.
    """
    text = re.sub(r"[\u2010-\u2015\u2212]", "-", label.lower())
    text = re.sub(r"(?<=\d) +(?=\d)", "-", text)
    text = _undo_spreadsheet_date(_YEARS.sub("y", _MONTHS.sub("m", text)))
    edges = _edges(_FILLERS.sub("", text).strip("_"))
    return AgeBand(*edges) if edges and edges[0] < min(edges[1], _OLDEST) else None


def _undo_spreadsheet_date(text: str) -> str:
    """A spreadsheet takes 5-9 or 10-14 for a date."""
    if date := re.fullmatch(r"\d\d(\d\d)-(\d\d)-(\d\d)", text):
        year, month, day = map(int, date.groups())
        is_month = day == 1 and (month >= 10 or month < year < 20)
        return f"{month}-{year}" if is_month else f"{min(month, day)}-{max(month, day)}"
    if (word := re.search(r"[a-z]{3}", text)) and (named := month_number(word[0])) and re.search(r"\d", text):
        return "-".join(map(str, sorted([named, *map(int, re.findall(r"\d+", text))])))
    return text


def _edges(text: str) -> tuple[int, float] | None:
    """The months at which a band starts and stops."""
    if found := re.fullmatch(rf"(?:>=|≥)?{_AGE}(?:-|to|_|bis|à|a)({_BELOW})?{_AGE}", text):
        first, first_unit, below, last, last_unit = found.groups()
        start = _months(first, first_unit or last_unit)
        excludes_last = below or (last == "1" and not first_unit and not first.isdigit())  # as in 0.5-1
        return start, _months(last, last_unit) if excludes_last else _months_after(last, last_unit)
    if found := re.fullmatch(rf"(?:>=|≥|_?ge|ab){_AGE}", text):
        return _months(*found.groups()), math.inf
    if found := re.fullmatch(rf"{_AGE}_?(?:{_OR_OLDER})([my]?)", text):
        return _months(found[1], found[2] or found[3]), math.inf
    if found := re.fullmatch(r"(?:>|over)(\d{1,2}[049]|[1-9]5)y?", text):  # ">80" follows 70-79, as ">79" does
        return (int(found[1]) + (found[1][-1] in "49")) * MONTHS_PER_YEAR, math.inf
    if found := re.fullmatch(rf"(?:<=|≤|le){_AGE}", text):
        return 0, _months_after(*found.groups())
    if found := re.fullmatch(rf"(?:{_BELOW}){_AGE}", text):
        return 0, _months(*found.groups())
    if found := re.fullmatch(r"(\d{1,3})(?:[.,]0+)?([my]?)", text):
        return _months(*found.groups()), _months_after(*found.groups())
    return None


def _months(age: str, unit: str) -> int:
    return round(float(age.replace(",", ".")) * (1 if unit == "m" else MONTHS_PER_YEAR))


def _months_after(last_age: str, unit: str) -> int:
    """Where a band stops whose last age is this. Fractions of a year stop at 0.5, whether written 0.49 or 0.5."""
    if last_age.isdigit():
        return _months(str(int(last_age) + 1), unit)
    return _months(last_age + "9" * last_age.endswith("9"), unit)


def without_shared_edges(labels: dict[str, str]) -> dict[str, str]:
    """``labels``, in whose values a band stops short of its last age where the next starts there, as in 0-10, 10-20."""
    ordered = sorted(set(filter(None, map(read_band, labels.values()))))
    starts = {band.start for band in ordered}
    in_months = [band for band in ordered if band.stop < math.inf and band.stop % MONTHS_PER_YEAR]
    shorter = {
        band: AgeBand(band.start, band.stop - 1)
        for band in in_months
        if band.stop - 1 in starts - {band.start} and band.stop not in starts
    }
    pairs = list(pairwise(band for band in ordered if band not in in_months))
    if all(band.start < following.start == band.stop - MONTHS_PER_YEAR for band, following in pairs):
        shorter |= {band: AgeBand(band.start, following.start) for band, following in pairs}
    renamed = {str(band): str(short) for band, short in shorter.items()}
    return {key: renamed.get(label, label) for key, label in labels.items()}


def without_subtotals(bands: Iterable[AgeBand]) -> list[AgeBand]:
    """Bands in order, of which none holds another: the parts where they fill a wider band, or else the wider band.

    Bands that overlap only in part both stay.
    """
    pending = sorted(set(bands), key=lambda band: (band.start, -band.stop))
    kept: list[AgeBand] = []
    while pending:
        wide, *rest = pending
        parts = without_subtotals(band for band in rest if wide.holds(band))
        filled = bool(parts) and (parts[0].start, parts[-1].stop) == (wide.start, wide.stop)
        filled = filled and all(band.stop == following.start for band, following in pairwise(parts))
        kept += parts if filled else [wide]
        pending = [band for band in rest if not wide.holds(band)]
    return kept


def lower_edges(bands: list[AgeBand]) -> list[int]:
    """The months at which the bands start, in order. Raises ValueError unless they cover each age from 0 once.

    If every band is a lone age, each is taken to reach the next. The oldest is always taken as open.
    """
    ordered = sorted(set(bands))
    if ordered[0].start != 0:
        raise ValueError(f"the youngest age band is {ordered[0]}, but the bands must start at 0")
    edges_only = all(band.stop - band.start in (MONTHS_PER_YEAR, math.inf) for band in ordered)
    for band, following in pairwise(ordered):
        if band.stop > following.start or not (edges_only or band.stop == following.start):
            raise ValueError(f"the age bands {band} and {following} overlap or leave a gap")
    return [band.start for band in ordered]
