"""Samples whose measurements are lost."""

import numpy as np
import pytest

import gpcforge
from gpcforge.controllers import condense
from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge.status import Status
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController

LOST = [0, 22, 23, 24, 40, 41]
KINDS = {
    "gpc": {},
    "filtered gpc": {"controller.noise_filter": [1, -0.8]},
    "dmc": {"controller.kind": "dmc", "controller.model_horizon": 150},
    "mpc": {"controller.kind": "mpc", "controller.computation_delay": True},
    "mpct": {"controller.kind": "mpct", "controller.control_horizon": 20, "controller.preview": False}
    | {"plant": {"kind": "ss", "a": [[1.6375, -0.6703], [1, 0]], "b": [[1], [0]], "c": [[0.035, 0.0307]]}},
}
FED = {
    "plant.num": [[[0.035, 0.0307], [0.02]]],
    "plant.measured": 1,
    "ranges.d": [-1, 1],
    "scenario.disturbance": [{"at": 23, "measured": 0.2}],
}


def spec_with(changes=None):
    base = {"estimator.dropouts": True, "scenario.dropouts": LOST, "scenario.steps": 60}
    base |= {"solver.method": "active-set", "controller.control_horizon": 2, "sample_time": 1}
    return gpcforge.with_overrides(gpcforge.load_spec("siso"), base | (changes or {}))


def inputs_of(spec):
    qp = condense(spec)
    return np.array([sample.u[0] for sample in closed_loop(spec, qp, ExactController(qp))])


@pytest.mark.parametrize("changes", [*KINDS.values(), FED], ids=[*KINDS, "feedforward"])
def test_with_a_true_model_a_lost_sample_changes_nothing(changes):
    whole = spec_with(changes | {"estimator.dropouts": None, "scenario.dropouts": None})
    assert inputs_of(spec_with(changes)) == pytest.approx(inputs_of(whole), abs=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_a_disturbance_goes_unseen_until_the_sensor_is_back(kind):
    calm = KINDS[kind] | {"limits.du": None}
    disturbed = calm | {"scenario.disturbance": [{"at": 40, "output": 0.01}]}
    assert (
        np.flatnonzero(np.abs(inputs_of(spec_with(disturbed)) - inputs_of(spec_with(calm))) > 1e-9)[0] == 42
    )


def test_the_rtl_equals_the_model():
    design, rng = generate(spec_with()), np.random.default_rng(0)
    golden, fields, statuses = GoldenModel(design), design.ports.input, []
    with open_device(design, "rtl") as device:
        for step in range(1500):
            if step % 100 == 50:
                device.reset(), golden.reset()
            sample = {name: fields[name].encode(rng.normal(0, 0.3)) for name in ("y1", "w1", "u1")}
            flags = {
                "missing": rng.random() < 0.4,
                "start": rng.random() < 0.05,
                "prime": rng.random() < 0.05,
            }
            reply = golden.exchange(fields.pack(sample | flags))
            assert device.exchange(fields.pack(sample | flags)) == reply, step
            statuses += [design.ports.output.unpack(reply[0])["status"]] if reply else []
    assert min(statuses.count(Status.OPTIMAL), statuses.count(Status.RANGE)) > 100


def test_a_board_and_a_recording_can_leave_a_measurement_out(tmp_path):
    spec = spec_with({"controller.preview": False, "scenario.noise": 0.002})
    build = gpcforge.build(spec, board="none", out=tmp_path / "build").folder
    run = gpcforge.simulate(build, backend="model", out=tmp_path / "run")
    trace = run.trace
    assert not run.failures and np.flatnonzero(trace["missing"]).tolist() == LOST
    seen = [None if k in LOST else y for k, y in enumerate(trace["y"][:, 0].tolist())]
    rows = [f"{'' if y is None else y},{w}" for y, w in zip(seen, trace["w"][:, 0], strict=True)]
    (tmp_path / "gaps.csv").write_text("\n".join(["y1,w1", *rows]))
    (tmp_path / "single.csv").write_text("\n".join(["y1", *(row.split(",")[0] for row in rows)]) + "\n\n\n")
    with gpcforge.golden_board(build) as port:
        with gpcforge.Board(build, port) as board:
            assert np.array_equal(
                [board.step(y, w) for y, w in zip(seen, trace["w"], strict=True)], trace["u"]
            )
        for name in ("gaps.csv", "single.csv", "run/trace.csv"):
            streamed = gpcforge.stream(build, port, data=tmp_path / name, out=tmp_path / "stream")
            assert not streamed.failures and np.array_equal(streamed.trace["u"], trace["u"]), name


def test_a_board_holds_a_measured_disturbance_through_a_dropout(tmp_path):
    build = gpcforge.build(spec_with(FED), board="none", out=tmp_path).folder
    with gpcforge.golden_board(build) as port, gpcforge.Board(build, port) as board:
        with pytest.raises(gpcforge.InputError, match="no earlier y gave the other measurements"):
            board.step(None, 0)
        moves = []
        for lost in (None, [None, 0.01], [None, 0]):
            board.reset()
            board.step([0, 0.01], 0)
            moves.append(board.step(lost, 0)[0])
    assert moves[0] == moves[1] != moves[2]


def test_without_the_key_a_lost_sample_is_refused(tmp_path):
    with pytest.raises(gpcforge.InputError, match="scenario.dropouts: .*set estimator.dropouts = true"):
        spec_with({"estimator.dropouts": False})
    spec = spec_with({"estimator.dropouts": None, "scenario.dropouts": None})
    build = gpcforge.build(spec, board="none", out=tmp_path / "build").folder
    (tmp_path / "gaps.csv").write_text("y1,w1\n,0\n")
    with gpcforge.golden_board(build) as port:
        with (
            gpcforge.Board(build, port) as board,
            pytest.raises(gpcforge.InputError, match="estimator.dropouts"),
        ):
            board.step(None, 0)
        with pytest.raises(gpcforge.InputError, match="line 2: y1 has no value"):
            gpcforge.stream(build, port, data=tmp_path / "gaps.csv", out=tmp_path / "stream")
