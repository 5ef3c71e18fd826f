"""Many golden models side by side. Signals are deviations, with a row for each core."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.core.design import Design
from gpcforge.core.device import Device, DeviceController, Move
from gpcforge.core.formats import built_formats
from gpcforge.fixed.limbs import WORD
from gpcforge.fixed.predictor import Predictor, Task
from gpcforge.status import Status

LARGEST_WORD = (1 << (WORD - 1)) - 1


@dataclass(frozen=True)
class Replies:
    """What many golden models answered to one sample each.

    Members
    -------
    late : the samples that the solver gave up because the sample time was over.
    last, sample, moves : the inputs before each sample, the sample and its moves, as words, in columns.
    """

    cycles: Ints
    iterations: Ints
    status: Ints
    late: Bools
    last: Ints
    sample: Ints
    moves: Ints


def theta_steps(design: Design) -> Floats:
    """What the lowest bit of each entry of ``theta`` is worth."""
    return built_formats(design.ports, design.datapath.input_shifts).words[design.qp.recursion.channel]


def input_steps(design: Design) -> Floats:
    return built_formats(design.ports, design.datapath.input_shifts).inputs


def seen_entries(design: Design) -> Ints:
    """The entries of ``theta`` that an answer depends on. Most of a long memory is not among them."""
    recursion = design.qp.recursion
    fresh = np.arange(recursion.states, len(recursion.channel))
    return np.unique(np.concatenate([design.datapath.predictor.offsets.indices, recursion.last_input, fresh]))


def replies_to(design: Design, theta: Floats) -> Replies:
    """From a cold start, for columns that hold the ``seen_entries`` of ``theta``."""
    path, recursion, seen = design.datapath, design.qp.recursion, seen_entries(design)
    words = np.clip(_words(theta.T, theta_steps(design)[seen]), -LARGEST_WORD, LARGEST_WORD)
    last = _words(theta[np.searchsorted(seen, recursion.last_input)].T, input_steps(design))
    stored = seen < recursion.states
    offsets = Predictor((), 0, path.predictor.offsets[:, seen[stored]], 1).model(words[stored])
    return _solve(design, words[~stored], offsets, _within(last, path.output.range), None)[0]


class Cores:
    """Each starts at rest at its row of ``sample`` and ``u``. Samples must lie within their ranges."""

    def __init__(self, design: Design, sample: Floats, u: Floats) -> None:
        self._design, states = design, design.qp.recursion.states
        self._sample_steps, self._input_steps = theta_steps(design)[states:], input_steps(design)
        self._input = _within(_words(u, self._input_steps), design.datapath.output.range)
        self._state = np.zeros((states, len(u)), dtype=np.int64)
        self._kept: Ints | None = None
        self._saturated = np.zeros(len(u), dtype=bool)
        self._advance(Task.START, self._intake(sample), 0 * self._input)

    @property
    def u(self) -> Floats:
        return self._input.T * self._input_steps

    def prime(self, sample: Floats) -> None:
        self._advance(Task.PRIME, self._intake(sample), 0 * self._input)

    def step(self, sample: Floats) -> Replies:
        words, offsets = self._intake(sample), self._design.datapath.predictor.model(self._state)
        replies, self._kept = _solve(self._design, words, offsets, self._input, self._kept)
        replies.status[self._saturated] = Status.RANGE
        self._input = self._input + replies.moves
        self._advance(Task.STEP, words, replies.moves)
        return replies

    def moves_for(self, samples: Floats) -> Floats:
        """What a lone core would do with each row of ``samples``. Its state stays as it is."""
        offsets, last = (
            np.repeat(column, len(samples), axis=1)
            for column in (self._design.datapath.predictor.model(self._state), self._input)
        )
        return _solve(self._design, self._intake(samples), offsets, last, None)[0].moves.T * self._input_steps

    def _intake(self, sample: Floats) -> Ints:
        return _within(_words(sample, self._sample_steps), self._design.datapath.intake.range)

    def _advance(self, task: Task, sample: Ints, moves: Ints) -> None:
        path = self._design.datapath
        shifts = path.input_shifts[:, None]
        words = np.vstack([self._state, sample, moves << shifts, self._input << shifts])
        self._state, saturated = path.predictor.advance(task, words)
        if saturated:
            self._saturated |= (np.abs(self._state) >= LARGEST_WORD).any(axis=0)


class PlayedCore:
    """As ``Cores``, for one core that only a ``device`` can model. It starts the device again."""

    def __init__(self, device: Device, design: Design, sample: Floats, u: Floats) -> None:
        self._design, self._signals = design, design.qp.signals
        self._controller = DeviceController(device, design.ports)
        self._u = self._controller.start(self._parts(sample)[0], u[0] + self._signals.u0)

    @property
    def u(self) -> Floats:
        return (self._u - self._signals.u0)[None]

    def prime(self, sample: Floats) -> None:
        self._controller.prime(self._parts(sample)[1])

    def step(self, sample: Floats) -> Replies:
        design, move = self._design, self._controller.step(*self._parts(sample))
        last, words = (
            _words(self.u, input_steps(design)),
            _words(sample, theta_steps(design)[design.qp.recursion.states :]),
        )
        self._u, late = move.u, ran_out_of_time(design, move)
        cycles, iterations, status, lates = (
            np.array([it]) for it in (move.cycles, move.iterations, move.status, late)
        )
        return Replies(
            cycles, iterations, status, lates, last, words, _words(self.u, input_steps(design)) - last
        )

    def _parts(self, sample: Floats) -> tuple[Floats, Floats]:
        y, w = np.split(sample[0], [self._signals.measurements])
        return y + self._signals.y0, w + self._signals.w0


def ran_out_of_time(design: Design, move: Move) -> bool:
    """The iteration cap and the polygon check give `capped` too."""
    path = design.datapath
    solver_gave_up = move.status == Status.CAPPED and (
        not path.polygons or move.cycles >= path.engine.cycle_cap
    )
    return solver_gave_up and move.iterations < design.iteration_cap


def _solve(
    design: Design, sample: Ints, offsets: Ints, last: Ints, kept: Ints | None
) -> tuple[Replies, Ints | None]:
    """The replies, and what a warm start keeps.

    An input that ends at the end of its range keeps the solver's status, which is what is judged here.
    """
    path = design.datapath
    window = path.output.window(last, sample)
    answer = path.engine.model(sample, offsets, window.infeasible, kept)
    status, cycles = answer.status, answer.cycles
    late = (status == Status.CAPPED) & (answer.iterations < design.iteration_cap)
    moves, _ = window.apply(answer.moves)
    if path.polygons:
        moves, verdict, delay = path.polygons.model(window, last, moves)
        status = np.where(verdict == Status.INFEASIBLE, verdict, np.maximum(status, verdict))
        cycles = cycles + delay
    late &= status == Status.CAPPED
    return Replies(cycles, answer.iterations, status, late, last, sample, moves), answer.kept


def _words(values: Floats, steps: Floats) -> Ints:
    return np.rint(values / steps).astype(np.int64).T


def _within(words: Ints, ends: Ints) -> Ints:
    return np.clip(words, ends[:, :1], ends[:, 1:])
