"""The two seeded sets of inputs that designs are tuned and tested on. Neither sees a scenario."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve

from gpcforge.arrays import Bools, Floats
from gpcforge.plants import Plant
from gpcforge.qp.exact import ExactSolver, Solution
from gpcforge.qp.problem import ParametricQP, Signals

SMALL_DISTURBANCE = 0.005  # of a signal's range
_CANDIDATES = 2000


@dataclass(frozen=True)
class Excitation:
    """What drives a batch of loops. Arrays are ``[step, loop, channel]``, as deviations.

    Members
    -------
    state, y, u : the rest that each loop starts from, ``[loop, channel]``.
    reference : the setpoints, with the preview's look-ahead at the end.
    extras : the measurements that follow the outputs.
    """

    state: Floats
    y: Floats
    u: Floats
    reference: Floats
    input_disturbance: Floats
    output_disturbance: Floats
    extras: Floats

    def measure(self, plant: Plant, step: int, x: Floats) -> Floats:
        """Every loop's measurements."""
        return np.hstack([(plant.c @ x.T).T + self.output_disturbance[step], self.extras[step]])

    def advance(self, plant: Plant, step: int, x: Floats, u: Floats) -> Floats:
        return plant.advance(x, u + self.input_disturbance[step], self.extras[step])


def loop_lengths(horizon: int) -> tuple[int, int]:
    """The samples of a random loop, and about how many a setpoint holds for."""
    return min(6 * horizon + 30, 300), min(2 * horizon, 100)


def excite(
    qp: ParametricQP,
    plant: Plant,
    rng: np.random.Generator,
    *,
    loops: int,
    steps: int,
    dwell: int,
    disturbed: float = SMALL_DISTURBANCE,
    reachable: bool = True,
    near_limits: bool = False,
) -> Excitation:
    """Random setpoints, each held for about ``dwell`` samples, and step disturbances.

    The defaults give the *random loops*: reachable setpoints and small disturbances.
    ``near_limits`` draws half of the setpoints from those closest to a limit.
    """
    signals = qp.signals
    basis, weights, y, u = _reachable_rests(qp, plant, rng)
    first = rng.integers(len(y), size=loops)

    def steps_between(values: Floats, start: Floats, length: int, hold: float) -> Floats:
        changes = np.cumsum(rng.random((length, loops)) < 1 / hold, axis=0)
        picks = values[rng.integers(len(values), size=(changes.max() + 1, loops))]
        picks[0] = start
        return picks[changes, np.arange(loops)]

    def disturbance(ranges: Floats) -> Floats:
        sizes = rng.uniform(-1, 1, (_CANDIDATES, len(ranges))) * disturbed * np.ptp(ranges, axis=1) / 2
        return steps_between(sizes, np.zeros(len(ranges)), steps, 3 * dwell)

    def extras(ranges: Floats) -> Floats:
        if not len(ranges):
            return np.zeros((steps, loops, 0))
        return steps_between(
            rng.uniform(ranges[:, 0], ranges[:, 1], (_CANDIDATES, len(ranges))),
            0 * ranges[:, 0],
            steps,
            3 * dwell,
        )

    def limits() -> Floats:
        if not signals.adjustable:
            return np.zeros((steps, loops, 0))
        return steps_between(random_limits(signals, rng, _CANDIDATES), np.zeros(1), steps, 2 * dwell)

    setpoints = y if reachable else rng.uniform(signals.w_range[:, 0], signals.w_range[:, 1], y.shape)
    if near_limits:
        rows = _rows_at_rest(qp, np.hstack([y, u]))
        spread = np.ptp(rows, axis=0)
        room = (np.minimum(rows - qp.low, qp.high - rows)[:, spread > 0] / spread[spread > 0]).min(
            axis=1, initial=np.inf
        )
        nearest = np.argsort(room + 0.1 * rng.random(len(y)), kind="stable")[: -(-len(y) // 8)]
        setpoints = np.vstack([setpoints, np.tile(y[nearest], (8, 1))])
    reference = steps_between(setpoints, y[first], steps + signals.preview, dwell)
    return Excitation(
        weights[first] @ basis.T,
        np.pad(y[first], ((0, 0), (0, len(signals.extras)))),
        u[first],
        reference,
        disturbance(_input_room(signals)),
        disturbance(signals.w_range),
        np.concatenate([extras(signals.y_range[signals.outputs : signals.first_limit]), limits()], axis=2),
    )


def loop_inputs(qp: ParametricQP, plant: Plant, excitation: Excitation) -> Iterator[tuple[Floats, Solution]]:
    """``theta`` and its solution at each sample of exact loops, until a loop leaves its ranges."""
    signals, recursion, solver = qp.signals, qp.recursion, ExactSolver(qp)
    x, u = excitation.state, excitation.u
    state = (recursion.rest @ np.hstack([excitation.y, u]).T).T
    for ahead in excitation.reference[: signals.preview]:
        state = recursion.prime(np.hstack([state, excitation.y, ahead]))
    alive = np.ones(len(u), dtype=bool)
    for k in range(len(excitation.extras)):
        y = excitation.measure(plant, k, x)
        alive &= _inside(y, signals.y_range)
        theta = np.hstack([state, y, excitation.reference[k + signals.preview]])
        du = np.zeros_like(u)
        for loop, solution in zip(np.flatnonzero(alive), solver.solve_all(theta[alive]), strict=True):
            du[loop] = solution.moves
            yield theta[loop], solution
        u = u + du
        alive &= _inside(u, signals.u_range)
        state = recursion.advance(theta, du) * alive[:, None]
        x = excitation.advance(plant, k, x, u) * alive[:, None]


def region_inputs(qp: ParametricQP, rng: np.random.Generator, count: int, *, history: int) -> Floats:
    """``theta`` after ``history`` samples drawn uniformly from the region."""
    signals, recursion = qp.signals, qp.recursion

    def draw(ranges: Floats) -> Floats:
        return rng.uniform(ranges[:, 0], ranges[:, 1], (count, len(ranges)))

    u = draw(signals.u_range)
    state = (recursion.rest @ np.hstack([draw(signals.y_range), u]).T).T
    for _ in range(history + 1):
        y = draw(signals.y_range)
        if signals.adjustable:
            y[:, signals.first_limit :] = random_limits(signals, rng, count)
        theta = np.hstack([state, y, draw(signals.w_range)])
        du = rng.uniform(
            np.maximum(signals.du_limit[:, 0], signals.u_range[:, 0] - u),
            np.minimum(signals.du_limit[:, 1], signals.u_range[:, 1] - u),
        )
        state, u = recursion.advance(theta, du), u + du
    return theta


def random_limits(signals: Signals, rng: np.random.Generator, count: int) -> Floats:
    """A row of adjustable limits for each draw. Half of the sides are the spec's own, and none cross."""
    y = rng.uniform(signals.y_range[:, 0], signals.y_range[:, 1], (count, signals.measurements))
    y *= (rng.random(y.shape) < 0.5) * rng.random((count, 1))
    for side, low in signals.adjustable.items():
        if not side.end and (high := signals.adjustable.get(side._replace(end=1))) is not None:
            y[:, low] = np.minimum(y[:, low], y[:, high] + signals.y0[high] - signals.y0[low])
    return y[:, signals.first_limit :]


def _inside(values: Floats, ranges: Floats) -> Bools:
    slack = 1e-9 * np.ptp(ranges, axis=1)
    return np.all((values >= ranges[:, 0] - slack) & (values <= ranges[:, 1] + slack), axis=-1)


def _input_room(signals: Signals) -> Floats:
    return np.clip(signals.u_limit, signals.u_range[:, :1], signals.u_range[:, 1:])


def _reachable_rests(
    qp: ParametricQP, plant: Plant, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats, Floats]:
    """Steady states inside every range and limit: a basis of ``x``, then their weights, ``y`` and ``u``."""
    signals = qp.signals
    ranges = np.vstack([signals.w_range, _input_room(signals)])
    span = np.maximum(
        np.ptp(ranges, axis=1), 1e-12 * np.ptp(np.vstack([signals.w_range, signals.u_range]), axis=1)
    )
    states, inputs = _steady_states(plant, np.ptp(signals.u_range, axis=1))
    seen = np.vstack([plant.c @ states, inputs])
    # The steady state nearest to a random point of the ranges; some are drawn in towards the origin.
    targets = rng.uniform(ranges[:, 0], ranges[:, 1], (_CANDIDATES, len(ranges)))
    weight = (
        np.where(np.arange(len(ranges)) < signals.outputs, 1, 10.0 ** rng.uniform(-3, 0, (_CANDIDATES, 1)))
        / span
    )
    weights = (np.linalg.pinv(weight[:, :, None] * seen) @ (weight * targets)[:, :, None])[:, :, 0]
    weights[::4] *= rng.random((_CANDIDATES // 4, 1))
    weights[0] = 0
    rests = weights @ seen.T
    y, u = rests[:, : signals.outputs], rests[:, signals.outputs :]
    rows = _rows_at_rest(qp, rests)
    keep = _inside(rests, ranges) & np.all((rows >= qp.low) & (rows <= qp.high), axis=1)
    keep[0] |= not keep.any()
    return states, weights[keep], y[keep], u[keep]


def _rows_at_rest(qp: ParametricQP, rests: Floats) -> Floats:
    """What the bounds apply to, with no move, for rows of outputs and inputs."""
    signals = qp.signals
    rests = np.insert(rests, [signals.outputs] * len(signals.extras), 0, axis=1) if signals.extras else rests
    sample = (np.eye(count, rests.shape[1]) for count in (signals.measurements, signals.outputs))
    return -rests @ (qp.shift @ np.vstack([qp.recursion.rest.toarray(), *sample])).T


def _steady_states(plant: Plant, input_span: Floats) -> tuple[Floats, Floats]:
    """A basis of the pairs ``(x, u)`` with ``x = a x + b u``, as columns."""
    size = plant.a.shape[0]
    drive = plant.b * input_span
    if isinstance(plant.a, csr_array):  # a measured response, which has one rest for each input
        return spsolve(csr_array(eye_array(size) - plant.a), drive).reshape(drive.shape), np.diag(input_span)
    gain = np.abs(drive).max() or 1.0
    basis = np.linalg.svd(np.hstack([plant.a - np.eye(size), drive / gain]))[2][size:].T
    return basis[:size] * gain, basis[size:] * input_span[:, None]
