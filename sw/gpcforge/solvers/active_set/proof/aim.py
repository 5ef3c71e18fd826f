"""From the slowest cells to a history that takes the core there through its ports."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpcforge.arrays import Bools, Floats
from gpcforge.core.design import Design
from gpcforge.solvers.active_set.proof.cells import Polyhedron
from gpcforge.solvers.active_set.proof.image import RegionImage
from gpcforge.worst_case.cores import Cores
from gpcforge.worst_case.histories import Histories, started_histories
from gpcforge.worst_case.witness import Witness, witness_of

_AIMED_CELLS, _STEERED_CELLS = 200, 4
_STEERED_MOVES = (2, 8, 32)
_CANDIDATES, _ROUNDS = 256, 10


def aimed_witnesses(
    design: Design, image: RegionImage, slowest: Sequence[tuple[int, Polyhedron]]
) -> Iterator[Witness]:
    """Histories for the cells, in their order. Rounding may carry one out of its cell, so play each."""
    direct = started_histories(image.source.region, image.matrix, 0)
    for _, cell in slowest[:_AIMED_CELLS]:
        if (history := image.middle(cell, direct)) is not None:
            samples, inputs = direct.unpack(history)
            yield witness_of(design, samples, inputs[0])
    # The other cells need earlier moves, which the core chooses itself.
    for moves in _STEERED_MOVES:
        source = started_histories(image.source.region, image.matrix, moves)
        for _, cell in slowest[:_STEERED_CELLS]:
            if not source.used[-1 - moves : -1].all() and (history := image.middle(cell, source)) is not None:
                yield _steered(design, source, history)


def _steered(design: Design, source: Histories, history: Floats) -> Witness:
    """Make the core choose the history's moves, by the sample entries that the last sample has forgotten."""
    (samples, inputs), first = source.unpack(history), 1 + design.qp.signals.preview
    cores, rng = Cores(design, samples[:1], inputs[:1]), np.random.default_rng(0)
    for primed in samples[1:first]:
        cores.prime(primed[None])
    for time, wanted in enumerate(inputs[1:], first):
        samples[time] = _sample_for(
            cores, wanted - cores.u[0], samples[time], ~source.used[time], source, rng
        )
        cores.step(samples[time : time + 1])
    return witness_of(design, samples, inputs[0])


def _sample_for(
    cores: Cores, move: Floats, sample: Floats, free: Bools, source: Histories, rng: np.random.Generator
) -> Floats:
    """A random search that closes in: the law is flat where a limit holds, with no slope to follow."""
    ends, spans = source.region.sample, np.ptp(source.region.inputs, axis=1)
    for attempt in range(_ROUNDS):
        reach = free * np.ptp(ends, axis=1) / 4**attempt
        candidates = np.clip(sample + reach * rng.uniform(-1, 1, (_CANDIDATES, len(sample))), *ends.T)
        candidates[0] = sample
        sample = candidates[np.argmin(np.linalg.norm((cores.moves_for(candidates) - move) / spans, axis=1))]
    return sample
