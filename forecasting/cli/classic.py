"""``ecdc-model classic simulate | fit | rates``."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecdc_model.errors import InputError
from forecasting.cli import console

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

app = typer.Typer(no_args_is_help=True, help="Small compartment models: simulate, fit, and read rates from data.")

PLOT_SUFFIXES = (".png", ".svg", ".pdf")

Plot = Annotated[Path | None, typer.Option(help="Draw the result in this PNG, SVG or PDF file.")]
Country = Annotated[str | None, typer.Option(help="The country to take from data that has several.")]
Time = Annotated[str | None, typer.Option(help="The column of dates or days, if it is not date, year or day.")]


def check_outputs(inputs: Sequence[Path | None], plot: Path | None, *tables: Path | None) -> None:
    if plot and plot.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"{plot}: a plot's name must end in one of {', '.join(PLOT_SUFFIXES)}")
    taken = [path.resolve() for path in inputs if path]
    for path in filter(None, (plot, *tables)):
        if path.resolve() in taken:
            raise InputError(f"{path}: is already an input or another output of this command; choose another name")
        taken.append(path.resolve())


def _save(figure: "Figure", path: Path) -> None:
    from countries.files.writing import atomic_path

    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=150)


def _show(table: "pd.DataFrame") -> None:
    def number(value: float) -> str:
        return f"{value:.0f}" if abs(value) >= 1e3 else f"{value:.4g}"

    console.out.print(table.to_string(index=False, na_rep="", float_format=number), soft_wrap=True)


@app.command()
def simulate(
    files: Annotated[list[Path], typer.Argument(help="A model's TOML file, or several to compare.")],
    out: Annotated[Path, typer.Option(help="CSV with a row for each day. Several files add a model column.")],
    summary: Annotated[Path | None, typer.Option(help="Also write the printed figures to this CSV file.")] = None,
    plot: Plot = None,
) -> None:
    """Run models, and print their peaks, final sizes, R0 and herd-immunity thresholds."""
    import pandas as pd

    import forecasting
    from countries.files.writing import write_csv
    from countries.toml_files import read_toml
    from ecdc_model import classic
    from forecasting.classic.files import ClassicFile, naming

    check_outputs(files, plot, out, summary)
    read = {path: read_toml(path, ClassicFile) for path in files}
    labellings = ([file.model for file in read.values()], [path.stem for path in read], list(map(str, read)))
    labels = next(names for names in labellings if len(set(names)) == len(read))
    runs, figures = {}, {}
    for label, (path, file) in zip(labels, read.items(), strict=True):
        with naming(path):
            setup = file.setup()
            figures[label] = classic.summarise(setup)
            if file.ensemble:
                runs[label] = classic.ensemble(setup, series=file.series, **dict(file.ensemble))
            else:
                runs[label] = classic.simulate(setup, series=file.series)
    table = pd.concat(runs, names=["model"]).reset_index("model")
    write_csv(table if len(runs) > 1 else table.drop(columns="model"), out)
    by_model = pd.concat(figures, axis=1)
    if summary:
        write_csv(by_model.T.reset_index(names="model"), summary)
    if plot:
        _save(forecasting.plot_classic_runs(runs), plot)
    _show(by_model.reset_index(names=""))


@app.command()
def fit(
    file: Annotated[Path, typer.Argument(help="A model's TOML file, with a [fit] table.")],
    data: Annotated[list[Path], typer.Option(help="The observed series. Repeatable.")],
    out: Annotated[Path, typer.Option(help="CSV of each observation beside its fitted value.")],
    method: Annotated[str | None, typer.Option(help="least_squares or grid, in place of the file's.")] = None,
    until: Annotated[str | None, typer.Option(help="The last date, year or day fitted; the rest is held out.")] = None,
    country: Country = None,
    time: Time = None,
    run: Annotated[Path | None, typer.Option(help="Write the fitted model's whole run to this CSV file.")] = None,
    summary: Annotated[Path | None, typer.Option(help="Also write the estimates and errors to this JSON file.")] = None,
    plot: Plot = None,
) -> None:
    """Fit a model to observed series, and print the estimates and the errors."""
    import numpy as np

    import forecasting
    from calibration import fit_classic
    from countries.files.writing import write_csv, write_json
    from countries.toml_files import read_toml
    from ecdc_model import classic
    from ecdc_model.classic.setups import calendar, model_of, time_of
    from forecasting.classic.files import ClassicFile, naming
    from forecasting.classic.series import read_series

    check_outputs([file, *data], plot, out, run, summary)
    read = read_toml(file, ClassicFile)
    with naming(file):
        if read.fit is None:
            raise InputError("add a [fit] table that says what to fit, as in free = { beta = [0.1, 1] }")
        setup = read.setup(fitting=True)
        last = read.fit.until if until is None else until
        dates = None if last is None else calendar(setup, np.array([time_of(setup, last, "until")])).get("date")
    model = model_of(setup)
    optional = () if read.fit.observe else (*model.compartments, *model.series, *model.counts)
    cut = None if dates is None else dates[0]
    observed = read_series(data, read.fit.observe, optional, options=read.data, country=country, time=time, until=cut)
    with naming(f"{file} with {', '.join(map(str, data))}"):
        result = fit_classic(setup, observed, read.fit.free, method=method or read.fit.method, until=last)
        if run:
            write_csv(classic.simulate(result.setup, series=read.series), run)
    write_csv(result.table, out)
    if summary:
        errors = json.loads(result.errors.to_json(orient="records"))
        content = {"converged": result.converged, "estimates": result.estimates.to_dict(), "errors": errors}
        write_json(content, summary)
    if plot:
        _save(forecasting.plot_classic_fit(result), plot)
    _show(result.estimates.rename("estimate").rename_axis("free").reset_index())
    console.out.print()
    _show(result.errors)
    if not result.converged:
        console.warn("least squares did not converge; narrow the ranges, or fit fewer parameters")
        raise typer.Exit(console.NOT_CONVERGED)


def _periods(texts: Sequence[str]) -> dict[str, tuple[str, str]]:
    periods = {}
    for text in texts:
        name, _, span = text.rpartition("=")
        if not name or span.count(":") != 1 or name in periods:
            raise InputError(f"--period {text!r}: give each its own name, as in lockdown=2020-03-10:2020-05-03")
        start, end = span.split(":")
        periods[name] = (start, end)
    return periods


@app.command()
def rates(
    file: Annotated[Path, typer.Argument(help="A table of infected, recovered and dead people by date.")],
    out: Annotated[Path, typer.Option(help="CSV of the rates on each day.")],
    population: Annotated[str, typer.Option(help="A number of people, or a country.")],
    infected: Annotated[str, typer.Option(help="The column of active cases.")] = "infected",
    recovered: Annotated[str, typer.Option(help="The column with the running total of recoveries.")] = "recovered",
    dead: Annotated[str | None, typer.Option(help="That of deaths (default: dead or deaths, if there).")] = None,
    cumulative: Annotated[bool, typer.Option("--cumulative", help="--infected is the total ever infected.")] = False,
    period: Annotated[list[str] | None, typer.Option(help="NAME=START:END, with ISO dates. Repeatable.")] = None,
    smoother: Annotated[str, typer.Option(help="local, or a polynomial with an R2 of 0.95 or more.")] = "local",
    window: Annotated[int, typer.Option(help="The local smoother's width in days.")] = 14,
    since: Annotated[str | None, typer.Option(help="The first date used.")] = None,
    until: Annotated[str | None, typer.Option(help="The last date used.")] = None,
    country: Country = None,
    time: Time = None,
    config: Annotated[Path | None, typer.Option(help="A TOML file whose [data] table says how to read.")] = None,
    summary: Annotated[Path | None, typer.Option(help="Also write the periods' rates to this CSV file.")] = None,
    plot: Plot = None,
) -> None:
    """Read the rates beta and gamma, and R(t), from data, and print them at the start and end of named periods."""
    import forecasting
    from countries.files.writing import write_csv
    from ecdc_model import classic
    from forecasting.classic.files import naming, read_data_options
    from forecasting.classic.series import read_people, read_population

    check_outputs([file, config], plot, out, summary)
    periods, people = _periods(period or ()), read_population(population)
    columns = {"infected": infected, "recovered": recovered} | ({"dead": dead} if dead else {})
    table = read_people(file, columns, since, until, options=read_data_options(config), country=country, time=time)
    with naming(file):
        found = classic.rates(table, people, cumulative=cumulative, smoother=smoother, window=window)
        by_period = classic.rates_by_period(found, periods or {"all": tuple(found.iloc[[0, -1], 0])})
    write_csv(found, out)
    if summary:
        write_csv(by_period, summary)
    if plot:
        _save(forecasting.plot_classic_rates(found, by_period if periods else None), plot)
    _show(by_period)
