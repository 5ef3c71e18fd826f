"""How much of a search is left, from a sample of its nodes at each depth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpcforge.fixed.answer import NEVER
from gpcforge.solvers.active_set.proof.cells import Paths, Polyhedron

_SAMPLE = 100


@dataclass(frozen=True)
class Forecast:
    """A rough count, and more often low than high."""

    paths: float
    nodes: float


def forecast(paths: Paths, waiting: Sequence[Any], outline: Polyhedron, enough: float) -> Forecast:
    """It stops counting once it has found ``enough`` nodes."""
    rng, weight, ended, nodes = np.random.default_rng(0), 1.0, 0.0, 0.0
    while waiting and nodes < enough:
        if len(waiting) > _SAMPLE:
            weight *= len(waiting) / _SAMPLE
            waiting = [waiting[at] for at in rng.choice(len(waiting), _SAMPLE, replace=False)]
        steps = [paths.explore([node], outline, NEVER, 1) for node in waiting]
        ended += weight * sum(step.ended for step in steps)
        nodes += weight * sum(step.expanded for step in steps)
        waiting = [node for step in steps for node in step.waiting]
    return Forecast(ended + weight * len(waiting), nodes)
