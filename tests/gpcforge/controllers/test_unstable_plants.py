"""An unstable plant over a long horizon, against the textbook's condensing in exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

from gpcforge.controllers import condense, condensing, precise_qp
from gpcforge.errors import InputError
from gpcforge.qp.exact import ExactSolver
from gpcforge.qp.random_inputs import region_inputs
from gpcforge.reading import parse_spec, with_overrides
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController

RUNAWAY = {
    "format": 1,
    "sample_time": 0.1,
    "plant": {"kind": "ss", "continuous": True, "a": [[10]], "b": [[1]]},
    "controller": {"kind": "mpc", "prediction_horizon": 50, "control_horizon": 50},
    "estimator": {"disturbance": "none"},
    "limits": {"u": [-20, 20]},
    "ranges": {"y": [-2, 2], "u": [-20, 20]},
    "solver": {"tolerance": 1e-2},
    "scenario": {"steps": 400, "reference": [{"at": 0, "value": 1}]},
}
TWO_MODES = {"kind": "ss", "a": [[2.5, 1], [0, -1.75]], "b": [[0, 0.5], [1, 0.25]], "c": [[1, 0.5]]}


def runaway(horizon, moves, changes=()):
    horizons = {"controller.prediction_horizon": horizon, "controller.control_horizon": moves}
    return with_overrides(parse_spec(RUNAWAY), horizons | dict(changes))


def exact_first_moves(plant, horizon, times):
    """From rest to setpoints of 1, with weights of 1."""
    a, b, c = (np.vectorize(Fraction)(np.array(plant[key], float)) for key in "abc")
    state, steps = 0 * b, []
    for _ in range(horizon):
        state = a @ state + b
        steps.append(c @ state)
    dynamic = np.block([[steps[k - t] if k >= t else 0 * steps[0] for t in times] for k in range(horizon)])
    rows = np.c_[dynamic.T @ dynamic + np.eye(dynamic.shape[1], dtype=int), dynamic.sum(axis=0)]
    for pivot in reversed(range(len(rows))):
        rows[pivot] /= rows[pivot, pivot]
        rows -= np.outer(rows[:, pivot] * (np.arange(len(rows)) != pivot), rows[pivot])
    return rows[: b.shape[1], -1].astype(float)


@pytest.mark.parametrize(
    "horizon, first", [(17, [0.314236, -0.136519]), (50, [0.350567, -0.155774, -0.917967])]
)
def test_the_loop_rests_on_its_setpoint(horizon, first):
    qp = precise_qp(spec := runaway(horizon, horizon))
    trace = list(closed_loop(spec, qp, ExactController(qp)))
    assert [sample.u[0] for sample in trace[: len(first)]] == pytest.approx(first, abs=1e-6)
    assert [*trace[-1].y, *trace[-1].u] == pytest.approx([1, -10], abs=1e-9)


@pytest.mark.parametrize("kind", ["gpc", "mpc"])
@pytest.mark.parametrize("blocks", [[1] * 10, [1, 1, 2, 8, 8], [1, 1, 1]])
def test_the_first_moves_are_those_of_exact_arithmetic(kind, blocks):
    changes = {"plant": TWO_MODES, "estimator": None, "limits": {}, "controller.kind": kind}
    spec = runaway(28, None, changes | {"controller.move_blocks": blocks})
    qp = precise_qp(spec)
    moves = ExactController(qp).step(np.zeros(1), np.ones(1)).u
    assert moves == pytest.approx(exact_first_moves(TWO_MODES, 28, np.cumsum([0, *blocks[:-1]])), abs=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        {
            "controller.kind": "gpc",
            "controller.noise_filter": [1, -0.6],
            "plant.delay": 0.2,
            "controller.preview": True,
        },
        {"controller.kind": "mpct", "controller.input_weight": 0.1, "limits.x": [-1, 1]},
        {
            "controller.terminal_weight": "lqr",
            "controller.state_weight": 2,
            "controller.computation_delay": True,
        },
        {"limits.linear": [{"u": 1, "y": 4, "bounds": [-9, 9]}, {"u": 1, "du": 2, "bounds": [-22, 22]}]},
        {"plant.b": [[1, 0.5]], "plant.measured": 1, "ranges.d": [-1, 1], "limits.adjustable": ["u"]},
    ],
)
def test_a_feedback_changes_no_move_whatever_the_limits(changes):
    limited = {"estimator": None, "plant.a": [[3]], "limits.du": [-4, 4], "limits.y": [-1.5, 1.5]}
    spec = runaway(8, 8, limited | changes)
    plain, closed = (condensing._qp(spec, feedback=it) for it in (False, True))
    assert not np.allclose(plain.hessian, closed.hessian)
    thetas = region_inputs(plain, np.random.default_rng(0), 200, history=3)
    thetas *= np.geomspace(0.1, 1, len(thetas))[:, None]
    solved = [ExactSolver(qp).solve_all(thetas) for qp in (plain, closed)]
    assert sum(it.multipliers.any() for it in solved[0]) > 0
    for one, other in zip(*solved, strict=True):
        assert one.status == other.status and one.moves == pytest.approx(other.moves, abs=1e-6)


def test_where_precision_cannot_be_had_the_refusal_names_the_held_input():
    with pytest.raises(InputError, match="control_horizon: .* 78 samples.* 1e34 times.* over 13 samples"):
        runaway(80, 3)
    assert precise_qp(runaway(15, 3))


def test_a_spec_that_opens_may_still_be_too_imprecise_to_design():
    spec = runaway(54, 3, {"solver.tolerance": 1e-7})
    assert condense(spec)
    with pytest.raises(InputError, match="double precision"):
        precise_qp(spec)


def test_gpc_is_refused_for_copies_of_an_unstable_mode_and_mpc_is_not():
    changes = {"plant": TWO_MODES | {"c": [[1, 0], [0.5, 1]]}, "estimator": None}
    assert precise_qp(runaway(28, 28, changes))
    with pytest.raises(InputError, match='controller.kind: several outputs share .* "mpc", or .* 7 or less'):
        precise_qp(runaway(28, 28, changes | {"controller.kind": "gpc"}))
    assert precise_qp(runaway(7, 7, changes | {"controller.kind": "gpc"}))
