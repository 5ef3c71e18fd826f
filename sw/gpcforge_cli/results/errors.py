"""Each move's error against the exact QP, kept for the plot in memory that does not grow with the run."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats
from gpcforge_cli.results.trace import BUCKETS
from gpcforge_sim.loop.closed import Sample


@dataclass(frozen=True)
class ErrorOutline:
    """A run's errors, thinned for a plot.

    ``worst[stretch, input]`` is the largest error in each stretch of ``stride`` samples.
    """

    stride: int
    worst: Floats


def empty_outline(steps: int, inputs: int) -> ErrorOutline:
    stride = -(-steps // BUCKETS)
    return ErrorOutline(stride, np.full((-(-steps // stride), inputs), np.nan))


def outlined(samples: Iterable[Sample], outline: ErrorOutline) -> Iterator[Sample]:
    """The same samples, entered in ``outline`` as they pass. One with no optimum leaves a gap."""
    for sample in samples:
        if sample.solvable:
            worst = outline.worst[sample.k // outline.stride]
            np.fmax(worst, sample.error, out=worst)
        yield sample
