"""Tables with a row for each person."""

import pandas as pd

from countries.codes import fold
from countries.surveillance.conversion import SourceTable
from countries.surveillance.layouts.dates import REPORT_DATE, dated
from countries.surveillance.layouts.layout import Part
from countries.surveillance.layouts.places import AGE, place_column
from countries.surveillance.layouts.shapes import meaning_in_title
from countries.surveillance.vocabulary import Meaning

_PERSON_ID = ("case_id", "patient_id", "person_id")
ID = (*_PERSON_ID, "id", "record_id")
PERSON = (*ID, *AGE, "sex", "gender")
_EVENTS = {
    "deaths": ("date_death", "death_date", "date_of_death"),
    "hospital_admissions": (
        "date_admission", "admission_date", "date_of_admission", "date_hospitalisation", "hospitalisation_date",
        "date_hospitalization", "hospitalization_date",
    ),
    "icu_admissions": ("date_icu", "icu_date", "date_icu_admission", "icu_admission_date"),
}  # fmt: skip
_ONSET = ("date_onset", "onset_date", "date_of_onset", "onset")
_CASE_DATE = (*REPORT_DATE, "date", "specimen_date", "date_specimen", "test_date", "date_test", *_ONSET)
EVENT_DATE = (*_CASE_DATE, *(name for names in _EVENTS.values() for name in names))


def line_list(file: SourceTable, keys: pd.DataFrame) -> list[Part]:
    """A row for each person, who counts once on each of their dates."""
    columns = {series: file.column(*names) for series, names in _EVENTS.items()}
    main = (meaning_in_title(file) or Meaning("cases")).series
    main = "cases" if columns.get(main) else main
    columns[main] = file.column(*_CASE_DATE)
    if fold(columns[main]) in map(fold, _ONSET):
        advice = "set drop_last_days under [data] in the config to the usual delay"
        if not file.options.drop_last_days:
            file.note("late_dates", f"people are counted by date of onset, so the last days are incomplete; {advice}")
    parts = []
    for series, column in columns.items():
        if column:
            rows = keys.assign(**dated(file, column)[["date", "days"]].to_dict("series"), value=1.0)
            parts.append(
                Part(Meaning(series, cumulative=False), rows if series == main else rows.dropna(subset="date"))
            )
    for name in file.table.columns:
        if (meaning := file.scope.meaning(name)) and not columns.get(meaning.series):
            advice = f"give its dates in a column such as {_EVENTS.get(meaning.series, _CASE_DATE)[0]}"
            file.note("unread_series", f"left out the column {name!r}; {advice}")
    return parts


def lists_people(file: SourceTable) -> bool:
    """People have an id; or dates repeat, something describes a person, and no column holds what could be a count."""
    if file.column(*_PERSON_ID):
        return True
    described = set(map(fold, (*PERSON, *EVENT_DATE, "year", "week")))
    spare = [file.text(name) for name in file.table.columns if name and fold(name) not in described]
    has_counts = any(
        cells.str.fullmatch(r"[\d.,' ]+").mean() > 0.5 and not set(cells) <= {"", "0", "1"} for cells in spare
    )
    keys = pd.concat([file.text(name) for name in (file.column(*EVENT_DATE), place_column(file)) if name], axis=1)
    return not has_counts and bool(keys.duplicated().any()) and bool(file.column(*PERSON) or len(spare) < 2)
