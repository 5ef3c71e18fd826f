import csv
import json
from functools import cache

import numpy as np
import pytest

from gpcforge.controllers import condense
from gpcforge.design.pipeline import priced_qp
from gpcforge.errors import InputError
from gpcforge.own_qp import design_qp
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.software.choose import float_solver
from gpcforge.status import Status
from gpcforge_cli.commands.simulate import simulate
from gpcforge_cli.main import main
from gpcforge_cli.sweep.table import with_front
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController, FloatController

CONDENSED_METHODS = ("barrier", "pfqp")
TRACKING_METHODS = ("sparse-admm", "banded-admm", "eadmm")

# Two setpoints out of reach, and a disturbance that leaves the states no way to keep their limits.
SHORT = {
    "limits.u": [-3, 3],
    "scenario.steps": 16,
    "scenario.reference": [{"at": 0, "value": [13, 6]}, {"at": 8, "value": [-20, -5]}],
    "scenario.disturbance": [{"at": 5, "output": [3, 3]}, {"at": 12, "output": [-4, -4]}],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@cache
def priced(name):
    spec = with_overrides(load_spec(name), SHORT if name == "tracking" else {})
    return spec, priced_qp(spec)


def run(name, method, changes=()):
    spec, qp = priced(name)
    spec = with_overrides(spec, {"solver.method": method, **dict(changes)})
    return list(closed_loop(spec, qp, FloatController(qp, float_solver(spec, qp, "model"))))


@pytest.mark.parametrize("method", CONDENSED_METHODS)
@pytest.mark.parametrize("name", ["siso", "siso-output", "siso-both", "wood-berry"])
def test_the_examples_stay_within_tolerance(name, method):
    samples = run(name, method)
    assert {sample.status for sample in samples} == {Status.OPTIMAL}
    assert np.all(np.array([sample.error for sample in samples]) <= priced(name)[1].signals.tolerance)


@pytest.mark.parametrize("method", TRACKING_METHODS)
def test_the_tracking_solvers_solve_and_soften_as_the_condensed_qp_does(method):
    (spec, qp), samples = priced("tracking"), run("tracking", method)
    expected = [sample.status for sample in closed_loop(spec, qp, ExactController(qp))]
    assert [sample.status for sample in samples] == expected and Status.SOFTENED in expected
    assert max(sample.error.max() for sample in samples) <= spec.solver.tolerance
    capped = run("tracking", method, {"solver.max_iterations": 3})
    assert {(sample.status, sample.iterations) for sample in capped} == {(Status.CAPPED, 3)}
    assert max(np.abs(sample.u).max() for sample in capped) <= 3 + 1e-12


@pytest.mark.parametrize(
    ("name", "changes", "key"),
    [
        ("siso", {}, "solver.method"),
        ("tracking", {"limits.du": [-1, 1]}, "limits.du"),
        ("tracking", {"limits.y": [0, 9]}, "limits.y"),
        ("tracking", {"limits.norm": [{"inputs": [1, 2], "max": 9}]}, "limits.norm"),
        ("tracking", {"controller.move_weight": 1}, "controller.move_weight"),
    ],
)
def test_the_tracking_solvers_refuse_what_they_cannot_hold(name, changes, key):
    spec = with_overrides(load_spec(name), {"solver.method": "eadmm", **changes})
    with pytest.raises(InputError, match=f"{key}: eadmm .* another solver"):
        float_solver(spec, condense(spec), "model")


def test_the_results_name_the_solver(folder, capsys):
    assert main("simulate siso --solver barrier --backend model --out r".split()) == 0
    rows = list(csv.DictReader((folder / "r/trace.csv").read_text().splitlines()))
    summary = json.loads((folder / "r/summary.json").read_text())
    assert (summary["solver"], summary["multipliers"], summary["worst_cycles"]) == ("barrier", 0, 0)
    assert summary["worst_iterations"] == max(int(row["iterations"]) for row in rows) > 0
    assert "barrier in floating point" in capsys.readouterr().out
    assert "every move met the tolerance." in (folder / "r/report.html").read_text()


def test_a_missed_tolerance_fails_the_run(folder):
    spec = with_overrides(load_spec("siso"), {"solver.method": "pfqp", "solver.max_iterations": 1})
    (failure,) = simulate(spec, folder / "r", backend="model").failures
    assert "missed the tolerance" in failure and "solver.max_iterations" in failure


@pytest.mark.parametrize(
    "command", ["simulate", "simulate --backend amaranth", "build --board none", "estimate", "certify"]
)
def test_hardware_is_refused(command, capsys, folder):
    assert main([*command.split(), "siso", "--solver", "pfqp", "--out", "r"]) == 2
    message = capsys.readouterr().err
    assert "solver.method: pfqp" in message and "--backend model" in message
    assert not list(folder.glob("r/*"))


def test_a_core_for_a_users_qp_is_refused():
    with pytest.raises(InputError, match="solver: barrier .* --backend model"):
        design_qp([[1]], [[1]], q_range=(-1, 1), h_range=(0, 1), tolerance=1e-3, solver="barrier")


def test_a_sweep_compares_them(folder):
    assert main("sweep siso --vary solver.method=barrier,pfqp --jobs 1 --out r".split()) == 0
    points = json.loads((folder / "r/summary.json").read_text())["points"]
    assert [(point["solver"], point["failure"]) for point in points] == [("barrier", None), ("pfqp", None)]


def test_they_do_not_push_cores_off_the_pareto_front():
    rows = [
        {"point": n, "solver": solver, "tracking_error": 1, "worst_cycles": n, "luts": n, "failure": None}
        for n, solver in enumerate(["barrier", "admm"])
    ]
    assert [row["pareto"] for row in with_front(rows)] == [False, True]
