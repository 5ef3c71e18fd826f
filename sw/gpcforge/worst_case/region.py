"""The region: every history within the ranges, and what a linear function of ``theta`` makes of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.sparse import csr_array, eye_array

from gpcforge.arrays import Bools, Floats
from gpcforge.qp.problem import ParametricQP
from gpcforge.worst_case.budget import GaveUp

LONGEST_MEMORY = 20_000  # samples
_FADED = 1e-12


@dataclass(frozen=True)
class Region:
    """Rows ``[low, high]``, as deviations. ``sample`` has one for each entry of ``theta`` after the state."""

    sample: Floats
    inputs: Floats
    moves: Floats
    outputs: int


def region_of(qp: ParametricQP) -> Region:
    """The one description of the region. Every proof and every draw starts from it."""
    signals = qp.signals
    sample = np.vstack([signals.y_range, signals.w_range])
    span = np.ptp(signals.u_range, axis=1)[:, None]
    return Region(sample, signals.u_range, np.clip(signals.du_limit, -span, span), signals.outputs)


@dataclass(frozen=True)
class Histories:
    """The region's histories, as a linear map from their samples and inputs.

    ``matrix @ theta`` after a start, a prime for each previewed setpoint, and some samples.

    As a polytope, a history is its ``used`` sample entries and then its inputs, each in time order.

    Members
    -------
    samples : ``[row, time, entry]``: the weight of the start, of each prime, then of each sample.
    inputs : ``[row, time, input]``: the weight of the start's input, then of the input after each move.
    """

    region: Region
    samples: Floats
    inputs: Floats

    @cached_property
    def used(self) -> Bools:
        return np.logical_or.reduce(self.samples != 0, axis=0)

    @cached_property
    def image(self) -> Floats:
        return np.hstack([self.samples[:, self.used], self.inputs.reshape(len(self.inputs), self.moved)])

    @property
    def moved(self) -> int:
        return self.inputs.shape[1] * self.inputs.shape[2]

    @cached_property
    def bounds(self) -> Floats:
        entries = np.nonzero(self.used)[1]
        return np.vstack(
            [self.region.sample[entries], np.tile(self.region.inputs, (self.inputs.shape[1], 1))]
        )

    @cached_property
    def moves(self) -> tuple[csr_array, Floats]:
        """The matrix from a history to its moves, and their limits."""
        _, times, inputs = self.inputs.shape
        shape, first = (self.moved - inputs, len(self.bounds)), len(self.bounds) - self.moved
        differences = eye_array(*shape, k=first + inputs) - eye_array(*shape, k=first) if times > 1 else shape
        return csr_array(differences), np.tile(self.region.moves, (times - 1, 1))

    def unpack(self, history: Floats) -> tuple[Floats, Floats]:
        """Its samples and its inputs, with a row for each time. An unused entry is mid-range."""
        samples = np.tile(self.region.sample.mean(axis=1), (len(self.used), 1))
        samples[self.used] = history[: -self.moved]
        return samples, history[-self.moved :].reshape(self.inputs.shape[1:])

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """The images of independent histories, as columns: uniform, then calmed towards a random rest."""
        region, (_, times, inputs) = self.region, self.inputs.shape
        walk = np.empty((times, count, inputs))
        walk[0] = uniform(rng, region.inputs, count)
        for time in range(1, times):
            low, high = (np.clip(walk[time - 1] + move, *region.inputs.T) for move in region.moves.T)
            walk[time] = low + (high - low) * rng.random((count, inputs))
        ends = self.bounds[: -self.moved]
        wild = self.samples[:, self.used] @ uniform(rng, ends, count).T
        wild += np.tensordot(self.inputs, walk, ([1, 2], [0, 2]))
        sample, last, share = calm_rests(region, rng, count)
        rest = self.samples.sum(axis=1) @ sample.T + self.inputs.sum(axis=1) @ last.T
        return rest + share * (wild - rest)


def uniform(rng: np.random.Generator, ends: Floats, *shape: int) -> Floats:
    """The last axis has an entry for each row ``[low, high]``."""
    return rng.uniform(ends[:, 0], ends[:, 1], (*shape, len(ends)))


def calm_rests(region: Region, rng: np.random.Generator, count: int) -> tuple[Floats, Floats, Floats]:
    """A sample and an input to rest at, and the share of a wild history's distance from them to keep.

    Uniform histories nearly all saturate every limit or have no solution; slow ones lie in between.
    """
    sample = uniform(rng, region.sample, count)
    sample[:, -region.outputs :] = sample[:, : region.outputs]  # w = y
    last = uniform(rng, region.inputs, count)
    return sample, last, np.minimum(10 ** rng.uniform(-3, 1, count), 1)


def histories(qp: ParametricQP, matrix: Floats, moves: int) -> Histories:
    """The histories with this many moves before their last sample."""
    recursion, measured = qp.recursion, qp.signals.measurements
    states, size = recursion.states, matrix.shape[1]
    samples, by_move, state = [matrix[:, states:]], [np.zeros((len(matrix), qp.signals.inputs))], matrix
    for weights in islice(looking_back(qp, matrix), moves):
        state = weights
        samples.append(weights[:, states:size])
        by_move.append(weights[:, size:])
    state = state[:, :states]
    for _ in range(qp.signals.preview):
        weights = (state * recursion.previewed) @ recursion.update
        state = state * ~recursion.previewed + weights[:, :states]
        samples.append(weights[:, states:size])
    start = state @ recursion.rest
    samples.append(np.pad(start[:, :measured], ((0, 0), (0, size - states - measured))))
    inputs = np.diff([*by_move, start[:, measured:]], axis=0)
    return Histories(region_of(qp), np.stack(samples[::-1], axis=1), np.stack(list(inputs[::-1]), axis=1))


def looking_back(qp: ParametricQP, matrix: Floats) -> Iterator[Floats]:
    """``matrix @ theta`` as weights on ``[theta, du]`` of one sample before, then of two, and so on."""
    states, backwards = qp.recursion.states, csr_array(qp.recursion.update.T)
    while True:
        matrix = (backwards @ matrix[:, :states].T).T
        yield matrix


def memory_of(qp: ParametricQP, matrix: Floats, reach: Floats) -> tuple[int, Floats]:
    """How many moves ``matrix @ theta`` remembers, and the most that the time before them can add.

    ``reach`` is the largest size of each entry of ``theta``.
    """
    states, size = qp.recursion.states, matrix.shape[1]
    faded = _FADED * (np.abs(matrix) @ reach)
    for moves, weights in enumerate(islice(looking_back(qp, matrix), LONGEST_MEMORY), 1):
        # A move is a difference of inputs, and the older of the two is in the state.
        older = weights[:, :states].copy()
        older[:, qp.recursion.last_input] -= weights[:, size:]
        if np.all((tail := np.abs(older) @ reach[:states]) <= faded):
            return moves, 2 * tail  # once for that time, and once for the start that stands in for it
    raise GaveUp(f"the controller's memory has not faded after {LONGEST_MEMORY:,} samples")
