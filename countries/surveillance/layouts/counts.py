"""From values as a table has them to counts over known days: rates, running totals, means and reporting periods."""

from dataclasses import replace

import pandas as pd

from countries.files.tables import refuse
from countries.surveillance.conversion import SourceTable
from countries.surveillance.layouts.layout import Part
from countries.surveillance.periods import UNSTATED, with_periods
from countries.surveillance.running_totals import Cumulative, differences, evidence_by_stream
from countries.surveillance.tidy import STREAM, known_at

_SETTING = "set cumulative = true under [data] in the config, or cumulative = false if they are counts"


def as_counts(file: SourceTable, parts: list[Part], *, published: bool, weekly: bool) -> pd.DataFrame:
    parts = [_from_rates(file, part) for part in parts]
    judged = [_evidence(file, part, published) for part in parts]
    certain = any((evidence == Cumulative.CERTAIN).any() for evidence in judged)
    done = []
    for (meaning, rows), evidence in zip(parts, judged, strict=True):
        totals = _running_totals(file, Part(meaning, rows), evidence, certain)
        for streams, cumulative in ((rows[totals], True), (rows[~totals], False)):
            if streams.empty:
                continue
            streams = _from_totals(file, streams) if cumulative else _with_periods(file, streams, published, weekly)
            done.append(streams.assign(value=streams["value"] * streams["days"]) if meaning.mean else streams)
    return pd.concat(done or [parts[0].rows])


def rescaled(file: SourceTable, part: Part) -> Part:
    """A share per 1, and a rate per 100,000. What is then still ``per`` so many people is to become a count."""
    meaning, rows = part
    if not meaning.per or not (base := file.scope.denominator(meaning.series)):
        return part
    if base != meaning.per:
        file.note("read", f"{meaning.series} per {meaning.per:,.0f} became per {base:,.0f}")
    return Part(replace(meaning, per=None), rows.assign(value=(rows["value"] * base / meaning.per).round(12)))


def _from_rates(file: SourceTable, part: Part) -> Part:
    meaning, rows = part
    return Part(meaning, file.from_rates(rows, meaning.per, dict(meaning.people))) if meaning.per else part


def _stated(file: SourceTable, part: Part) -> bool | None:
    declared = part.meaning.cumulative
    return file.options.cumulative_of(part.meaning.series) if declared is None else declared


def _evidence(file: SourceTable, part: Part, published: bool) -> pd.Series:
    """How much each stream looks like running totals; nothing if that is not in question."""
    meaning, rows = part
    may_be = file.scope.adds_up(meaning.series) and not file.scope.is_scaled(meaning.series) and not meaning.mean
    if published or not may_be or _stated(file, part) is False or rows.empty:
        return pd.Series(dtype=int)
    return evidence_by_stream(rows)


def _running_totals(file: SourceTable, part: Part, evidence: pd.Series, certain_in_file: bool) -> pd.Series:
    """Which rows are running totals. A file that leaves it open is refused."""
    meaning, rows = part
    stated, series = _stated(file, part), meaning.series
    counts, likely = evidence == Cumulative.COUNTS, evidence >= Cumulative.LIKELY
    if meaning.cumulative and 2 * counts.sum() > len(evidence):
        advice = "if they are counts, do not call them cumulative"
        file.note("running_totals", f"read as running totals, though they often fall; {advice}", series=series)
    if evidence.empty or meaning.cumulative:
        return pd.Series(bool(meaning.cumulative), rows.index)
    is_general = likely.sum() >= counts.sum()
    if stated or meaning.hint == "total":
        if not stated:  # "total" may as well be the sum over parts, such as positive and negative tests
            counts |= (evidence == Cumulative.UNDECIDED) & _cannot_accumulate(rows).reindex(evidence.index)
        chosen = ~counts if 2 * counts.sum() <= len(evidence) else likely
    elif is_general and certain_in_file and meaning.hint != "new":
        chosen = ~counts
    else:
        chosen = (evidence == Cumulative.CERTAIN) & (meaning.hint != "new")
        if is_general and (likely & ~chosen).any():
            place = evidence.index[likely & ~chosen][0][0]
            cause = f"the {series} of {place} hardly ever fall, as running totals; if that is what they are"
            raise refuse(file.table, f"{cause}, {_SETTING}")
        for place in dict.fromkeys(
            evidence.index[(evidence >= Cumulative.RISING) & ~chosen].get_level_values("country")
        ):
            message = f"read as counts, though they hardly ever fall; if they are running totals, {_SETTING}"
            file.note("running_totals", message, place, series)
    if chosen.any() and not stated and meaning.hint != "total":
        message = f"they hardly ever fall, so they are read as running totals; to settle it, {_SETTING}"
        for place in dict.fromkeys(evidence.index[chosen].get_level_values("country")):
            file.note("running_totals", message, place, series)
    elif chosen.any() and not stated and not likely.any():
        file.note(
            "running_totals", f"read as running totals, as they are called total; to settle it, {_SETTING}", "", series
        )
    elif chosen.any():
        file.note("read", f"{series} are running totals")
    return pd.Series(pd.MultiIndex.from_frame(rows[STREAM]).isin(evidence.index[chosen]), rows.index)


def _cannot_accumulate(rows: pd.DataFrame) -> pd.Series:
    """By stream: whether it falls too often or too far for corrections, or is one total over a stated period."""
    rows = known_at(rows, None)
    steps = rows.groupby(STREAM)["value"].diff()
    moves = rows[STREAM].assign(falls=steps < 0, rises=steps > 0, down=-steps.clip(upper=0), up=steps.clip(lower=0))
    sums = moves.assign(values=1, days=rows["days"]).groupby(STREAM).sum()
    falls_often = (sums["falls"] > 1) & (3 * sums["falls"] > sums["rises"])
    return falls_often | (sums["down"] > sums["up"] / 2) | ((sums["values"] == 1) & (sums["days"] > 1))


def _from_totals(file: SourceTable, rows: pd.DataFrame) -> pd.DataFrame:
    rows, first = differences(rows, keep_first=file.options.first_total == "keep")
    totals = first["value"]
    messages = (f"the first running total, {total:.10g}, is not one day's count: left out" for total in totals)
    file.notes.add_each("first_total", first, messages)
    return rows


def _with_periods(file: SourceTable, rows: pd.DataFrame, published: bool, weekly: bool) -> pd.DataFrame:
    unstated = rows["days"] == UNSTATED
    if not unstated.any():
        return rows
    rows, irregular = with_periods(rows, weekly_file=weekly, weeks_only=published)
    for place, series in irregular:
        advice = "give a column days, or if each is one day's count, set days = 1 under [data] in the config"
        message = f"the dates keep no rhythm, so a count is taken to cover the days since the one before; {advice}"
        file.note("period", message, place, series)
    if rows["date"].nunique() > 2 and (rows["date"].dt.day == 1).all():
        message = "each count is taken to end on the first of its month; if it is that month's, date it on the last day"
        file.note("period", message, series=rows["series"].iloc[0])
    if len(rows) and (longer := sorted(set(rows["days"].unique()) - {1})):
        listed = ", ".join(map(str, longer[:5])) + (" or more" if len(longer) > 5 else "")
        file.note("read", f"by their dates, {rows['series'].iloc[0]} are totals over {listed} days up to the date")
    return rows
