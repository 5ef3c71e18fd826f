"""Runs that end early: on a signal, a full disk or a want of memory."""

import json
import os
import resource
import signal
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from gpcforge_cli import api
from gpcforge_cli.main import main
from gpcforge_sim.loop.tally import Tally
from gpcforge_sim.virtual import golden_board

RELEASE = Path(__file__).parents[1] / "release"
SIMULATE = "simulate table/spec.toml --backend exact --out r".split()


@pytest.fixture(autouse=True)
def stream(tmp_path, monkeypatch):
    with tarfile.open(RELEASE / "0.1.0/builds.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    with golden_board(Path("table")) as port:
        yield ["stream", "table", "--out", "r", "--port", port]


@contextmanager
def handled_by(number, handler):
    former = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, former)


@contextmanager
def files_of_at_most(size):
    former = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, former[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, former)


def signal_within_sample_5(monkeypatch, number):
    """Between the sample's row and its count."""
    add = Tally.add

    def signalled(tally, sample):
        if sample.k == 5:
            signal.raise_signal(number)
        add(tally, sample)

    monkeypatch.setattr(Tally, "add", signalled)


def rows_and_summary():
    return len(Path("r/trace.csv").read_text().splitlines()) - 1, json.loads(
        Path("r/summary.json").read_text()
    )


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGINT])
def test_a_signal_ends_a_stream_with_a_summary_of_every_row(stream, monkeypatch, number):
    signal_within_sample_5(monkeypatch, number)
    with handled_by(number, signal.SIG_DFL):
        assert main(stream) == 128 + number
        assert signal.getsignal(number) == signal.SIG_DFL
    rows, summary = rows_and_summary()
    assert (rows, summary["samples"], summary["complete"]) == (6, 6, False)


def test_a_run_under_nohup_outlives_its_terminal(stream, monkeypatch):
    signal_within_sample_5(monkeypatch, signal.SIGHUP)
    with handled_by(signal.SIGHUP, signal.SIG_IGN):
        assert main(stream) == 0


def test_a_terminated_simulation_leaves_nothing(monkeypatch):
    signal_within_sample_5(monkeypatch, signal.SIGTERM)
    assert main(SIMULATE) == 143
    assert not Path("r").exists()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_script_that_streams_dies_of_its_signal_and_the_next_run_follows(stream, number):
    script = f"from gpcforge_cli import api; api.stream('table', {stream[-1]!r}, data='-', out='r')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        print("y1\n0\n0.1", file=process.stdin, flush=True)
        assert all(process.stdout.readline() for _ in range(3))
        process.send_signal(number)
        assert process.wait() == -number
    assert Path("r/summary.json").exists() == (number == signal.SIGTERM)
    assert main(stream) == 0
    assert not list(Path("r").glob(".gpcforge-*"))


@pytest.mark.parametrize(("size", "name"), [(1000, "trace.csv"), (20_000, "plot.png")])
def test_a_full_disk_names_the_file(capsys, size, name):
    with files_of_at_most(size):
        assert main(SIMULATE) == 1
    assert f"error: cannot write {Path('r', name)}: File too large" in capsys.readouterr().err
    assert not Path("r").exists()


def test_a_full_disk_leaves_a_stream_its_whole_rows(stream, capsys):
    with files_of_at_most(1000):
        assert main(stream) == 1
    assert f"error: cannot write {Path('r/trace.csv')}" in capsys.readouterr().err
    assert Path("r/trace.csv").read_text().endswith("optimal\n")


def test_a_full_disk_leaves_a_saved_spec_whole():
    before = Path("table/spec.toml").read_bytes(), os.listdir("table")
    with files_of_at_most(100), pytest.raises(api.InputError, match="spec.toml"):
        api.save_spec("siso", "table/spec.toml")
    assert (Path("table/spec.toml").read_bytes(), os.listdir("table")) == before


def test_a_want_of_memory_is_one_message(monkeypatch, capsys):
    monkeypatch.setattr(Tally, "add", lambda tally, sample: bytearray(1 << 62))
    assert main(SIMULATE) == 1
    assert capsys.readouterr().err.splitlines()[-1].startswith("error: out of memory")
