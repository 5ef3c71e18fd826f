"""From any predictor to the QP: the cost, and the rate, amplitude, norm and output rows.

``x`` holds each input's moves in turn. Predictions are stacked likewise, output by output.
"""

import numpy as np
from scipy.linalg import block_diag

from gpcforge.arrays import Floats, Ints
from gpcforge.controllers.adjustable import ignoring_limits, with_adjustable_rows
from gpcforge.controllers.linear_limits import with_linear_limits
from gpcforge.controllers.parameters import lay_out, recursion
from gpcforge.controllers.predictor import OutputPredictor
from gpcforge.qp.problem import ParametricQP, Signals
from gpcforge.spec import Spec
from gpcforge.spec.extras import extra_signals
from gpcforge.spec.linear import linear_limits
from gpcforge.spec.moves import move_counts, move_times
from gpcforge.spec.norms import deepest_input, input_sides
from gpcforge.spec.values import per_channel, per_channel_pairs

_KINDS = ("du", "u", "side", "y")  # of rows, in their order


def output_qp(spec: Spec, predictor: OutputPredictor) -> ParametricQP:
    """The whole QP of a controller that predicts only outputs."""
    predictor = ignoring_limits(predictor, signals_of(spec))
    qp = assemble(spec, predictor)
    if not linear_limits(spec, hard=False):
        return qp
    theta, counts, times = lay_out(predictor, qp.signals), move_counts(spec), move_times(spec)
    outputs = []
    for steps, free in zip(predictor.steps, predictor.free_response, strict=True):
        response = np.zeros((len(steps), theta.size))
        response[:, np.concatenate([theta.memory, theta.y])] = free
        outputs.append(np.hstack([_toeplitz(steps, np.arange(len(steps)), counts, times), response]))
    planned, moves = _planned_inputs(np.arange(max(map(len, outputs))), counts, times)
    last = np.tile(theta.last_input[:, None] == np.arange(theta.size), (len(planned), 1, 1))
    inputs, moves = np.concatenate([planned, last], axis=2), np.concatenate([moves, 0 * last], axis=2)
    return with_linear_limits(spec, qp, inputs, moves, outputs)


def assemble(spec: Spec, predictor: OutputPredictor) -> ParametricQP:
    controller, signals = spec.controller, signals_of(spec)
    theta = lay_out(predictor, signals)
    moves = move_counts(spec)
    starts = per_channel(controller.prediction_start, spec.outputs).astype(int)
    # For each prediction, its output and how far past k + 1 it lies; for each move, its input.
    windows = [np.arange(start - 1, len(steps)) for start, steps in zip(starts, predictor.steps, strict=True)]
    output_of = np.repeat(np.arange(spec.outputs), [len(window) for window in windows])
    ahead = np.concatenate(windows)
    input_of = np.repeat(np.arange(spec.inputs), moves)

    dynamic = np.vstack(
        [_toeplitz(predictor.steps[i], window, moves, move_times(spec)) for i, window in enumerate(windows)]
    )
    free_response = np.zeros((len(ahead), theta.size))
    free_response[:, np.concatenate([theta.memory, theta.y])] = np.vstack(
        [predictor.free_response[i][window] for i, window in enumerate(windows)]
    )
    free_error = free_response.copy()
    free_error[np.arange(len(ahead)), theta.setpoints[output_of, ahead if signals.preview else 0]] -= 1
    weighted = dynamic.T * per_channel(controller.output_weight, spec.outputs)[output_of]
    half_hessian = weighted @ dynamic + np.diag(per_channel(controller.move_weight, spec.inputs)[input_of])

    last_input = np.zeros((len(input_of), theta.size))
    last_input[np.arange(len(input_of)), theta.last_input[input_of]] = 1
    y_limit = per_channel_pairs(spec.limits.y, spec.outputs) - signals.w0[:, None]
    sums = block_diag(*(np.tri(count) for count in moves))
    sides, side_of = _facet_rows(signals, moves, move_times(spec), max(map(len, predictor.steps)))
    facets = signals.facets[side_of] @ last_input[np.cumsum(moves) - moves]
    rows = np.vstack([np.eye(len(input_of)), sums, sides, dynamic])
    shift = 0.0 - np.vstack([np.zeros_like(last_input), last_input, facets, free_response])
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
    limited = np.flatnonzero(np.isfinite(bounds).any(axis=1))
    penalty = np.full(len(rows), np.inf)
    if spec.limits.y_penalty is not None:
        penalty[-len(dynamic) :] = per_channel(spec.limits.y_penalty, spec.outputs)[output_of]

    qp = ParametricQP(
        hessian=half_hessian + half_hessian.T,
        gradient=2 * weighted @ free_error,
        rows=rows[limited],
        shift=shift[limited],
        low=bounds[limited, 0],
        high=bounds[limited, 1],
        soft=limited >= len(rows) - len(dynamic),
        penalty=penalty[limited],
        applied=np.cumsum(moves) - moves,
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


def _planned_inputs(steps: Ints, counts: Ints, times: Ints) -> tuple[Floats, Floats]:
    """``[step, input, variable]``: what the moves have added to each input by then, and its move then."""
    own = np.repeat(np.eye(len(counts)), counts, axis=1)
    elapsed = steps[:, None, None] - np.concatenate([times[:count] for count in counts])
    return own * (elapsed >= 0), own * (elapsed == 0)


def _facet_rows(signals: Signals, counts: Ints, times: Ints, horizon: int) -> tuple[Floats, Ints]:
    """Each facet at each step that can change it, as a row over the variables; and each row's facet."""
    if not len(signals.facets):
        return np.zeros((0, counts.sum())), np.zeros(0, dtype=np.int64)
    steps = np.union1d(times, times + 1)
    inputs, moves = _planned_inputs(steps[steps < horizon], counts, times)
    rows = signals.facets @ inputs + signals.move_facets @ moves
    fresh = np.diff(rows, axis=0, prepend=0).any(axis=2) & rows.any(axis=2)
    return rows[fresh], np.nonzero(fresh)[1]


def _toeplitz(steps: Floats, window: Ints, moves: Ints, times: Ints) -> Floats:
    """One output's rows of the dynamic matrix ``G``."""
    blocks = []
    for column, count in zip(steps.T, moves, strict=True):
        elapsed = window[:, None] - times[:count]
        blocks.append(np.where(elapsed >= 0, column[np.maximum(elapsed, 0)], 0.0))
    return np.hstack(blocks)
