"""A state-space plant, sampled, with its dead times as lines of past inputs."""

import numpy as np
from scipy.linalg import block_diag

from gpcforge.arrays import Floats, Ints
from gpcforge.plants.statespace import sampled
from gpcforge.spec import Spec
from gpcforge.spec.model import PlantSpec


def line_lengths(spec: Spec, table: PlantSpec) -> Ints:
    """Each column's dead time, in whole samples."""
    return np.rint(spec.dead_times(table)[0]).astype(np.int64)


def with_input_lines(
    spec: Spec, table: PlantSpec, a: Floats, b: Floats, c: Floats, late: float = 0
) -> tuple[Floats, Floats, Floats]:
    """From a realisation of ``table`` with time in samples. Its states come first.

    Each input keeps its old value for the share ``late`` of a sample.
    """
    states, lags = len(a), line_lengths(spec, table)
    early = sampled(a * (1 - late), b * (1 - late))[1] if table.continuous and late else b * (1 - late)
    if table.continuous:
        a, b = sampled(a, b)
    split = (np.arange(spec.columns) < spec.inputs) * bool(late)
    a = block_diag(a, *(np.eye(length, k=-1) for length in lags + split))
    drive = np.zeros((len(a), spec.columns))
    for column, (lag, end) in enumerate(zip(lags, states + np.cumsum(lags + split), strict=True)):
        first, acting = end - lag - split[column], early[:, column] if split[column] else b[:, column]
        if first < end:
            drive[first, column], a[:states, end - 1] = 1, b[:, column] - acting
        (a[:states, first + lag - 1] if lag else drive[:states, column])[:] = acting
    return a, drive, np.pad(c, ((0, 0), (0, len(a) - states)))
