"""``ecdc-model simulate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.cli import console
from forecasting.cli.classic import check_outputs

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer()


@app.command()
def simulate(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="Population, parameters and measures.")],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Every compartment, by date and age group.")],
    series: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Also write the six observed series, by date and age group.")
    ] = None,
) -> None:
    """Run the model with parameters of your choice."""
    from countries.files.writing import write_csv
    from forecasting.simulation_files import named_files, simulate_file, simulation_table

    check_outputs([file, *named_files(file)], None, out, series)
    run = simulate_file(file)
    _show(run)
    for path, variable, content in ((out, "state", "compartments"), (series, "expected", "series")):
        if path:
            write_csv(simulation_table(run, variable), path)
            console.out.print(f"Saved the {content} in {path}", soft_wrap=True)


def _show(run: "xr.Dataset") -> None:
    from ecdc_model import ECDC_2020

    totals = run["expected"].sum("age_group").to_pandas()
    people = float(run["state"].isel(date=0).sum())
    console.out.print(f"Simulated {people:,.0f} people from {totals.index[0]:%Y-%m-%d} to {totals.index[-1]:%Y-%m-%d}.")
    for name, series in ECDC_2020.series_by_name.items():
        daily = totals[name]
        total = "" if series.is_level else f"{daily.sum():,.0f} in all,"
        when = f" on {daily.idxmax():%Y-%m-%d}" if daily.any() else ""
        console.out.print(f"  {name:<20}{total:>22} peak {daily.max():,.0f}{when}", soft_wrap=True)
