"""The entry point: gathers the commands and turns bad input into one message."""

import atexit
import gc
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ecdc_model.errors import InputError
from forecasting.cli import classic, data, hub, runs, simulate
from forecasting.cli.console import BAD_INPUT, err, warn

INTERRUPTED = 130


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except EOFError as error:  # Typer would take it for a prompt that was closed, and say only "Aborted!"
            raise RuntimeError(f"a file or a connection ended too early: {error}") from error


app = typer.Typer(
    cls=_Commands,
    help="Calibrate ECDC's age-stratified epidemic model and forecast cases, deaths and hospital demand.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(runs.app)
app.add_typer(simulate.app)
app.add_typer(hub.app)
app.add_typer(data.app, name="data")
app.add_typer(classic.app, name="classic")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"ecdc-model {version('ecdc-model')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    # The libraries make many lasting objects, and searching those for garbage would take two seconds of a run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    try:
        app(prog_name="ecdc-model")
    except InputError as error:
        err.print(f"error: {error}", style="red", soft_wrap=True)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
