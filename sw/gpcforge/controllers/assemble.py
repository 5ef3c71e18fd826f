"""From any predictor to the QP: the cost, and the rate, amplitude, norm and output rows.

``x`` holds each input's moves in turn. Predictions are stacked likewise, output by output.
"""

import numpy as np
from scipy.linalg import block_diag

from gpcforge.arrays import Floats, Ints
from gpcforge.controllers.parameters import lay_out, recursion
from gpcforge.controllers.predictor import OutputPredictor
from gpcforge.qp.problem import ParametricQP, Signals
from gpcforge.spec import Spec
from gpcforge.spec.extras import extra_signals
from gpcforge.spec.moves import move_counts, move_times
from gpcforge.spec.norms import polygon_sides
from gpcforge.spec.values import per_channel, per_channel_pairs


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
    sides, side_of = _polygon_rows(signals.facets, moves)
    rows = np.vstack([np.eye(len(input_of)), sums, sides @ sums, dynamic])
    shift = 0.0 - np.vstack([np.zeros_like(last_input), last_input, sides @ last_input, free_response])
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

    return ParametricQP(
        hessian=half_hessian + half_hessian.T,
        gradient=2 * weighted @ free_error,
        rows=rows[limited],
        shift=shift[limited],
        low=bounds[limited, 0],
        high=bounds[limited, 1],
        soft=limited >= len(rows) - len(dynamic),
        penalty=penalty[limited],
        applied=np.cumsum(moves) - moves,
        recursion=recursion(predictor, theta),
        signals=signals,
        series=series[limited],
    )


def signals_of(spec: Spec) -> Signals:
    y0, u0 = per_channel(spec.plant.y0, spec.outputs), per_channel(spec.plant.u0, spec.inputs)
    facets, facet_limit = polygon_sides(spec)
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
    )


def _polygon_rows(facets: Floats, moves: Ints) -> tuple[Floats, Ints]:
    """Each facet at each step that can change it, as a row over the planned inputs; and each row's facet."""
    lasts = ((facets != 0) * moves).max(axis=1)
    steps, facet_of = np.nonzero(np.arange(moves.max())[:, None] < lasts)
    # Past its own control horizon, an input holds its last value.
    columns = np.cumsum(moves) - moves + np.minimum(steps[:, None], moves - 1)
    rows = np.zeros((len(steps), moves.sum()))
    np.put_along_axis(rows, columns, facets[facet_of], axis=1)
    return rows, facet_of


def _toeplitz(steps: Floats, window: Ints, moves: Ints, times: Ints) -> Floats:
    """One output's rows of the dynamic matrix ``G``."""
    blocks = []
    for column, count in zip(steps.T, moves, strict=True):
        elapsed = window[:, None] - times[:count]
        blocks.append(np.where(elapsed >= 0, column[np.maximum(elapsed, 0)], 0.0))
    return np.hstack(blocks)
