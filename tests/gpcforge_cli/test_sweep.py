import csv
import json
import os
import signal
import socket
import sys
from pathlib import Path

import distributed
import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin, as_completed

from gpcforge_cli import api
from gpcforge_cli.commands import sweep as command
from gpcforge_cli.main import main
from gpcforge_cli.sweep import local
from gpcforge_cli.sweep.measure import Lost, measure
from gpcforge_cli.sweep.table import with_front, write_table
from gpcforge_cli.sweep.values import parse_vary

SPEC = """
format = 1
sample_time = 1
plant = { num = [0.3], den = [1, -0.7] }
controller = { prediction_horizon = 3, control_horizon = 1 }
limits = { du = [-0.2, 0.2] }
ranges = { y = [-2, 2], u = [-2, 2] }
solver = { tolerance = 1e-2, precondition = "cholesky" }
scenario = { steps = 20, reference = [{ at = 1, value = 1 }] }
"""
WEIGHTS = ("--backend", "exact", "--vary", "controller.move_weight=1,5")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lag.toml").write_text(SPEC)


def sweep(*options):
    return main(["sweep", "lag.toml", "--out", "out", *options])


def summary():
    return json.loads(Path("out/summary.json").read_text())


def test_values_are_toml_or_bare_words():
    options = ["a=1, .5,1e-3,true", 'b=none,default,"x,y"', "c=[-1,inf],[[1,2],[3,4]],{at=1,value=2}"]
    assert parse_vary(options) == {
        "a": [1, 0.5, 1e-3, True],
        "b": ["none", None, "x,y"],
        "c": [[-1, np.inf], [[1, 2], [3, 4]], {"at": 1, "value": 2}],
    }


def test_rows_agree_with_simulate_and_bad_points_do_not_end_the_sweep():
    vary = ("scenario.plant.num=[0.4]", "hardware.clock=50e6,1,-1")
    assert sweep("--jobs", "1", "--multipliers", "8", "--vary", *vary) == 0
    good, late, refused = summary()["points"]
    changes = {"hardware.multipliers": 8, "scenario.plant": {"num": [0.4], "den": [1, -0.7]}}
    alone = api.simulate(api.with_overrides("lag.toml", changes), backend="model")
    errors = alone.trace["y"] - alone.trace["w"]
    assert good["tracking_error"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert all(good[key] == alone.summary[key] for key in ("worst_cycles", "worst_error", "multipliers"))
    assert good["luts"] > 0 and good["pareto"] and good["failure"] is None
    assert "sample" in late["failure"] and "hardware.clock" in refused["failure"]
    rows = list(csv.DictReader(Path("out/sweep.csv").read_text().splitlines()))
    assert [row["pareto"] for row in rows] == ["true", "false", "false"]
    assert float(rows[0]["tracking_error"]) == good["tracking_error"] and rows[2]["luts"] == ""
    assert Path("out/plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary controller.move_wieght=1,2", "did you mean 'controller.move_weight'"),
        ("--vary move_weight=1,2", "did you mean 'controller.move_weight'"),
        ("--vary scenario.plant.dely=1", "did you mean 'scenario.plant.delay'"),
        ("--vary sample_time", "KEY=A,B,C"),
        ("--vary sample_time=1,,2", "empty"),
        ("--vary sample_time=1 sample_time=2", "twice"),
        ("--vary limits.du=[-1,1", "cannot read"),
        ("--vary limits={} limits.du=[-1,1]", "both"),
        ("--vary solver.method=fast,slow", "every point was refused"),
        ("--vary solver.method=gpad --solver admm", "leave one"),
        ("--vary sample_time=1 --jobs 0", "--jobs"),
    ],
)
def test_refusals_come_before_any_work(options, message, capsys):
    assert sweep(*options.split()) == 2
    assert message in capsys.readouterr().err and not Path("out").exists()


def test_an_interrupted_sweep_resumes_but_not_for_a_changed_spec(monkeypatch):
    def interrupt(text):
        if text == "1 of 2 done":
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(command, "note", interrupt)
        assert sweep(*WEIGHTS, "--jobs", "1") == 130
    assert sweep(*WEIGHTS) == 0 and summary()["reused"] == 1
    before = summary()["points"][0]["tracking_error"]

    next(Path("out/points").iterdir()).write_text("{")
    assert sweep(*WEIGHTS) == 0 and summary()["reused"] == 1

    Path("lag.toml").write_text(SPEC.replace("value = 1", "value = 0.5"))
    assert sweep(*WEIGHTS) == 0 and summary()["reused"] == 0
    assert summary()["points"][0]["tracking_error"] < before


def test_a_killed_local_worker_loses_only_its_point_until_the_next_run(monkeypatch):
    start, started = local._start, []

    def kill_the_first(*job):
        started.append(start(*job))
        started[0].kill()
        return started[-1]

    monkeypatch.setattr(local, "_start", kill_the_first)
    assert sweep(*WEIGHTS) == 1
    lost, kept = summary()["points"]
    assert "killed" in lost["failure"] and kept["failure"] is None
    assert sweep(*WEIGHTS) == 0 and summary()["reused"] == 1


def test_a_cluster_survives_a_worker_killed_in_mid_point():
    class DieOnce(WorkerPlugin):
        def transition(self, key, start, finish, **details):
            if finish == "executing" and not os.path.exists(marker):
                Path(marker).touch()
                os.kill(os.getpid(), signal.SIGKILL)

    marker = str(Path("died").absolute())
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as workers:
        with Client(workers) as client:
            client.register_plugin(DieOnce())
        assert sweep(*WEIGHTS, "--scheduler", workers.scheduler_address) == 0
    assert Path(marker).exists()
    here = api.sweep("lag.toml", {"controller.move_weight": np.array([1, 5])}, backend="exact")
    assert summary()["points"] == here.summary["points"]


def test_a_lost_scheduler_ends_the_sweep_with_a_message(monkeypatch, capsys):
    def close_then_wait(futures, **options):
        waiting = as_completed(futures, **options)
        empty.close()
        return waiting

    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as empty:
        monkeypatch.setattr("gpcforge_cli.scheduler.CONNECT_SECONDS", 2)
        monkeypatch.setattr(distributed, "as_completed", close_then_wait)
        assert sweep(*WEIGHTS, "--scheduler", empty.scheduler_address) == 1
    assert "lost the Dask scheduler" in capsys.readouterr().err


def test_a_silent_scheduler_a_bad_address_and_a_missing_dask_are_named(monkeypatch, capsys):
    monkeypatch.setattr("gpcforge_cli.scheduler.CONNECT_SECONDS", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert sweep(*WEIGHTS, "--scheduler", address) == 1
        assert "no Dask scheduler answers" in capsys.readouterr().err
        assert sweep(*WEIGHTS, "--scheduler", address.replace("tcp", "tpc")) == 2
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert sweep(*WEIGHTS, "--scheduler", address) == 1
    assert "pip install distributed" in capsys.readouterr().err


def test_a_worker_with_other_code_declines():
    assert isinstance(measure(api.load_spec("lag.toml"), "exact", "another digest"), Lost)


def test_the_front_holds_the_unbeaten_points_that_passed():
    scores = [(1, 9, 5, None), (2, 5, 5, None), (2, 6, 5, None), (1, 9, 5, None), (0, 0, 0, "late")]
    names = ("point", "tracking_error", "worst_cycles", "luts", "failure")
    rows = [dict(zip(names, (n, *score), strict=True)) for n, score in enumerate(scores)]
    assert [row["pareto"] for row in with_front(rows)] == [True, True, False, True, False]


def test_text_is_no_formula_in_a_spreadsheet():
    write_table([{"name": "=1+1", "plant.u0": -1}], ["name", "plant.u0"], Path("a.csv"))
    assert Path("a.csv").read_text().splitlines()[1] == "'=1+1,-1"
