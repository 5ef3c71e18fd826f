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
    spec: Spec, table: PlantSpec, a: Floats, b: Floats, c: Floats
) -> tuple[Floats, Floats, Floats]:
    """From a realisation of ``table`` with time in samples. Its states come first."""
    states, lags = len(a), line_lengths(spec, table)
    if table.continuous:
        a, b = sampled(a, b)
    a = block_diag(a, *(np.eye(lag, k=-1) for lag in lags))
    drive = np.zeros((len(a), spec.columns))
    for column, (lag, end) in enumerate(zip(lags, states + np.cumsum(lags), strict=True)):
        if lag:
            drive[end - lag, column], a[:states, end - 1] = 1, b[:, column]
        else:
            drive[:states, column] = b[:, column]
    return a, drive, np.pad(c, ((0, 0), (0, len(a) - states)))
