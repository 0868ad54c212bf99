"""Replacing several files of a folder all together or not at all, by one process at a time.

The new files are written to a hidden folder inside it. To commit them, the old files are moved aside and the new ones
moved in, so that the folder never has some of each. A journal lists the new files meanwhile, so that a commit which
fails is undone: at once, or by the next writer if the process was killed.
"""

import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from countries.files.writing import write_json
from ecdc_model.errors import InputError

_LOCK, _STAGING = ".ecdc-model.lock", ".ecdc-model-staging"


class Stage:
    """Write the new files under ``path``. The ``outdated`` ones are removed even if none replaces them."""

    def __init__(self, folder: Path, outdated: Iterable[str]) -> None:
        self.folder, self.path = folder, folder / _STAGING / "new"
        self._old, self._journal = folder / _STAGING / "old", folder / _STAGING / "journal.json"
        self.roll_back()
        self.outdated = [name for name in outdated if (folder / name).exists()]

    def checkpoint(self) -> None:
        """Commit what is written so far, unless that would give up earlier results for unfinished ones."""
        if not self.outdated:
            self.commit()

    def commit(self) -> None:
        incoming = _files_in(self.path)
        leaving = [self.folder / name for name in dict.fromkeys([*self.outdated, *incoming])]
        if folders := [path for path in leaving if path.is_dir()]:
            raise InputError(f"{folders[0]}: is a folder, so it cannot be replaced by a file")
        write_json(incoming, self._journal)
        with _writing(self.folder):
            for path in filter(Path.exists, leaving):
                _move(path, self._old / path.relative_to(self.folder))
            for name in incoming:
                _move(self.path / name, self.folder / name)
            self._journal.unlink()
        shutil.rmtree(self._old, ignore_errors=True)

    def roll_back(self) -> None:
        """Undo a commit that did not finish, and drop all that is staged."""
        if self._journal.exists():
            for name in json.loads(self._journal.read_bytes()):
                arrived = self.folder / name
                if arrived.resolve().is_relative_to(self.folder.resolve()) and not (self.path / name).exists():
                    with suppress(FileNotFoundError):
                        _move(arrived, self.path / name)
            for name in _files_in(self._old):
                _move(self._old / name, self.folder / name)
            self._journal.unlink()
        shutil.rmtree(self.folder / _STAGING, ignore_errors=True)


@contextmanager
def staged(folder: Path, outdated: Iterable[str] = ()) -> Iterator[Stage]:
    """Lock ``folder``, and commit the stage if the block ends well. All other files in the folder stay as they are."""
    with _locked(folder):
        with _writing(folder):
            stage = Stage(folder, outdated)
        try:
            yield stage
            stage.commit()
        except InputError as error:  # the user knows a file by where it was to go
            raise InputError(str(error).replace(str(stage.path), str(folder))) from error.__cause__
        finally:
            with _writing(folder):
                stage.roll_back()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """A folder that is made for this and stays empty is removed again."""
    with ExitStack() as cleanup:
        with _writing(folder):
            missing = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
            existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
            if not existing.is_dir():
                raise InputError(f"{existing}: is a file, but a folder is needed")
            folder.mkdir(parents=True, exist_ok=True)
            cleanup.callback(_remove_empty, missing)
            try:
                cleanup.enter_context(FileLock(folder / _LOCK, timeout=0))
            except Timeout:
                raise InputError(
                    f"{folder}: another ecdc-model command is writing here; wait for it, or choose another folder"
                ) from None
            except NotImplementedError:  # some network file systems have no locks
                pass
            cleanup.callback(_remove_lock, folder)
        yield


def _remove_lock(folder: Path) -> None:
    with suppress(OSError):  # Windows does not remove an open file; there the lock removes itself
        (folder / _LOCK).unlink()


def _remove_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be written: {error.strerror or error}") from error


def _files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
