"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Data = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Surveillance data; repeat it for more files. Default: a simulated example."),
]
Measures = Annotated[Path | None, Option(metavar="FILE", help="Response measures, with their dates.")]
Population = Annotated[Path | None, Option(metavar="FILE", help="Population by age. Default: the UN's for 2020.")]
Contacts = Annotated[Path | None, Option(metavar="FILE", help="Contact matrices. Default: homogeneous mixing.")]
Countries = Annotated[
    str | None, Option(metavar="IT,FR", help="Countries or regions. Default: those of the 31 that the data holds.")
]
Until = Annotated[str | None, Option(metavar="DATE", help="The last day of data to use. Default: the last there is.")]
MeasuresAsOf = Annotated[
    str | None, Option(metavar="DATE", help="Hold the measures of this day in place. Default: --until.")
]
Preset = Annotated[str | None, Option(metavar="default|ecdc-2020", help="The model and priors to start from.")]
Config = Annotated[Path | None, Option(metavar="FILE.toml", help="Priors, fixed values, weights and data rules.")]
Seed = Annotated[int | None, Option(metavar="N", help="The same seed gives the same draws. Default: a random one.")]
Method = Annotated[str, Option(metavar="nuts|laplace", help="laplace is a fast approximation, for exploring.")]
Chains = Annotated[int | None, Option(metavar="N", help="Number of chains. Default: 4.")]
Draws = Annotated[int | None, Option(metavar="N", help="Draws in each chain. Default: 1000.")]
Tune = Annotated[int | None, Option(metavar="N", help="Tuning steps in each chain. Default: 300.")]
Horizon = Annotated[int, Option(metavar="DAYS", help="Days to forecast, up to 365.")]
Scenarios = Annotated[Path | None, Option(metavar="FILE.toml", help="Scenarios to set beside the status quo.")]
Capacity = Annotated[Path | None, Option(metavar="FILE", help="Hospital and ICU beds by country, as CSV or TOML.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an existing run.")]
OutFolder = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
RunFolder = Annotated[Path, Argument(metavar="DIR", help="The folder of a run or fit.")]
