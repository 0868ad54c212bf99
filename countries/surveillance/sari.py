"""Admissions from sentinel hospitals' figures on severe acute respiratory infection (SARI), which come in two files."""

import numpy as np
import pandas as pd

from countries.surveillance.periods import WEEK
from countries.surveillance.tidy import Notes, with_all_columns

_RATE, _POSITIVITY = "sari_rate", "sari_positivity"  # per 100,000, and in percent
SARI_SERIES = (_RATE, _POSITIVITY, "sari_tests", "sari_detections")
# From ECDC's notes on ERVISS's files.
_NOT_PER_PERSON = dict.fromkeys(("GR", "IE", "LU", "LV"), "is among hospital admissions, not people")
_NOT_PER_PERSON["SK"] = "counts ICU admissions only"
_WITHDRAWN = np.inf  # stands in for an empty version, which must not be filled from the one before


def with_sari_admissions(table: pd.DataFrame, people: pd.Series, notes: Notes) -> pd.DataFrame:
    """Add the SARI rate times the positivity times the population, for places with no admissions of their own."""
    rows = table[table["series"].isin([_RATE, _POSITIVITY]) & (table["age_group"] == "")]
    if rows["series"].nunique() == 1:
        notes.add("unread_series", "to have admissions, give both the SARI rates and the SARI positivity")
    if rows["series"].nunique() < 2:
        return table
    key = ["country", "date", "as_of"]
    rows = rows[rows["country"].isin(people.index)].fillna({"value": _WITHDRAWN})
    rate, positivity = (rows.loc[rows["series"] == name, [*key, "value"]] for name in (_RATE, _POSITIVITY))
    # Each version of either figure makes a version of the product, with the other as it then stood.
    versions = rate.merge(positivity, "outer", key).sort_values(key, na_position="first")
    figures = versions.groupby(key[:2])[["value_x", "value_y"]].ffill().dropna().replace(_WITHDRAWN, np.nan)
    versions = versions.loc[figures.index, key]
    versions["value"] = figures["value_x"] / 1e5 * figures["value_y"] / 100 * versions["country"].map(people)

    reporting = set(table.loc[table["series"] == "hospital_admissions", "country"].unique())
    estimated = []
    for country in versions["country"].unique():
        if country in reporting:
            notes.add("sari", "the SARI figures are not used, since admissions are reported", country)
        elif country in _NOT_PER_PERSON:
            notes.add("denominator", f"it {_NOT_PER_PERSON[country]}, so it gives no admissions", country, _RATE)
        else:
            estimated.append(country)
            message = "estimated from sentinel hospitals, as the SARI rate times the positivity times the population"
            notes.add("estimated", message, country, "hospital_admissions")
    admissions = versions[versions["country"].isin(estimated)].assign(series="hospital_admissions", days=WEEK)
    return pd.concat([table, with_all_columns(admissions)], ignore_index=True)
