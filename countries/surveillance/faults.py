"""The fault rules for one stream of observations: one country, series and age group.

Each rule takes the stream's reports in order of date, with no two overlapping, and returns what is left of them.
"""

import math
from collections.abc import Callable
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from countries.options import DataOptions

WEEK = 7
_INCOMPLETE_DAYS = 3  # how far back a last count is doubted
_BACKLOG_DAYS = 28  # over which a backlog is redistributed


class Report(NamedTuple):
    """A count over ``days`` days that end on ``day``, or an occupancy on that day."""

    day: int
    value: float
    days: int = 1


Note = Callable[[str, int, str], None]  # kind, day, message


def without_overlaps(reports: list[Report], note: Note) -> list[Report]:
    """Keep the newest window, then the newest that ends before it starts, and so on."""
    kept: list[Report] = []
    free = math.inf
    for report in reversed(reports):
        if report.day <= free:
            kept.append(report)
            free = report.day - report.days
    if dropped := len(reports) - len(kept):
        note("overlap", kept[0].day, f"left out {dropped} overlapping window(s) up to here, so no day counts twice")
    return kept[::-1]


def _recent_rates(reports: list[Report], before: int) -> list[float]:
    """The daily counts of the week that ends on day ``before``, newest first; corrections are not counts."""
    rates: list[float] = []
    for report in reversed(reports):
        if report.day <= before - WEEK:
            break
        if report.value >= 0:
            rates += [report.value / report.days] * min(report.days, report.day - before + WEEK)
    return rates or [0.0]


def _too_quiet(level: float, days: int, options: DataOptions) -> bool:
    """Whether so many days at zero are beyond belief, after a week at ``level`` a day."""
    return level * min(days, WEEK) >= options.doubt_zeros_from


def _is_lump(kept: list[Report], zeros: list[Report], report: Report, options: DataOptions) -> bool:
    """Whether ``report`` catches up on the zero and missing days since the last of ``kept``."""
    last = kept[-1]
    quiet = report.day - report.days - last.day
    missing = quiet - sum(zero.days for zero in zeros)
    if (zeros and options.zeros == "keep") or (missing and options.gaps != "window"):
        return False
    if report.days > 1:  # its window was stated
        return False
    if last.days == quiet + 1 == WEEK:  # a weekly rhythm goes on, however small the counts become
        return True
    rates = _recent_rates(kept, last.day)
    level = fmean(rates)
    if not _too_quiet(level, quiet, options) or 0 < report.value < options.doubt_zeros_from / 2:
        return False
    # After missing days, the count must be nearer to the whole gap's worth than to what one such weekday brings.
    same_weekday = rates[WEEK - quiet - 1] if len(rates) == WEEK > quiet else 0
    return not missing or report.value >= max(level, rates[0], same_weekday) * max(math.sqrt(missing + 1), 1.5)


def gather_lumps(reports: list[Report], options: DataOptions, note: Note) -> list[Report]:
    """Make one window of a lump and the zero or missing days before it, and drop zeros that await their lump."""
    kept: list[Report] = []
    zeros: list[Report] = []
    for report in reports:
        if report.value == 0 and report.days == 1 and kept:
            zeros.append(report)
            continue
        span = report.day - kept[-1].day if kept else 0
        if span > report.days and _is_lump(kept, zeros, report, options):
            what = f"{report.value:.10g} follows {span - 1} day(s) with zero or no report"
            if span > options.longest_window:
                if zeros and _too_quiet(median(_recent_rates(kept, kept[-1].day)), span, options):
                    note("lump", report.day, f"{what}, too many for one window: the zeros are left out")
                    zeros = []
            elif zeros and options.zeros == "drop":
                note("lump", report.day, f"{what}: all are left out")
                zeros = []
                continue
            else:
                note("weekly" if span == WEEK else "lump", report.day, f"{what}: taken as the count of {span} days")
                report, zeros = Report(report.day, report.value, span), []
        kept += zeros
        kept.append(report)
        zeros = []
    if zeros and options.incomplete == "drop":
        last = kept[-1]
        awaited = last.days == WEEK and zeros[-1].day - last.day < WEEK
        if awaited or _too_quiet(median(_recent_rates(kept, last.day)), len(zeros), options):
            note("incomplete", zeros[0].day, f"the last {len(zeros)} day(s) are zero, as if not yet reported: left out")
            zeros = []
    return kept + zeros


def fill_gaps(reports: list[Report], note: Note) -> list[Report]:
    """Count the days with no report as zero."""
    filled = reports[:1]
    for report in reports[1:]:
        if absent := range(filled[-1].day + 1, report.day - report.days + 1):
            note("gap", absent[0], f"{len(absent)} day(s) with no report: taken as zero")
            filled += [Report(day, 0.0) for day in absent]
        filled.append(report)
    return filled


def _rescaled(reports: list[Report], change: float) -> list[Report]:
    """Share ``change`` out in proportion to the counts, which never fall below zero."""
    total = sum(report.value for report in reports)
    factor = max(1 + change / total, 0) if total else 1
    return [report._replace(value=report.value * factor) for report in reports]


def correct_negatives(reports: list[Report], rule: str, note: Note) -> list[Report]:
    outcome = {"drop": "left out", "zero": "set to zero", "redistribute": "taken off the earlier counts in proportion"}
    kept: list[Report] = []
    for report in reports:
        if report.value >= 0:
            kept.append(report)
            continue
        note("negative", report.day, f"{report.value:.10g} is negative: {outcome[rule]}")
        if rule == "redistribute":
            kept = _rescaled(kept, report.value)
        if rule != "drop":
            kept.append(report._replace(value=0.0))
    return kept


def _daily_rates(reports: list[Report]) -> tuple[np.ndarray, np.ndarray]:
    """The count a day over the stream's span, NaN where unknown, and the place in it of each report's last day."""
    day, value, days = (np.array(column) for column in zip(*reports, strict=True))
    ends = day - (day[0] - days[0] + 1)
    rates = np.full(ends[-1] + 1, np.nan)
    rates[np.repeat(ends + 1 - days.cumsum(), days) + np.arange(days.sum())] = np.repeat(value / days, days)
    return rates, ends


def settle_backlogs(reports: list[Report], options: DataOptions, note: Note) -> list[Report]:
    """Find counts that tower over the two weeks before them and the week after."""
    if options.backlog == "keep" or len(reports) < 3:
        return reports
    rates, ends = _daily_rates(reports)
    # A quick sieve: at least one of two earlier reports must be far lower.
    last_rates = rates[ends]
    lower = np.minimum(np.roll(last_rates, 1), np.roll(last_rates, 2))
    # Counts made from rounded rates move in steps, and one step up from zero is no backlog.
    positive = [report.value for report in reports if report.value > 0]
    step = min(positive) if positive and positive.count(min(positive)) >= 3 and min(positive) % 1 else 0
    kept, dropped = list(reports), set()
    for place in np.flatnonzero(last_rates > options.backlog_factor * lower):
        day, value, days = reports[place]
        if value < options.backlog_minimum:
            continue
        start = ends[place] - days + 1
        before, after = rates[max(start - 2 * WEEK, 0) : start], rates[ends[place] + 1 :][:WEEK]
        # An outbreak's first days also tower over the past, so ask for a settled past or for a week of what followed.
        settled = days < WEEK <= (before > 0).sum()
        if not settled and ((after >= 0).sum() < WEEK or not (before >= 0).any()):
            continue
        around = np.concatenate([before, after])
        usual = np.sort(around[around >= 0])[-2] * days  # the second highest, so that two dumps do not hide each other
        if value <= options.backlog_factor * max(usual, step) or value - usual < options.backlog_minimum:
            continue
        what = f"{value:.10g}, where the days around reach {usual:.0f}, looks like a backlog"
        first = next(index for index, report in enumerate(reports) if report.day >= day - _BACKLOG_DAYS)
        if options.backlog == "redistribute":
            note("backlog", day, f"{what}: the excess is shared over the {_BACKLOG_DAYS} days before")
            kept[place] = Report(day, max(float(usual), 1.0), days)
            kept[first : place + 1] = _rescaled(kept[first : place + 1], value - kept[place].value)
        else:
            note("backlog", day, f"{what}: left out")
            dropped.add(place)
    return [report for place, report in enumerate(kept) if place not in dropped]


def drop_incomplete(reports: list[Report], options: DataOptions, note: Note) -> list[Report]:
    """Drop last counts that are far below those of one and two weeks earlier, which share their weekday."""
    if options.incomplete == "keep" or not reports:
        return reports
    rates, ends = _daily_rates(reports[-5 * WEEK :])
    kept = list(reports)
    for end in ends[::-1][:_INCOMPLETE_DAYS]:
        day, value, days = kept[-1]
        if end < 2 * WEEK or reports[-1].day - day >= _INCOMPLETE_DAYS:
            break
        usual = np.minimum(rates[end - WEEK], rates[end - 2 * WEEK]) * days
        if not (value < options.incomplete_share * usual >= options.doubt_zeros_from):
            break
        note(
            "incomplete",
            day,
            f"{value:.10g}, against {usual:.0f} in earlier weeks, seems incomplete: left out",
        )
        kept.pop()
    return kept


def drop_last_days(reports: list[Report], days: int, note: Note) -> list[Report]:
    kept = [report for report in reports if report.day <= reports[-1].day - days]
    for report in reports[len(kept) :]:
        note("incomplete", report.day, f"{report.value:.10g} is in the last {days} day(s): left out")
    return kept


def drop_empty_wards(reports: list[Report], options: DataOptions, note: Note) -> list[Report]:
    """Drop zeros that follow a full ward from one day to the next: beds do not empty overnight."""
    kept: list[Report] = []
    is_false = False
    for report in reports:
        sudden = bool(kept) and kept[-1].value >= 2 * options.doubt_zeros_from and report.day - kept[-1].day <= 3
        is_false = report.value == 0 and (is_false or sudden)
        if is_false:
            note("false_zero", report.day, f"0 beds straight after {kept[-1].value:.10g}: left out")
        else:
            kept.append(report)
    return kept


def clean_counts(reports: list[Report], options: DataOptions, note: Note) -> list[Report]:
    reports = without_overlaps(reports, note)
    if options.drop_last_days:
        reports = drop_last_days(reports, options.drop_last_days, note)
    if options.gaps == "zero":
        reports = fill_gaps(reports, note)
    reports = gather_lumps(reports, options, note)
    reports = correct_negatives(reports, options.negative, note)
    return drop_incomplete(settle_backlogs(reports, options, note), options, note)


def clean_occupancy(reports: list[Report], options: DataOptions, note: Note) -> list[Report]:
    reports = correct_negatives([Report(report.day, report.value) for report in reports], "drop", note)
    return reports if options.zeros == "keep" else drop_empty_wards(reports, options, note)
