"""How often real counts are taken for running totals, and how often their running totals go unnoticed.

Run as ``python -m benchmarks.misreadings``; it needs ECDC_MODEL_DATA. A trial is a random stretch of a real series.
"""

import numpy as np
import pandas as pd

from benchmarks.real_data import DATA
from countries import read_data
from countries.surveillance.running_totals import Cumulative, cumulative_evidence

FILES = {
    "daily": ["ecdc/eueea_daily_2022-04.csv", "ecdc/casedistribution_2020-05-10.csv"],
    "weekly": ["today/flusight/truth_final.csv.gz", "publishers/truth_ECDC-Incident Cases.csv"],
}
LENGTHS, TRIALS = (10, 20, 40, 100), 2000
VERDICTS = {Cumulative.RISING: "warned", Cumulative.LIKELY: "refused", Cumulative.CERTAIN: "differenced"}


def main() -> None:
    random, results = np.random.default_rng(1), []
    for period, names in FILES.items():
        tables = [read_data(DATA / name).table for name in names]
        streams = [rows.to_numpy() for table in tables for _, rows in table.groupby(["country", "series"])["value"]]
        for length in LENGTHS:
            long = [values for values in streams if len(values) > length and values.mean() >= 5]
            for _ in range(TRIALS):
                values = long[random.integers(len(long))]
                start = random.integers(len(values) - length)
                if (counts := values[start : start + length]).mean() >= 1:
                    for truth, stretch in (("counts", counts), ("totals", values.cumsum()[start : start + length])):
                        results.append(
                            (truth, period, length, VERDICTS.get(cumulative_evidence(stretch), "read as counts"))
                        )
    table = pd.DataFrame(results, columns=["truth", "period", "values", "verdict"])
    shares = table.groupby(["truth", "period", "values"])["verdict"].value_counts(normalize=True)
    print((100 * shares).unstack(fill_value=0).round(1).to_string(), f"\n{len(table):,} trials, in percent")


if __name__ == "__main__":
    main()
