"""An output that is controlled, or limited, and has no sensor."""

import numpy as np
import pytest

import gpcforge
from gpcforge.controllers import condense

SPEC = {
    "sample_time": 1,
    "plant": {"kind": "ss", "a": [[0.9, 0], [0, 0.8]], "b": [[0.2], [0.6]], "unmeasured_outputs": [2]},
    "controller": {"kind": "mpc", "prediction_horizon": 15, "control_horizon": 3, "output_weight": [0, 1]},
    "estimator": {"disturbance": "input"},
    "ranges": {"y": [-4, 4], "u": [-2, 2]},
    "solver": {"tolerance": 0.001},
    "scenario": {
        "steps": 300,
        "reference": [{"at": 0, "value": [0, 1.5]}],
        "disturbance": [{"at": 100, "input": 0.2}],
    },
}


def spec_with(changes=None):
    return gpcforge.with_overrides(gpcforge.make_spec(**SPEC), changes or {})


def test_it_settles_and_returns_after_a_load_on_rtl_and_through_the_link(tmp_path):
    result = gpcforge.simulate(spec_with(), out=tmp_path / "run")
    trace = result.trace
    assert not result.failures
    assert trace["y"][[99, -1], 1] == pytest.approx(1.5, abs=1e-3) and trace["y"][101, 1] > 1.6

    gpcforge.build(spec_with(), board="none", out=tmp_path / "build")
    assert '"y2"' not in (tmp_path / "build/manifest.json").read_text()
    with gpcforge.golden_board(tmp_path / "build") as port:
        with gpcforge.Board(tmp_path / "build", port) as board:
            moves = [board.step(y1, [0, 1.5]) for y1 in trace["y"][:10, 0]]
            with pytest.raises(gpcforge.InputError, match="y must be 1 finite number"):
                board.step([0, 0], [0, 1.5])
        assert np.array_equal(moves, trace["u"][:10])
        (tmp_path / "log.csv").write_text("y1\n" + "\n".join(map(str, trace["y"][:10, 0])))
        streamed = gpcforge.stream(
            tmp_path / "build", port, data=tmp_path / "log.csv", out=tmp_path / "stream"
        )
    assert np.array_equal(streamed.trace["u"], trace["u"][:10]) and np.isnan(streamed.trace["y"][:, 1]).all()


@pytest.mark.parametrize(
    "changes", [{}, {"controller.preview": True}, {"estimator.disturbance": "none"}, {"estimator": None}]
)
def test_nothing_reads_it(changes):
    qp = condense(spec_with(changes | {"limits.y": [[-9, 9], [-1, 1.2]]}))
    column = qp.recursion.states + 1
    matrices = (qp.gradient, qp.shift, qp.recursion.update.toarray())
    assert not any(matrix[:, column].any() for matrix in matrices) and not qp.recursion.rest[:, [1]].sum()


def test_its_limit_holds_under_a_load(tmp_path):
    limited = spec_with({"limits.y": [[-9, 9], [-1, 1.2]]})
    y2 = gpcforge.simulate(limited, backend="exact", out=tmp_path).trace["y"][:, 1]
    assert y2[:100].max() == pytest.approx(1.2, abs=1e-6) and y2[-1] == pytest.approx(1.2, abs=1e-6)


def test_a_start_puts_its_preview_at_its_prediction():
    recursion = condense(spec_with({"controller.preview": True})).recursion
    at_rest = recursion.rest @ [1, 0, 0.5]  # u = 0.5 holds y1 at 1, and y2 at 1.5
    assert at_rest[recursion.previewed] == pytest.approx([1] * 14 + [1.5] * 14)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plant.unmeasured_outputs": [3]}, "there is no output 3"),
        ({"plant.unmeasured_outputs": [1, 2]}, "that leaves no output to measure"),
        ({"plant.unmeasured_outputs": 2}, "2 has the wrong shape"),
        ({"controller.kind": "gpc", "estimator": None}, 'this key belongs to controller.kind = "mpc"'),
    ],
)
def test_a_mistake_gets_one_message(changes, message):
    with pytest.raises(gpcforge.InputError, match=f"plant.unmeasured_outputs: {message}"):
        spec_with(changes)
