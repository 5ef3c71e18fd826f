"""From any predictor to the QP: the cost, and the rate, amplitude, norm and output rows.

The moves stand input by input. Predictions are stacked likewise, output by output.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from gpcforge.arrays import Floats, Ints
from gpcforge.controllers.adjustable import ignoring_limits, with_adjustable_rows
from gpcforge.controllers.feedback import affords_feedback, fed_back, output_costs
from gpcforge.controllers.linear_limits import with_linear_limits
from gpcforge.controllers.parameters import Parameters, lay_out, recursion
from gpcforge.controllers.predictor import OutputPredictor
from gpcforge.qp.problem import ParametricQP, Signals
from gpcforge.spec import Spec
from gpcforge.spec.extras import extra_signals
from gpcforge.spec.linear import linear_limits
from gpcforge.spec.moves import move_counts, move_times
from gpcforge.spec.norms import deepest_input, input_sides
from gpcforge.spec.values import per_channel, per_channel_pairs

_KINDS = ("du", "u", "side", "y")  # of rows, in their order


@dataclass(frozen=True)
class Plan:
    """What follows from the QP's variables. The last axis of each array runs over those, then ``theta``.

    Members
    -------
    moves : a row for each planned move.
    outputs : for each output, a row for each sample of its horizon.
    """

    moves: Floats
    outputs: list[Floats]


def output_qp(spec: Spec, predictor: OutputPredictor, *, feedback: bool) -> ParametricQP:
    """The whole QP of a controller that predicts only outputs."""
    signals = signals_of(spec)
    predictor = ignoring_limits(predictor, signals)
    theta = lay_out(predictor, signals)
    closed = feedback and affords_feedback(spec, len(theta.memory) + len(theta.y))
    plan = (_closed_plan if closed else open_plan)(spec, predictor, theta)
    qp = assemble(spec, predictor, plan)
    if not linear_limits(spec, hard=False):
        return qp
    last = theta.picked(theta.last_input, len(plan.moves))
    return with_linear_limits(spec, qp, *planned_inputs(spec, plan.moves, last), plan.outputs)


def open_plan(spec: Spec, predictor: OutputPredictor, theta: Parameters) -> Plan:
    """With the moves themselves as the variables."""
    counts, times, outputs = move_counts(spec), move_times(spec), []
    for steps, free in zip(predictor.steps, predictor.free_response, strict=True):
        response = np.zeros((len(steps), theta.size))
        response[:, np.concatenate([theta.memory, theta.y])] = free
        outputs.append(np.hstack([_toeplitz(steps, counts, times), response]))
    return Plan(np.eye(counts.sum(), counts.sum() + theta.size), outputs)


def _closed_plan(spec: Spec, predictor: OutputPredictor, theta: Parameters) -> Plan:
    """The state is ``[memory, y]``: each prediction is taken for the next measurement, and extras hold."""
    known, variables = np.concatenate([theta.memory, theta.y]), move_counts(spec).sum()
    following = np.eye(len(known), len(known) + spec.inputs)
    following[: len(theta.memory)] = predictor.update.toarray()
    outputs = len(theta.memory) + np.arange(spec.outputs)
    for row, steps, free in zip(outputs, predictor.steps, predictor.free_response, strict=True):
        following[row] = np.r_[free[0], steps[0]]
    a, b, c = following[:, : len(known)], following[:, len(known) :], np.eye(len(known))[outputs]
    moves, y = fed_back(spec, a, b, theta.picked(known, variables), c, output_costs(spec), c)
    return Plan(moves, [y[: len(steps), i] for i, steps in enumerate(predictor.steps)])


def planned_inputs(spec: Spec, moves: Floats, last: Floats) -> tuple[Floats, Floats]:
    """``[step, input, variables and theta]``: each input from its ``last`` on, and its move."""
    steps = np.arange(np.max(spec.controller.prediction_horizon))
    changes = _by_moves(steps, move_counts(spec), move_times(spec))[1] @ moves
    return last + np.cumsum(changes, axis=0), changes


def assemble(spec: Spec, predictor: OutputPredictor, plan: Plan | None = None) -> ParametricQP:
    """``plan`` is by default the open one."""
    controller, signals = spec.controller, signals_of(spec)
    theta, counts = lay_out(predictor, signals), move_counts(spec)
    plan, size = plan or open_plan(spec, predictor, theta), counts.sum()
    starts = per_channel(controller.prediction_start, spec.outputs).astype(int)
    # For each prediction, its output and how far past k + 1 it lies; for each move, its input.
    windows = [np.arange(start - 1, len(y)) for start, y in zip(starts, plan.outputs, strict=True)]
    output_of = np.repeat(np.arange(spec.outputs), [len(window) for window in windows])
    ahead = np.concatenate(windows)
    input_of = np.repeat(np.arange(spec.inputs), counts)

    predictions = np.vstack([y[window] for y, window in zip(plan.outputs, windows, strict=True)])
    errors = predictions.copy()
    errors[np.arange(len(ahead)), size + theta.setpoints[output_of, ahead if signals.preview else 0]] -= 1
    half = errors[:, :size].T * per_channel(controller.output_weight, spec.outputs)[output_of] @ errors
    half += plan.moves[:, :size].T * per_channel(controller.move_weight, spec.inputs)[input_of] @ plan.moves

    sides, side_of = _facet_rows(signals, counts, move_times(spec), max(map(len, plan.outputs)))
    by_moves = np.vstack([np.eye(size), block_diag(*(np.tri(count) for count in counts)), sides])
    own_input = np.eye(spec.inputs)[input_of]
    by_last = np.vstack([0 * own_input, own_input, signals.facets[side_of]])
    y_limit = per_channel_pairs(spec.limits.y, spec.outputs) - signals.w0[:, None]
    bounds = np.vstack(
        [
            signals.du_limit[input_of],
            signals.u_limit[input_of],
            signals.facet_limit[side_of],
            y_limit[output_of],
        ]
    )
    blocks = (input_of, input_of, side_of, output_of)
    series = np.concatenate([len(blocks) * limit + kind for kind, limit in enumerate(blocks)])
    limited, soft = np.isfinite(bounds).sum(axis=1) > 0, np.arange(len(bounds)) >= len(by_moves)
    on_inputs = by_moves[limited[~soft]] @ plan.moves
    on_inputs[:, size + theta.last_input] += by_last[limited[~soft]]
    values = np.vstack([on_inputs, predictions[limited[soft]]])
    penalty = np.full(len(bounds), np.inf)
    if spec.limits.y_penalty is not None:
        penalty[soft] = per_channel(spec.limits.y_penalty, spec.outputs)[output_of]

    qp = ParametricQP(
        hessian=half[:, :size] + half[:, :size].T,
        gradient=2 * half[:, size:],
        rows=values[:, :size].copy(),
        shift=0.0 - values[:, size:],
        low=bounds[limited, 0],
        high=bounds[limited, 1],
        soft=soft[limited],
        penalty=penalty[limited],
        applied=np.cumsum(counts) - counts,
        recursion=recursion(predictor, theta, signals),
        signals=signals,
        series=series[limited],
    )
    return with_adjustable_rows(qp, [(_KINDS[n % len(_KINDS)], n // len(_KINDS)) for n in qp.series.tolist()])


def facet_series(facet: int) -> int:
    """The ``series`` of a facet's rows."""
    return len(_KINDS) * facet + _KINDS.index("side")


def signals_of(spec: Spec) -> Signals:
    y0, u0 = per_channel(spec.plant.y0, spec.outputs), per_channel(spec.plant.u0, spec.inputs)
    facets, facet_moves, facet_limit = input_sides(spec)
    centre = deepest_input(spec) if linear_limits(spec, hard=True) else None
    extras, extra_zeros, extra_ranges = extra_signals(spec)
    y0, y_range = (
        np.r_[y0, extra_zeros],
        np.vstack([per_channel_pairs(spec.ranges.y, spec.outputs), extra_ranges]),
    )
    return Signals(
        y0=y0,
        u0=u0,
        y_range=y_range - y0[:, None],
        u_range=per_channel_pairs(spec.ranges.u, spec.inputs) - u0[:, None],
        du_limit=per_channel_pairs(spec.limits.du, spec.inputs),
        u_limit=per_channel_pairs(spec.limits.u, spec.inputs) - u0[:, None],
        tolerance=per_channel(spec.solver.tolerance, spec.inputs),
        preview=int(np.max(spec.controller.prediction_horizon)) if spec.controller.preview else 0,
        facets=facets,
        facet_limit=facet_limit - (facets @ u0)[:, None],
        extras=extras,
        unmeasured=None if (blind := spec.plant.unmeasured_outputs) is None else np.unique(blind) - 1,
        dropouts=spec.has_dropouts or None,
        facet_moves=facet_moves if facet_moves.any() else None,
        centre=None if centre is None else centre - u0,
    )


def _by_moves(steps: Ints, counts: Ints, times: Ints) -> tuple[Floats, Floats]:
    """``[step, input, move]``: what the moves have added to each input by then, and its move then."""
    own = np.repeat(np.eye(len(counts)), counts, axis=1)
    elapsed = steps[:, None, None] - np.concatenate([times[:count] for count in counts])
    return own * (elapsed >= 0), own * (elapsed == 0)


def _facet_rows(signals: Signals, counts: Ints, times: Ints, horizon: int) -> tuple[Floats, Ints]:
    """Each facet at each step that can change it, as a row over the moves; and each row's facet."""
    if not len(signals.facets):
        return np.zeros((0, counts.sum())), np.zeros(0, dtype=np.int64)
    steps = np.union1d(times, times + 1)
    inputs, moves = _by_moves(steps[steps < horizon], counts, times)
    rows = signals.facets @ inputs + signals.move_facets @ moves
    fresh = np.diff(rows, axis=0, prepend=0).any(axis=2) & rows.any(axis=2)
    return rows[fresh], np.nonzero(fresh)[1]


def _toeplitz(steps: Floats, moves: Ints, times: Ints) -> Floats:
    """One output's rows of the dynamic matrix ``G``."""
    blocks = []
    for column, count in zip(steps.T, moves, strict=True):
        elapsed = np.arange(len(steps))[:, None] - times[:count]
        blocks.append(np.where(elapsed >= 0, column[np.maximum(elapsed, 0)], 0.0))
    return np.hstack(blocks)
