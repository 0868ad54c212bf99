"""The entry point: gathers the commands and turns bad input into one message."""

import atexit
import errno
import gc
import io
import sys
import warnings
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from ecdc_model.errors import InputError
from forecasting.cli import classic, data, hub, runs, simulate
from forecasting.cli.console import BAD_INPUT, err, warn

INTERRUPTED = 130
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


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


def _refuse(message: str) -> NoReturn:
    err.print(f"error: {message}", style="red", soft_wrap=True)
    sys.exit(BAD_INPUT)


def main() -> None:
    # The libraries make many lasting objects, and searching those for garbage would take two seconds of a run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console in cp1252 or ASCII lacks some of the letters
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="ecdc-model")
    except InputError as error:
        _refuse(str(error))
    except MemoryError:
        _refuse("there is not enough memory; ask for fewer places, days, scenarios or draws at a time")
    except OSError as error:  # a library's own file, such as a cache
        if error.errno not in _NO_ROOM:
            raise
        _refuse(f"{error.filename or 'a file'} cannot be written: {error.strerror}")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
