"""The explicit solver: its model against the exact QP, and its Verilog against its model."""

import random

import numpy as np
import pytest
from testbed.audits import audit_loops, audit_region

from gpcforge.analysis.law import exact_law, quantised_law
from gpcforge.certificates.certificate import certify
from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge.design.pipeline import priced_qp, quantise_surroundings, workload_of
from gpcforge.errors import InputError
from gpcforge.own_qp import design_qp
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.active_set.solver import ACTIVE_SET
from gpcforge.solvers.explicit.design import explicit_rival
from gpcforge.status import Status
from gpcforge_sim.backends.bench import Stress
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.own_qp import simulate_qp

SMALL = {"controller.control_horizon": 2, "controller.prediction_horizon": 4, "sample_time": 1e-3}
DEPENDENT = SMALL | {"limits.u": [-0.5, 1], "hardware.multipliers": 24}
VARIANTS = {
    "four multipliers": SMALL | {"hardware.multipliers": 4},
    "softened and dependent rows": SMALL
    | {"controller.prediction_horizon": 2, "limits.y": [float("-inf"), 1], "hardware.multipliers": 30},
    "partial": DEPENDENT | {"solver.memory": 4, "hardware.multipliers": 60},
}


def spec_with(changes):
    return with_overrides(load_spec("siso"), {"solver.method": "explicit"} | changes)


def test_siso_is_stored_whole_and_always_takes_the_same_time():
    design = generate(spec_with({}))
    assert design.solver == "explicit"
    assert (design.report["regions"]["stored"], design.report["regions"]["complete"]) == (3**5, True)
    assert design.report["random_inputs"]["worst_cycles"] == design.datapath.engine.latency_bound <= 30
    assert not design.warnings


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_status_is_true(variant):
    design = generate(spec_with(VARIANTS[variant]))
    assert design.report["regions"]["complete"] == (variant != "partial")
    assert design.multipliers <= design.spec.hardware.multipliers
    law = quantised_law(design.qp, design.datapath)
    assert law.gain == pytest.approx(exact_law(design.qp).gain, abs=1e-3)
    with open_device(design, "model") as device:
        loops = audit_loops(design, device, loops=4, steps=60, seed=7)
        region = audit_region(design, device, histories=12, steps=12, seed=7)
    assert loops.feasible_optimal == loops.feasible > 0
    assert not any((loops.untrue, loops.broken_limits, region.untrue, region.broken_limits))
    assert not region.statuses["range"]


@pytest.mark.parametrize("variant", VARIANTS)
def test_any_payload_gets_the_golden_answer_in_the_golden_time(variant):
    design = generate(spec_with(VARIANTS[variant]))
    golden, rng, layout = GoldenModel(design), random.Random(5), design.ports.input
    with open_device(design, "rtl", stress=Stress(seed=3, stalls=True, reset_mid_solve=True)) as device:
        for index in range(300):
            size = (1e-3, 1e-2, 0.1, 0.2, 1.0)[index // 10 % 5]
            fields = {
                f.name: round(rng.uniform(-size, size) * (2 ** (f.width - 1) - 1)) for f in layout.fields
            }
            payload = layout.pack(fields | {"prime": rng.random() < 0.1, "start": index % 10 == 0})
            if index % 37 == 36:
                device.reset()
                golden.reset()
            assert device.exchange(payload) == golden.exchange(payload), index
        assert device.longest_wait <= design.recovery_cycles


def test_rounding_leaves_no_gap_between_regions():
    solver = generate(spec_with(VARIANTS["four multipliers"])).datapath.engine.solver
    # The corners where regions meet, and every integer point near them.
    normals = solver.normals.coefficients[0, solver.owners] / 2.0**33
    near = np.mgrid[-40:41, -40:41].reshape(2, -1)
    for pair in np.transpose(np.triu_indices(len(normals), 1)):
        if abs(np.linalg.det(normals[pair])) > 1e-3:
            corner = np.linalg.solve(normals[pair], solver.thresholds[pair]).astype(int)
            assert (solver.locate(corner[:, None] + near) >= 0).all()


def test_partial_enumeration_keeps_within_its_memory():
    solver = generate(spec_with(VARIANTS["partial"])).datapath.engine.stored.solver
    assert solver.regions >= 1
    assert solver.bits <= 4 * 1024


@pytest.mark.parametrize(("spec", "share"), [(VARIANTS["partial"], 0.9), ({"solver.memory": 16}, 1)])
def test_stored_regions_lower_the_proved_worst_case_or_leave_it(spec, share):
    designs = (generate(spec_with(spec | it)) for it in ({}, {"solver.method": "active-set"}))
    raced, alone = (certify(design, budget=300, draws=200).figures for design in designs)
    assert "sampled" not in (raced["kind"], alone["kind"])
    assert raced["cycles"] <= share * alone["cycles"]


def test_a_memory_too_small_for_one_region_is_refused():
    with pytest.raises(InputError, match=r"siso.*solver\.memory: one region takes \d+ kilobits; raise it"):
        generate(spec_with(SMALL | {"solver.memory": 0.01}))


def test_a_rival_is_offered_only_where_it_is_quicker():
    qp = priced_qp(spec := spec_with(DEPENDENT))
    setting = quantise_surroundings(spec, qp, workload_of(spec, qp)).setting
    rival = explicit_rival(setting, ACTIVE_SET.design(setting))
    assert rival.engine.method == "explicit"
    assert explicit_rival(setting, rival) is None


def test_an_own_qp_is_solved_or_found_infeasible():
    hessian, rows = (
        np.array([[2, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]),
        np.array([[1, 1, 0], [-1, -1, 0], [0, 1, 1]]),
    )
    ranges = {"q_range": (-4, 4), "h_range": (-1, 2), "tolerance": 1e-3}
    design = design_qp(hessian, rows, **ranges, solver="explicit", multipliers=12)
    assert design.datapath.engine.method == "explicit"
    rng = np.random.default_rng(0)
    q, h = rng.uniform(-4, 4, (100, 3)), rng.uniform(-1, 2, (100, 3))
    reference = simulate_qp(design_qp(hessian, rows, **ranges, solver="active-set"), q, h, backend="model")
    models, cores = (simulate_qp(design, q, h, backend=backend) for backend in ("model", "rtl"))
    for core, model, other, bounds in zip(cores, models, reference, h, strict=True):
        assert (core.x.tolist(), core.status, core.cycles) == (model.x.tolist(), model.status, model.cycles)
        if abs(room := bounds[0] + bounds[1]) > 1e-3:  # a smaller conflict is within the tolerance
            assert core.status == (Status.OPTIMAL if room > 0 else Status.INFEASIBLE)
        assert core.status != Status.OPTIMAL or core.x == pytest.approx(other.x, abs=2e-3)
