"""The data commands: look at what files hold, and fetch the publishers' files."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecdc_model.errors import InputError
from forecasting.cli.console import err, warn

if TYPE_CHECKING:
    import pandas as pd

    from ecdc_model.disease import Disease

app = typer.Typer(no_args_is_help=True, help="Check surveillance files, or download them.")

_NOTES_SHOWN = 3  # of one kind, for each country and series


@app.command()
def check(
    data: Annotated[
        list[Path], typer.Option(metavar="FILE", help="A file, or a folder of snapshots; repeat it. The later wins.")
    ],
    more: Annotated[list[Path] | None, typer.Argument(metavar="[FILE]...", help="Further files, read last.")] = None,
    measures: Annotated[Path | None, typer.Option(metavar="FILE", help="Response measures.")] = None,
    population: Annotated[Path | None, typer.Option(metavar="FILE", help="Populations by age.")] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="A config; its [data] table applies.")
    ] = None,
    countries: Annotated[str | None, typer.Option(metavar="IT,FR", help="Only these; by default all.")] = None,
    disease: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="Whose rows to read. Default: covid-19.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Only what was known up to this day.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the tidy table, as read.")] = None,
    notes: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write every note.")] = None,
    show_all: Annotated[bool, typer.Option("--all", help="Print every note, not the first few of each kind.")] = False,
) -> None:
    """Show what was read, and what would be dropped, changed or warned of in a fit."""
    from countries import DataOptions, check_data
    from countries.files.writing import write_csv
    from countries.surveillance.layouts import UnknownLayout
    from countries.surveillance.tidy import write_tidy

    options = DataOptions()
    fitted: Disease | str | None = disease
    covariates: list[str] = []
    if config is not None or disease not in (None, "covid-19", "influenza", "rsv"):  # else the model need not load
        from calibration.settings.diseases import disease_of
        from calibration.settings.reading import read_config

        settings = read_config(config, disease=disease)
        options, named = settings.data, disease or "disease" in settings.model_fields_set
        fitted = disease_of(settings) if named else None
        covariates = settings.driving_series
    sources = [*data, *(more or [])]
    _spare_inputs([out, notes], [*sources, measures, population, config])
    try:
        found = check_data(
            sources,
            measures=measures,
            population=population,
            countries=countries,
            until=until,
            options=options,
            disease=fitted,
        )
    except UnknownLayout as error:
        _echo(["# A draft: save it as mapping.toml, edit it, and add --config mapping.toml", *error.draft.split("\n")])
        raise
    in_use = found.notes["kind"].isin(["unused_series", "covariate"]) & found.notes["series"].isin(covariates)
    found = replace(found, notes=found.notes[~in_use])
    if out:
        write_tidy(found.table, out)
    if notes:
        write_csv(found.notes, notes)

    _print_table("Coverage (values: as read; usable: after the fault rules)", found.coverage)
    _print_notes(found.notes, show_all)
    for message in found.warnings:
        warn("".join(filter(str.isprintable, message)))
    if found.table.empty:
        warn("no observation was read")
    for path in filter(None, (out, notes)):
        err.print(f"wrote {path}", soft_wrap=True)


def _spare_inputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path}: this command already uses that file; write to another")
        taken.add(path.resolve())


def _echo(lines: list[str]) -> None:
    # Plain lines, since rich takes seconds over thousands of rows; a file's control characters stay off the terminal.
    typer.echo("\n".join("".join(filter(str.isprintable, line)).rstrip() for line in lines))


def _print_table(title: str, table: "pd.DataFrame") -> None:
    if table.empty:
        return
    cells = table.astype(str).fillna("").replace({"NaT": ""})
    columns = []
    for name in cells.columns[(cells != "").any()]:
        texts = [name.replace("_", " "), *cells[name]]
        width, justify = max(map(len, texts)), str.rjust if table[name].dtype.kind in "if" else str.ljust
        columns.append([justify(text, width) for text in texts])
    _echo([title, *("  ".join(row) for row in zip(*columns, strict=True)), ""])


def _print_notes(notes: "pd.DataFrame", show_all: bool) -> None:
    files = notes["kind"] == "read"
    faults = notes[~files].sort_values(["country", "series", "kind", "date"], kind="stable")
    lines = []
    for (country, series, kind), group in faults.groupby(["country", "series", "kind"]):
        shown = group if show_all or not country or len(group) <= _NOTES_SHOWN + 1 else group.head(_NOTES_SHOWN)
        for day, message in zip(shown["date"].dt.strftime("%Y-%m-%d").fillna(""), shown["message"], strict=True):
            lines.append(" ".join(filter(None, (country, series, day, f"[{kind}]", message))))
        if len(shown) < len(group):
            lines.append(f"{country} {series} [{kind}] and {len(group) - len(shown)} more; --all lists them")
    _echo(["Dropped, changed or doubted", *(lines or ["nothing"]), ""])
    _print_table("Notes by kind", faults["kind"].value_counts().rename("notes").reset_index())
    _echo(["Files", *notes.loc[files, "message"]])


@app.command()
def download(
    source: Annotated[
        str,
        typer.Argument(help="erviss, respicast, who, ecdc, owid or jhu; or one file of theirs, such as who-weekly."),
    ],
    folder: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Where to save. Default: ECDC_MODEL_CACHE, or your user cache."),
    ] = None,
    url: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME=]URL", help="Another address. With no NAME, only the main file is fetched."),
    ] = None,
    mirror: Annotated[
        str | None, typer.Option(metavar="URL", help="A web folder that holds the files under their cached names.")
    ] = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Fetch a file again even if it is cached.")] = False,
    timeout: Annotated[float, typer.Option(help="Seconds to wait for the server.")] = 30.0,
    retries: Annotated[int, typer.Option(help="Further attempts after a failure that may pass.")] = 2,
) -> None:
    """Fetch a publisher's files, and print their paths."""
    import countries

    named = dict(text.split("=", 1) for text in url or [] if "=" in text.split("://")[0])
    if url and len(named) < len(url) > 1:
        raise InputError("--url: give one address, or write each as NAME=URL with a name of its own")
    with err.status("Fetching"):
        files = countries.download(
            source,
            folder=folder,
            url=named or (url[0] if url else None),
            mirror=mirror,
            refresh=refresh,
            timeout=timeout,
            retries=retries,
        )
    for file in files.itertuples():
        state = "cached since" if file.cached else "fetched on"
        err.print(f"{file.Index}: {file.bytes:,} bytes, {state} {file.fetched[:10]} from {file.url}", soft_wrap=True)
        typer.echo(file.path)
