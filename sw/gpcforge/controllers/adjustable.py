"""Adjustable limits as entries of ``theta``: each is how far its side lies from the spec's own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack

from gpcforge.controllers.predictor import OutputPredictor
from gpcforge.qp.problem import ParametricQP, Signals
from gpcforge.spec.adjustable import Side


def with_adjustable_rows(qp: ParametricQP, limits: Sequence[tuple[str, int]]) -> ParametricQP:
    """``limits`` gives the kind and channel of each of the last rows.

    A row has one shift for both of its sides, so an adjustable one becomes a row for each.
    """
    if not (sides := qp.signals.adjustable):
        return qp
    entries = np.full((len(qp.rows), 2), -1)
    for row, limit in enumerate(limits, len(qp.rows) - len(limits)):
        entries[row] = [sides.get(Side(*limit, end), -1) for end in (0, 1)]
    parted = np.flatnonzero((entries >= 0).all(axis=1))
    order = np.r_[: len(qp.rows), parted]
    low, high, shift, entries = qp.low[order], qp.high[order], qp.shift[order], entries[order]
    high[parted], entries[parted, 1], low[len(qp.rows) :], entries[len(qp.rows) :, 0] = (
        np.inf,
        -1,
        -np.inf,
        -1,
    )
    moved, ends = np.nonzero(entries >= 0)
    shift[moved, qp.recursion.states + entries[moved, ends]] = 1
    return replace(
        qp,
        rows=qp.rows[order],
        shift=shift,
        low=low,
        high=high,
        soft=qp.soft[order],
        penalty=qp.penalty[order],
        series=np.r_[qp.series, qp.series[parted] + qp.series.max(initial=0) + 1],
    )


def ignoring_limits(predictor: OutputPredictor, signals: Signals) -> OutputPredictor:
    """A predictor that was made without them, for a ``y`` that ends in the adjustable limits."""
    if not (count := len(signals.adjustable)):
        return predictor

    def widened(matrix: csr_array) -> csr_array:
        blank = csr_array((matrix.shape[0], count))
        return csr_array(hstack([matrix[:, : -signals.inputs], blank, matrix[:, -signals.inputs :]]))

    return replace(
        predictor,
        free_response=[np.pad(free, ((0, 0), (0, count))) for free in predictor.free_response],
        update=widened(predictor.update),
        rest=widened(predictor.rest),
        channel=predictor.channel + count * (predictor.channel >= signals.measurements - count),
    )
