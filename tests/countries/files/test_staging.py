import os
import shutil
from pathlib import Path

import pytest

from countries.files.staging import staged
from ecdc_model.errors import InputError

OLD = {"a": "old", "b": "old", "gone": "old", "notes": "the user's"}
NEW = {"a": "new", "b": "new", "sub/c": "new", "notes": "the user's"}
MOVES = 6


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "run").mkdir()
    for name, text in OLD.items():
        (tmp_path / "run" / name).write_text(text)
    return tmp_path / "run"


def replace_all(folder):
    with staged(folder, ["a", "gone"]) as stage:
        (stage.path / "sub").mkdir(parents=True)
        for name in ("a", "b", "sub/c"):
            (stage.path / name).write_text("new")
        stage.checkpoint()
        assert (folder / "a").read_text() == "old"


def at_move(monkeypatch, number, action):
    moves = iter(range(-1, 100))  # the journal is moved into place first

    def move(source, target):
        if next(moves) == number:
            action()
        os.replace(source, target)  # noqa: PTH105

    monkeypatch.setattr(Path, "replace", move)


def test_the_files_are_replaced_together_and_the_others_stay(folder):
    replace_all(folder)
    assert contents(folder) == NEW


@pytest.mark.parametrize("number", range(-1, MOVES))
@pytest.mark.parametrize(("error", "raised"), [(PermissionError, InputError), (KeyboardInterrupt, KeyboardInterrupt)])
def test_a_failure_at_any_step_leaves_the_old_files(folder, monkeypatch, number, error, raised):
    def fail():
        raise error

    at_move(monkeypatch, number, fail)
    with pytest.raises(raised):
        replace_all(folder)
    assert contents(folder) == OLD


@pytest.mark.parametrize("number", range(MOVES))
def test_a_killed_commit_mixes_nothing_and_the_next_writer_undoes_it(folder, tmp_path, monkeypatch, number):
    killed = tmp_path / "killed"
    at_move(monkeypatch, number, lambda: shutil.copytree(folder, killed))
    replace_all(folder)
    assert not {"old", "new"} <= {text for name, text in contents(killed).items() if not name.startswith(".")}
    with staged(killed):
        pass
    assert contents(killed) == OLD


def test_one_writer_at_a_time(folder):
    with staged(folder), pytest.raises(InputError, match="another ecdc-model command is writing here"):
        replace_all(folder)
    assert contents(folder) == OLD


def test_a_users_folder_is_not_replaced_by_a_file(folder):
    (folder / "sub/c").mkdir(parents=True)
    with pytest.raises(InputError, match="is a folder"):
        replace_all(folder)
    assert contents(folder) == OLD
