"""Results appear whole or not at all."""

import json

import numpy as np
import pytest

from gpcforge.errors import InputError
from gpcforge.files import staged_output, write_json


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


def test_results_replace_only_earlier_results(tmp_path):
    for name in ("trace.csv", "waves.vcd", "notes.txt"):
        (tmp_path / name).write_text("old")
    with staged_output(tmp_path, stale=["waves.vcd"]) as folder:
        (folder / "trace.csv").write_text("new")
    assert contents(tmp_path) == {"trace.csv": "new", "notes.txt": "old"}


def test_an_interrupted_run_changes_nothing(tmp_path):
    (tmp_path / "trace.csv").write_text("old")
    for out in (tmp_path, tmp_path / "new"):
        with pytest.raises(KeyboardInterrupt), staged_output(out) as folder:
            (folder / "trace.csv").write_text("new")
            raise KeyboardInterrupt
    assert contents(tmp_path) == {"trace.csv": "old"}


def test_a_file_is_refused_as_the_folder(tmp_path):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(InputError, match="not a folder"), staged_output(tmp_path / "taken"):
        pass
    assert contents(tmp_path) == {"taken": "mine"}


def test_json_is_strict(tmp_path):
    write_json(tmp_path / "a.json", {"a": np.array([1.5, np.inf]), "b": np.int64(2)})
    assert json.loads((tmp_path / "a.json").read_text()) == {"a": [1.5, None], "b": 2}
