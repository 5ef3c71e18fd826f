"""What a linear function of ``theta`` makes of the region's histories."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from gpcforge.arrays import Bools, Floats
from gpcforge.qp.problem import ParametricQP
from gpcforge.worst_case.budget import GaveUp
from gpcforge.worst_case.region import Region, calm_rests, random_inputs, uniform

LONGEST_MEMORY = 20_000  # samples
_FADED = 1e-12
_HELD_SAMPLES = 40  # the last ones, which a proof holds near their predictions; fewer only widen the region


@dataclass(frozen=True)
class Histories:
    """The region's histories, as a linear map from their samples and inputs.

    ``matrix @ theta`` after a start, a prime for each previewed setpoint, and some samples.

    As a polytope, a history is its ``used`` sample entries and then its inputs, each in time order.

    Members
    -------
    samples : ``[row, time, entry]``: the weight of the start, of each prime, then of each sample.
    inputs : ``[row, time, input]``: the weight of the start's input, then of the input after each move.
    errors : such weights for prediction errors, each in units of its greatest size.
    """

    region: Region
    samples: Floats
    inputs: Floats
    errors: "Histories | None" = None

    @cached_property
    def used(self) -> Bools:
        used = np.logical_or.reduce(self.samples != 0, axis=0)
        return used | self.errors.used if self.errors else used

    @cached_property
    def image(self) -> Floats:
        return self._flat(self)

    def through(self, matrix: Floats) -> "Histories":
        """The same histories, for these combinations of the rows."""
        samples, inputs = (np.tensordot(matrix, weights, 1) for weights in (self.samples, self.inputs))
        return replace(self, samples=samples, inputs=inputs)

    def _flat(self, weights: "Histories") -> Floats:
        return np.hstack(
            [weights.samples[:, self.used], weights.inputs.reshape(len(weights.inputs), self.moved)]
        )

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
    def limits(self) -> tuple[csr_array, Floats]:
        """The matrix from a history to its moves and any prediction errors, and their limits."""
        _, times, inputs = self.inputs.shape
        shape, first = (self.moved - inputs, len(self.bounds)), len(self.bounds) - self.moved
        differences = eye_array(*shape, k=first + inputs) - eye_array(*shape, k=first) if times > 1 else shape
        errors = self._flat(self.errors) if self.errors else np.zeros((0, len(self.bounds)))
        return csr_array(vstack([csr_array(differences), csr_array(errors)])), np.vstack(
            [np.tile(self.region.moves, (times - 1, 1)), np.tile([-1, 1], (len(errors), 1))]
        )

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
            walk[time] = random_inputs(region, rng, walk[time - 1])
        ends = self.bounds[: -self.moved]
        wild = self.samples[:, self.used] @ uniform(rng, ends, count).T
        wild += np.tensordot(self.inputs, walk, ([1, 2], [0, 2]))
        sample, last, share = calm_rests(region, rng, count)
        rest = self.samples.sum(axis=1) @ sample.T + self.inputs.sum(axis=1) @ last.T
        return rest + share * (wild - rest)


def all_histories(region: Region, matrix: Floats, reach: Floats) -> tuple[Histories, Floats]:
    """Those whose start stands in for any earlier time, and the most that this time can add to each row.

    ``reach`` is the largest size of each entry of ``theta``.
    """
    moves, tail = memory_of(region.qp, matrix, reach)
    if region.predicting is None or region.disturbance is None:
        return _weights(region, region.qp, matrix, moves), tail
    # A prediction has the unit of its output, whose word it shares.
    own = region.predicting.recursion.states - len(region.predicted)
    states = region.qp.recursion.states
    reach = np.r_[reach[:own], reach[states + region.predicted], reach[states:]]
    remembered, unknown = memory_of(region.predicting, _error_rows(region), reach)
    moves = max(moves, remembered + _HELD_SAMPLES)
    errors = [(remembered, moves - remembered - back) for back in range(_HELD_SAMPLES)]
    source = _weights(region, region.qp, matrix, moves)
    return _with_errors(source, errors, region.disturbance + unknown), tail


def started_histories(region: Region, matrix: Floats, moves: int) -> Histories:
    """Those that do begin with their start, and have this many moves before their last sample."""
    source = _weights(region, region.qp, matrix, moves)
    if region.disturbance is None:
        return source
    # A little inside, so that rounding does not carry a witness out.
    return _with_errors(source, [(time, 0) for time in range(moves + 1)], 0.99 * region.disturbance)


def _error_rows(region: Region) -> Floats:
    """From the ``theta`` of ``region.predicting`` to each measurement less its prediction."""
    assert region.predicting is not None
    states, count = region.predicting.recursion.states, len(region.predicted)
    rows = np.zeros((count, len(region.predicting.recursion.channel)))
    rows[:, states - count : states], rows[np.arange(count), states + region.predicted] = -np.eye(count), 1
    return rows


def _with_errors(source: Histories, windows: list[tuple[int, int]], greatest: Floats) -> Histories:
    """Each window is the moves that one sample's error looks back over, and how many come before those."""
    region, rows = source.region, _error_rows(source.region) / greatest[:, None]
    assert region.predicting is not None
    weights = {moves: _weights(region, region.predicting, rows, moves) for moves in dict(windows)}
    samples, inputs = [], []
    for moves, earlier in windows:
        later = source.inputs.shape[1] - 1 - moves - earlier
        samples.append(np.pad(weights[moves].samples, ((0, 0), (earlier, later), (0, 0))))
        inputs.append(np.pad(weights[moves].inputs, ((0, 0), (earlier, later), (0, 0))))
    return replace(source, errors=Histories(region, np.vstack(samples), np.vstack(inputs)))


def _weights(region: Region, qp: ParametricQP, matrix: Floats, moves: int) -> Histories:
    """Of the histories with this many moves before their last sample."""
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
    return Histories(region, np.stack(samples[::-1], axis=1), np.stack(list(inputs[::-1]), axis=1))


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
