"""Mutations: a core that lies about its status fails every judge, with a wrong move or a right one."""

from dataclasses import replace

import numpy as np
import pytest
from testbed.audits import audit_loops, audit_region
from testbed.networks import supply_chain

from gpcforge.controllers import condense
from gpcforge.core.device import Move
from gpcforge.core.golden import GoldenModel
from gpcforge.design import pipeline
from gpcforge.design.generate import generate
from gpcforge.distributed.controller import NetworkController
from gpcforge.distributed.lowering import central_spec
from gpcforge.reading import load_spec, with_overrides
from gpcforge.status import Status
from gpcforge.worst_case.region import Region
from gpcforge.worst_case.sampling import sample
from gpcforge_cli import api
from gpcforge_cli.sweep.measure import measure, sweep_code
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController
from gpcforge_sim.loop.referee import Referee
from gpcforge_sim.loop.tally import Tally
from gpcforge_sim.networks.loop import agents_loop

OPTIMAL, SOFTENED, CAPPED, INFEASIBLE, RANGE = Status
WRONG = 0.01  # at least two tolerances of each example

# The example, and the changes that give its first samples this exact status.
TRUTHS = {
    OPTIMAL: ("siso-both", {"scenario.reference": [{"at": 0, "value": 0.1}]}),
    SOFTENED: ("siso-both", {"scenario.disturbance": [{"at": 0, "output": 2.9}]}),
    INFEASIBLE: ("siso", {"limits.u": [0.5, 1]}),
}


def spec_of(name, changes=()):
    return with_overrides(load_spec(name), {"solver.method": "active-set", **dict(changes)})


class LyingController(ExactController):
    def __init__(self, qp, claim, offset):
        super().__init__(qp)
        self.claim, self.offset = claim, offset

    def step(self, y, w):
        move = Move(self._u + self.solve(y, w).moves + self.offset, self.claim)
        self.follow(y, w, move.u)
        return move


def lie(monkeypatch, design, claim, offset=0.0):
    """Every answer of a golden model gets this status, and an input that is off by ``offset``."""
    exchange, output = GoldenModel.exchange, design.ports.output

    def mutated(model, payload):
        if (reply := exchange(model, payload)) is None:
            return None
        fields = output.unpack(reply[0]) | {"status": claim}
        fields["u1"] += round(offset / output.fields[0].scale)
        return output.pack(fields), reply[1]

    monkeypatch.setattr(GoldenModel, "exchange", mutated)


@pytest.fixture(scope="module")
def siso():
    return generate(spec_of("siso"))


@pytest.mark.parametrize("offset", [0, WRONG], ids=["right move", "wrong move"])
@pytest.mark.parametrize("claim", Status, ids=lambda status: f"claims {status.name}")
@pytest.mark.parametrize("truth", TRUTHS, ids=lambda status: f"is {status.name}")
def test_a_run_passes_only_with_a_right_move_and_a_status_that_may_be_true(truth, claim, offset):
    spec = spec_of(*TRUTHS[truth])
    qp = condense(spec)
    qp = replace(qp, penalty=np.where(qp.soft, 100.0, np.inf))
    assert next(closed_loop(spec, qp, ExactController(qp))).status == truth
    tally = Tally(qp.signals.tolerance)
    tally.add(next(closed_loop(spec, qp, LyingController(qp, claim, offset))))
    credible = {
        OPTIMAL: [OPTIMAL, CAPPED],
        SOFTENED: [SOFTENED, CAPPED, RANGE],
        INFEASIBLE: [INFEASIBLE, RANGE],
    }
    assert (not tally.misses and not tally.untrue) == (claim in credible[truth] and not offset)


@pytest.mark.parametrize(
    ("gap", "credible"),
    [(1e-5, [OPTIMAL, INFEASIBLE]), (-1e-5, [OPTIMAL, INFEASIBLE]), (0.01, [INFEASIBLE]), (-0.01, [OPTIMAL])],
)
def test_only_a_qp_on_the_edge_may_be_called_either_way(gap, credible):
    qp = condense(spec_of("siso", {"limits.u": [0.05 + gap, 1]}))
    y, w, u = np.zeros(1), np.zeros(1), np.array([0.05])
    assert [s for s in (OPTIMAL, INFEASIBLE) if not Referee(qp).rule(y, w, Move(u, s)).denial] == credible


@pytest.mark.parametrize("signal", [0, 1], ids=["y", "w"])
def test_a_signal_outside_its_range_excuses_only_the_samples_that_remember_it(signal):
    qp = condense(spec_of("siso"))
    referee, samples = Referee(qp), np.zeros((40, 2, 1))
    memory = (3, qp.signals.preview)[signal]  # the model's order and one; the setpoints ahead
    samples[2, signal] = 5.0
    rulings = [referee.rule(y, w, Move(np.zeros(1), RANGE)) for y, w in samples]
    assert [k for k, ruling in enumerate(rulings) if not ruling.dispute(RANGE)] == [*range(2, 2 + memory)]


@pytest.mark.parametrize("offset", [0, WRONG], ids=["right move", "wrong move"])
@pytest.mark.parametrize("claim", [SOFTENED, CAPPED, INFEASIBLE, RANGE], ids=lambda status: status.name)
def test_a_lying_core_fails_the_audit(siso, monkeypatch, claim, offset):
    lie(monkeypatch, siso, claim, offset)
    audit = audit_loops(siso, GoldenModel(siso), loops=2, steps=30, seed=1)
    assert (audit.feasible, audit.feasible_optimal) == (60, 0)
    assert audit.untrue == (60 if claim in (SOFTENED, INFEASIBLE) else 0)
    assert audit.range_inside == (60 if claim == RANGE else 0)


def test_the_audit_excuses_an_input_that_its_range_stops(siso, monkeypatch):
    honest = audit_region(siso, GoldenModel(siso), histories=25, steps=20, seed=1000)
    assert honest.out_of_range >= honest.statuses["range"] > 0
    assert (honest.untrue, honest.range_inside, honest.feasible_optimal) == (0, 0, honest.feasible)
    lie(monkeypatch, siso, OPTIMAL)
    lying = audit_region(siso, GoldenModel(siso), histories=25, steps=20, seed=1000)
    assert lying.untrue > 0
    assert (lying.feasible, lying.out_of_range) == (honest.feasible, honest.out_of_range)


@pytest.mark.parametrize("claim", [SOFTENED, INFEASIBLE, RANGE], ids=lambda status: status.name)
def test_a_lying_core_fails_its_point_of_a_sweep(siso, monkeypatch, claim):
    lie(monkeypatch, siso, claim)
    assert f"reported {claim.name.lower()} although" in measure(siso.spec, "model", sweep_code())["failure"]


def test_a_core_that_hides_wrong_moves_as_infeasible_fails_simulate(siso, monkeypatch, tmp_path):
    lie(monkeypatch, siso, INFEASIBLE, WRONG)
    result = api.simulate(siso.spec, backend="model", out=tmp_path)
    assert result.summary["missed_tolerance"] > 0 and result.summary["worst_error"] > 1e-3
    assert result.summary["untrue_statuses"] == result.summary["samples"]
    assert "missed the tolerance" in result.failures[0] and "every limit could be met" in result.failures[1]


def test_agents_that_hide_wrong_moves_as_infeasible_are_found_out(monkeypatch):
    network = supply_chain(2)
    monkeypatch.setattr(NetworkController, "step", lambda *_: Move(network.u0, INFEASIBLE))
    tally = Tally(network.tolerance)
    tally.add(next(agents_loop(network, NetworkController(network), condense(central_spec(network)))))
    assert (tally.misses, tally.untrue) == (1, 1)


def mutate_engine(monkeypatch, design, change):
    kind = type(design.datapath.engine)
    model = kind.model
    monkeypatch.setattr(kind, "model", lambda *given: change(model(*given)))


def test_a_certificate_counts_only_an_untrue_infeasible_as_unsolved(siso, monkeypatch):
    design = generate(spec_of("wood-berry"))
    honest = sample(design, Region(design.qp), 300)["region"].figures()
    assert honest["statuses"]["infeasible"] > 0 and honest["unsolved"] == 0
    mutate_engine(monkeypatch, siso, lambda answer: replace(answer, status=0 * answer.status + INFEASIBLE))
    for trials in sample(siso, Region(siso.qp), 100).values():
        assert trials.figures()["unsolved"] == trials.figures()["samples"] > 0


def test_a_design_does_not_excuse_a_wrong_move_for_saturating(monkeypatch):
    design = generate(spec_of("siso", {"limits.du": None}))  # so that only its range stops the input
    workload = pipeline.workload_of(design.spec, design.qp)
    check = pipeline.quantise_surroundings(design.spec, design.qp, workload).setting.check
    given = design.datapath.engine, design.datapath.predictor.offsets, slice(200)
    assert check(*given).worst_error <= 1
    mutate_engine(monkeypatch, design, lambda answer: replace(answer, moves=answer.moves + 2**40))
    assert check(*given).worst_error > 100
