"""The one intermediate form: every controller condenses to it and every solver takes it.

All signals here are deviations from the operating point, in the plant's units, so a controller at
rest has a zero state. The parameter vector is ``theta = [state, y, w]``, where ``y`` holds every
measurement: the outputs, then any extras. Only outputs have setpoints.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.sparse import csr_array

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.spec.adjustable import Side, side_named

OVERRANGE = 0.5  # of a range's width: a measurement or a setpoint so far outside still gets the exact move


@dataclass(frozen=True)
class Signals:
    """The operating point, ranges and input limits. Pairs are rows of ``[low, high]``.

    Members
    -------
    y0, u0 : the operating point, in absolute units.
    y_range, u_range : what the signals can be; finite.
    du_limit, u_limit : the enforced limits; infinite where open.
    tolerance : the largest error of each input's applied move.
    preview : how many samples ahead the setpoint ``w`` in ``theta`` lies.
    facets, facet_moves, facet_limit : the sides of the norm, sum and hard linear limits:
        ``facets @ u + facet_moves @ du`` keeps within ``facet_limit``. Opposite sides share a row.
    unmeasured : the outputs that have no sensor. They keep their places in ``y``, but nothing reads those.
    centre : with hard linear limits, an input deep inside all sides. Without, absolute zero is.
    extras : the names of the measurements that end ``y``: disturbances ``d1..``, input references ``r1..``,
        then adjustable limits such as ``u1_low``, whose operating point is the spec's own limit.
    dropouts : the state ends with a prediction of each measured output, for a sample that lacks them.
    """

    y0: Floats
    u0: Floats
    y_range: Floats
    u_range: Floats
    du_limit: Floats
    u_limit: Floats
    tolerance: Floats
    preview: int
    facets: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    facet_limit: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    extras: tuple[str, ...] = ()
    facet_moves: Floats | None = None
    centre: Floats | None = None
    unmeasured: Ints | None = None
    dropouts: bool | None = None

    @cached_property
    def adjustable(self) -> dict[Side, int]:
        """Each adjustable side of a limit, and its entry of ``y``."""
        named = ((side_named(name), entry) for entry, name in enumerate(self.extras, self.outputs))
        return {side: entry for side, entry in named if side}

    @property
    def first_limit(self) -> int:
        """Where the adjustable limits begin in ``y``."""
        return self.measurements - len(self.adjustable)

    @cached_property
    def predicted(self) -> Ints:
        """The entries of ``y`` that a sample may lack."""
        return np.flatnonzero(self.sensed[: self.outputs] & bool(self.dropouts))

    def adjusted(self, y: Floats) -> "Signals":
        """With the input limits that ``y`` sets. Where two cross, the upper one holds."""
        if not self.adjustable:
            return self
        limits = {"u": self.u_limit.copy(), "du": self.du_limit.copy()}
        for (kind, channel, end), entry in self.adjustable.items():
            if kind in limits:
                limits[kind][channel, end] += y[entry]
        return replace(self, u_limit=np.minimum(limits["u"], limits["u"][:, 1:]), du_limit=limits["du"])

    @cached_property
    def sensed(self) -> Bools:
        """The entries of ``y`` that are measured."""
        return ~np.isin(np.arange(self.measurements), () if self.unmeasured is None else self.unmeasured)

    def with_gaps(self, measured: Floats) -> Floats:
        """``y`` from its measured entries, with NaN for the others."""
        y = np.full(self.measurements, np.nan)
        y[self.sensed] = measured
        return y

    @property
    def move_facets(self) -> Floats:
        """``facet_moves``, which is zero unless given."""
        return np.zeros_like(self.facets) if self.facet_moves is None else self.facet_moves

    @property
    def home(self) -> Floats:
        """Where inputs that lie outside a side are sent."""
        return -self.u0 if self.centre is None else self.centre

    @property
    def measurements(self) -> int:
        return len(self.y0)

    @property
    def outputs(self) -> int:
        return len(self.y0) - len(self.extras)

    @property
    def measurement_names(self) -> list[str]:
        """Of the entries of ``y`` that are measured."""
        names = [*(f"y{number + 1}" for number in range(self.outputs)), *self.extras]
        return list(compress(names, self.sensed))

    @property
    def w0(self) -> Floats:
        return self.y0[: self.outputs]

    @property
    def w_range(self) -> Floats:
        return self.y_range[: self.outputs]

    @property
    def y_reach(self) -> Floats:
        """``y_range`` and ``OVERRANGE`` on either side. An adjustable limit has no more than its range."""
        room = OVERRANGE * np.ptp(self.y_range, axis=1) * (np.arange(self.measurements) < self.first_limit)
        return self.y_range + np.outer(room, [-1, 1])

    @property
    def inputs(self) -> int:
        return len(self.u0)


@dataclass(frozen=True)
class Recursion:
    """The linear rule that carries the state to the next sample.

    Members
    -------
    update : next state = ``update @ [theta, du]``, with ``du`` the moves really applied.
    rest : the state of a controller that has long seen ``y``, ``w = y`` and ``u`` is ``rest @ [y, u]``.
    previewed : the state entries that hold future setpoints. Priming updates only these.
    last_input : the state entries that hold ``u(k-1)``.
    channel : for each entry of ``theta``, whose unit it has: measurement ``i`` is ``i``, and input
        ``j`` is ``measurements + j``.
    """

    update: csr_array
    rest: csr_array
    previewed: Bools
    last_input: Ints
    channel: Ints

    @property
    def states(self) -> int:
        return self.update.shape[0]

    def advance(self, theta: Floats, du: Floats) -> Floats:
        """The next state. Leading axes are a batch."""
        return (self.update @ np.concatenate([theta, du], axis=-1).T).T

    def prime(self, theta: Floats) -> Floats:
        """The state after ``theta``'s setpoint is shifted in without a move."""
        no_move = np.zeros((*theta.shape[:-1], self.update.shape[1] - theta.shape[-1]))
        return np.where(self.previewed, self.advance(theta, no_move), theta[..., : self.states])


@dataclass(frozen=True)
class ParametricQP:
    """A controller as a QP whose vectors are linear in ``theta``.

    ``min x'Hx/2 + (F theta)'x`` subject to ``low + E theta <= R x <= high + E theta``.

    Members
    -------
    hessian, gradient, rows, shift : ``H``, ``F``, ``R`` and ``E``.
    low, high : infinite where a row is one-sided.
    soft : the rows that may give way (output limits).
    penalty : the cost of a unit of violation of each row; infinite keeps the row hard.
    applied : the index in ``x`` of each input's first move.
    series : a number for each row. Rows that share one hold the same limit, a step apart, in order.
        It may be empty.
    """

    hessian: Floats
    gradient: Floats
    rows: Floats
    shift: Floats
    low: Floats
    high: Floats
    soft: Bools
    penalty: Floats
    applied: Ints
    recursion: Recursion
    signals: Signals
    series: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    def signals_at(self, theta: Floats) -> Signals:
        """With the limits that hold at this sample."""
        return self.signals.adjusted(theta[self.recursion.states :])

    def moves_of(self, by_correction: Floats, by_theta: Floats) -> tuple[Floats, Floats]:
        """The answer as a function of a correction and of ``theta``, given ``x`` as one."""
        return by_correction[self.applied], by_theta[self.applied]
