"""The golden model against the exact QP, on inputs that the design has not seen."""

from functools import reduce
from operator import add

import numpy as np
import pytest
from testbed.audits import audit_loops, audit_region

from gpcforge.core.device import DeviceController
from gpcforge.core.golden import GoldenModel
from gpcforge.design import pipeline
from gpcforge.design.generate import generate
from gpcforge.design.pipeline import make_design
from gpcforge.qp import samples
from gpcforge.reading import load_spec, with_overrides
from gpcforge.status import Status
from gpcforge.store.design_file import load_design, save_design
from gpcforge.store.fingerprint import fingerprint
from gpcforge_sim.loop.closed import closed_loop

SOLVERS = ["admm", "gpad", "fama"]


def design_of(name, solver, **changes):
    return generate(with_overrides(load_spec(name), {"solver.method": solver, **changes}))


def run(design):
    return list(closed_loop(design.spec, design.qp, DeviceController(GoldenModel(design), design.ports)))


@pytest.mark.parametrize("solver", ["admm", pytest.param("gpad", marks=pytest.mark.slow), "fama"])
@pytest.mark.parametrize("name", ["siso", "siso-output", "siso-both"])
def test_statuses_are_true_on_both_sets_of_random_inputs(name, solver):
    design = design_of(name, solver)
    loops = audit_loops(design, GoldenModel(design), loops=12, steps=200, seed=11)
    region = audit_region(design, GoldenModel(design), histories=10, steps=6, seed=12)
    assert (loops.untrue, region.untrue, loops.broken_limits, region.broken_limits) == (0, 0, 0, 0)
    assert loops.feasible > 2000
    assert loops.feasible_optimal >= 0.999 * loops.feasible
    assert region.statuses["range"] == 0 or name == "siso-output"  # which has no input limit
    assert max(loops.worst_cycles, region.worst_cycles) <= design.latency_bound


@pytest.mark.parametrize("solver", SOLVERS)
def test_siso_stays_quick_and_accurate_off_its_scenario(solver):
    scenario = {
        "scenario.reference": [{"at": 0, "value": 2.5}, {"at": 60, "value": -0.5}],
        "scenario.disturbance": [{"at": 40, "output": 0.2}, {"at": 90, "input": -0.1}],
    }
    samples = run(design_of("siso", solver, **scenario))
    assert max(sample.error.max() for sample in samples) <= 1e-3
    assert max(sample.cycles for sample in samples) < 125


@pytest.mark.parametrize("disturbance", [[], [{"at": 30, "input": 0.1}], [{"at": 30, "output": -0.3}]])
def test_a_settled_loop_has_no_offset(disturbance):
    changes = {"scenario.reference": [{"at": 0, "value": 1.234567}], "scenario.disturbance": disturbance}
    samples = run(design_of("siso", "admm", **changes, **{"scenario.steps": 300}))
    assert abs(np.mean([sample.y - sample.w for sample in samples[-50:]])) < 2**-17 * 4  # of the range


def test_a_saturated_measurement_taints_the_moves_that_remember_it():
    spike = [{"at": 50, "output": 5.0}, {"at": 51, "output": 0.0}]
    samples = run(design_of("siso", "admm", **{"scenario.disturbance": spike}))
    assert [sample.k for sample in samples if sample.status == Status.RANGE] == [50, 51, 52]
    assert max(sample.error.max() for sample in samples if sample.status == Status.OPTIMAL) <= 1e-3


def test_the_hardware_owes_nothing_to_the_name_or_the_scenario():
    design = design_of("siso", "admm")
    other = with_overrides(design.spec, {"name": "other", "scenario.reference": [{"at": 3, "value": -0.4}]})
    assert fingerprint(make_design(other).datapath) == fingerprint(design.datapath)


def test_a_saved_design_opens_whole(tmp_path):
    design = design_of("siso", "gpad")
    save_design(design, tmp_path)
    opened = load_design(tmp_path)
    assert fingerprint((opened.datapath, opened.qp)) == fingerprint((design.datapath, design.qp))
    assert [(s.u, s.cycles) for s in run(opened)] == [(s.u, s.cycles) for s in run(design)]


def test_auto_beats_the_published_preconditioning():
    effects = {effect["name"]: effect for effect in design_of("siso", "fama").report["preconditioning"]}
    assert effects["auto"]["worst_iterations"] < effects["cholesky"]["worst_iterations"]
    assert effects["cholesky"]["mean_iterations"] <= effects["none"]["mean_iterations"]


def test_admm_keeps_its_tolerance_on_many_more_samples_than_it_was_measured_on(monkeypatch):
    spec = with_overrides(load_spec("siso"), {"solver.method": "admm"})
    engine, predictor = (datapath := generate(spec).datapath).engine, datapath.predictor
    monkeypatch.setattr(samples, "_KEPT", 10**6)
    qp = pipeline.priced_qp(spec)
    workload = reduce(add, (pipeline.workload_of(spec, qp, seed) for seed in range(50, 60)))
    setting = pipeline.quantise_surroundings(spec, qp, workload).setting
    checked = setting.check(engine, predictor.offsets, slice(None))
    assert checked.solved.sum() > 50_000 and checked.worst_error < 0.85
