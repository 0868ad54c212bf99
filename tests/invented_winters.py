"""Invented weekly admissions that end in a third winter's rise, and ways to spoil their last weeks."""

import numpy as np
import pandas as pd

ADMISSIONS = [
    6, 6, 6, 7, 8, 2, 6, 5, 8, 8, 4, 14, 8, 9, 11, 11, 9, 18, 16, 29, 31, 52, 51, 122, 132, 202, 334, 383, 490, 491,
    444, 460, 440, 304, 258, 185, 182, 114, 109, 60, 51, 39, 28, 18, 16, 17, 15, 15, 9, 8, 9, 4, 5, 8, 6, 10, 7, 4, 6,
    6, 5, 6, 8, 7, 6, 8, 5, 16, 17, 22, 40, 41, 91, 106, 152, 262, 343, 559, 602, 777, 844, 775, 732, 546, 458, 420,
    315, 231, 169, 163, 92, 96, 64, 34, 29, 27, 22, 23, 13, 7, 12, 8, 3, 9, 6, 7, 6, 8, 4, 6, 3, 5, 5, 4, 5, 9, 7, 12,
    14, 11, 9, 13, 12, 23, 27, 45, 69, 83, 156, 214,
]  # fmt: skip
WEEKS = pd.date_range(end="2024-12-22", periods=len(ADMISSIONS), freq="7D")
SPOILT = {"zeros": [0, 0, 0, 0, 0, 0, 1], "tenth": [0.1, 0.1], "third": [0.3], "digit": [10], "doubled": [2, 2]}


def weekly(factors=(1,)):
    """The tidy table, with the last weeks multiplied by ``factors``."""
    values = np.array(ADMISSIONS, float)
    values[-len(factors) :] *= factors
    return pd.DataFrame({"country": "IE", "date": WEEKS, "series": "hospital_admissions", "value": values.round()})
