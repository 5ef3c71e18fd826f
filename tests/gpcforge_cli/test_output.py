"""Results appear whole or not at all."""

import json
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.errors import InputError
from gpcforge.files import staged_output, write_json
from gpcforge.ownership import RECORD


def contents(folder):
    return {file.name: file.read_text() for file in folder.glob("[!.]*") if file.is_file()}


def publish(out, files, **options):
    with staged_output(out, **options) as folder:
        for name, text in files.items():
            (folder / name).write_text(text)


def test_results_replace_only_earlier_results(tmp_path):
    publish(tmp_path, {"trace.csv": "old", "waves.vcd": "old", "plot.png": "old"})
    for name in ("notes.txt", "plot.png", "report.html"):
        (tmp_path / name).write_text("mine")
    publish(tmp_path, {"trace.csv": "new"}, stale=["waves.vcd", "plot.png", "report.html"])
    mine = dict.fromkeys(("notes.txt", "plot.png", "report.html"), "mine")
    assert contents(tmp_path) == {"trace.csv": "new", **mine}


def test_a_file_that_appears_during_the_run_costs_neither_itself_nor_the_results(tmp_path):
    with pytest.raises(InputError, match="trace.csv is not.*results-1"), staged_output(tmp_path) as folder:
        (folder / "trace.csv").write_text("new")
        (tmp_path / "trace.csv").write_text("mine")
    assert (contents(tmp_path), contents(tmp_path / "results-1")) == (
        {"trace.csv": "mine"},
        {"trace.csv": "new"},
    )


def test_line_ends_that_git_changed_are_no_edit(tmp_path):
    publish(tmp_path, {"a.v": "one\ntwo\n"})
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    publish(tmp_path, {"a.v": "new"})
    assert contents(tmp_path) == {"a.v": "new"}


@given(
    st.lists(st.tuples(st.sampled_from(["run", "run", "user", "cut"]), st.sampled_from("abc")), max_size=12)
)
@settings(max_examples=40, deadline=None, derandomize=True)
def test_no_order_of_runs_and_edits_loses_a_users_file(tmp_path_factory, events):
    out, users, whole = tmp_path_factory.mktemp("out"), {}, True
    for step, (event, name) in enumerate(events):
        if event == "user":
            users[name] = f"mine {step}"
            (out / name).write_text(users[name])
        elif event == "cut" and (out / RECORD).exists():
            (out / RECORD).write_bytes((out / RECORD).read_bytes()[:-5])
            whole = False
        elif event == "run":
            try:
                publish(out, {name: f"run {step}"}, writes=[name], stale="abc")
                assert contents(out)[name] == f"run {step}"
            except InputError:
                assert name in users or not whole
        assert contents(out).items() >= users.items()


def test_an_interrupted_run_changes_nothing(tmp_path):
    (tmp_path / "trace.csv").write_text("old")
    for out in (tmp_path, tmp_path / "new"):
        with pytest.raises(KeyboardInterrupt), staged_output(out) as folder:
            (folder / "trace.csv").write_text("new")
            raise KeyboardInterrupt
    assert os.listdir(tmp_path) == ["trace.csv"] and contents(tmp_path) == {"trace.csv": "old"}


def test_a_file_is_refused_as_the_folder(tmp_path):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(InputError, match="not a folder"), staged_output(tmp_path / "taken"):
        pass
    assert contents(tmp_path) == {"taken": "mine"}


def test_json_is_strict(tmp_path):
    write_json(tmp_path / "a.json", {"a": np.array([1.5, np.inf]), "b": np.int64(2)})
    assert json.loads((tmp_path / "a.json").read_text()) == {"a": [1.5, None], "b": 2}


def test_an_old_leftover_is_cleared_but_not_a_users_folder_named_like_one(tmp_path):
    left, mine = tmp_path / ".gpcforge-k3_x81ab/trace.csv", tmp_path / ".gpcforge-settings/notes.txt"
    for file in (left, mine):
        file.parent.mkdir()
        file.write_text("old")
        for path in (file, file.parent):
            os.utime(path, (0, 0))
    publish(tmp_path, {"trace.csv": "new"})
    assert mine.is_file() and not left.parent.exists()
