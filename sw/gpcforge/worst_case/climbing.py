"""A search for slow histories that needs only the golden model.

The slowest paths lie in thin cells, which neither random draws nor the core's own moves are likely to hit.
But those cells lie beside others that are nearly as slow, so small changes to slow histories lead to them.
"""

from collections.abc import Iterator

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.core.design import Design
from gpcforge.worst_case.budget import Budget
from gpcforge.worst_case.cores import Cores
from gpcforge.worst_case.region import Region, calm_rests, uniform
from gpcforge.worst_case.witness import Witness, witness_of

_SAMPLES = 2  # after the start and the primes
_STARTS, _ROUNDS, _CHILDREN_PER_PARENT = 4, 30, 15
_STRIDES = (-4.5, -0.5)  # powers of ten of each range


def climbed_witnesses(design: Design, region: Region, budget: Budget, kept: int) -> Iterator[Witness]:
    """Each is slower than the one before. A round starts from the ``kept`` slowest so far.

    They ignore the region's ``disturbance``. Raises ``GaveUp``.
    """
    count = kept * _CHILDREN_PER_PARENT
    rng, times = np.random.default_rng(0), 1 + design.qp.signals.preview + _SAMPLES
    # A history is a row: its samples, then the input that it starts from.
    ends, slowest = np.vstack([np.tile(region.sample, (times, 1)), region.inputs]), 0

    def unpacked(histories: Floats) -> tuple[Floats, Floats]:
        samples, inputs = np.split(histories, [times * len(region.sample)], axis=1)
        return samples.reshape(len(histories), times, -1).swapaxes(0, 1), inputs

    for _ in range(_STARTS):
        rest, inputs, share = calm_rests(region, rng, count)
        calm = np.hstack([np.tile(rest, times), inputs])
        children = calm + share[:, None] * (uniform(rng, ends, count) - calm)
        parents, cycles = children[:0], np.zeros(0, dtype=np.int64)
        for _ in budget.each(range(_ROUNDS)):
            # Children come first, so that the search drifts among histories that are as slow.
            parents, cycles = (
                np.vstack([children, parents]),
                np.r_[_cycles(design, *unpacked(children)), cycles],
            )
            best = np.argsort(-cycles, kind="stable")[:kept]
            parents, cycles = parents[best], cycles[best]
            if cycles[0] > slowest:
                slowest, (samples, inputs) = cycles[0], unpacked(parents[:1])
                yield witness_of(design, samples[:, 0], inputs[0])
            strides = 10 ** rng.uniform(*_STRIDES, (count, 1)) * np.ptp(ends, axis=1)
            children = rng.choice(parents, count) + strides * rng.standard_normal(strides.shape)
            children = np.clip(children, *ends.T)


def _cycles(design: Design, samples: Floats, inputs: Floats) -> Ints:
    """Of each history's last sample."""
    cores = Cores(design, samples[0], inputs)
    for primed in samples[1:-_SAMPLES]:
        cores.prime(primed)
    return [cores.step(sample) for sample in samples[-_SAMPLES:]][-1].cycles
