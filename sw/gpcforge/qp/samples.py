"""Random inputs with their exact moves: what a design is tuned on and checked against."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.plants import Plant
from gpcforge.qp.exact import ExactSolver, Solution
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.random_inputs import excite, loop_inputs, loop_lengths, region_inputs
from gpcforge.status import Status

_LARGE_DISTURBANCE = 0.1
_KEPT = 2500
_OUTSIDE = 200
_EFFORT = 400_000_000


@dataclass(frozen=True)
class Samples:
    """A row for each input.

    Members
    -------
    theta : only the entries listed in ``columns``, since a long DMC memory barely enters the QP.
    moves, status, multipliers : the exact solution.
    """

    columns: Ints
    theta: Floats
    moves: Floats
    status: Ints
    multipliers: Floats

    def __len__(self) -> int:
        return len(self.theta)

    def __getitem__(self, which: np.ndarray | slice) -> "Samples":
        return Samples(
            self.columns, self.theta[which], self.moves[which], self.status[which], self.multipliers[which]
        )

    def __add__(self, other: "Samples") -> "Samples":
        names = ("theta", "moves", "status", "multipliers")
        return replace(self, **{n: np.concatenate([getattr(self, n), getattr(other, n)]) for n in names})

    def through(self, matrix: Floats) -> Floats:
        """``matrix @ theta`` with a column for each sample."""
        return matrix[:, self.columns] @ self.theta.T

    def entries(self, which: Ints) -> Floats:
        return self.theta[:, np.searchsorted(self.columns, which)]


@dataclass(frozen=True)
class Workload:
    """What a design must handle. Nearly all the samples kept have an active limit.

    Members
    -------
    loop_samples : random loops, with extra setpoints near any output limits.
    rough_samples : loops with large disturbances or unreachable setpoints.
    region_samples : draws from the region, and points on the way to them.
    peaks : the largest size of each entry of ``theta`` in the draws from the region.
    """

    loop_samples: Samples
    rough_samples: Samples
    region_samples: Samples
    peaks: Floats

    def __add__(self, other: "Workload") -> "Workload":
        peaks = np.maximum(self.peaks, other.peaks)
        return Workload(
            self.loop_samples + other.loop_samples,
            self.rough_samples + other.rough_samples,
            self.region_samples + other.region_samples,
            peaks,
        )

    @property
    def everything(self) -> Samples:
        return self.loop_samples + self.rough_samples + self.region_samples

    @property
    def effort(self) -> int:
        """About the products that solving every sample takes: its rows, times its active set squared."""
        active = self.everything.multipliers != 0
        return int(np.sum(active.sum(axis=1) ** 2)) * active.shape[1]

    def affordable(self) -> "Workload":
        """With fewer samples where they are so costly that a design would take minutes."""
        kinds, stride = (
            (self.loop_samples, self.rough_samples, self.region_samples),
            1 + self.effort // _EFFORT,
        )
        loops, rough, region = (samples[np.arange(0, len(samples), stride)] for samples in kinds)
        return Workload(loops, rough, region, self.peaks)


def draw_workload(qp: ParametricQP, plant: Plant, *, horizon: int, seed: int = 0) -> Workload:
    rng = np.random.default_rng(seed)
    steps, dwell = loop_lengths(horizon)

    def loops(samples: int, disturbed: dict[str, float | bool]) -> Samples:
        excitation = excite(qp, plant, rng, loops=samples // steps, steps=steps, dwell=dwell, **disturbed)  # type: ignore[arg-type]
        return collect(qp, loop_inputs(qp, plant, excitation), rng)

    loop_samples = loops(15000, {"near_limits": bool(qp.soft.any())})
    rough_samples = loops(3600, {"disturbed": _LARGE_DISTURBANCE}) + loops(1800, {"reachable": False})
    region = region_inputs(qp, rng, 300, history=min(2 * horizon, 200))
    return Workload(
        loop_samples, rough_samples, collect(qp, _towards(qp, region, rng), rng), np.abs(region).max(axis=0)
    )


def collect(qp: ParametricQP, solved: Iterable[tuple[Floats, Solution]], rng: np.random.Generator) -> Samples:
    """Keep the samples with an active limit, up to a number, and a few others."""
    used = np.any(qp.gradient != 0, axis=0) | np.any(qp.shift != 0, axis=0)
    used[qp.recursion.last_input] = used[qp.recursion.states :] = True
    columns = np.flatnonzero(used)
    kept = [
        (theta[columns], solution)
        for index, (theta, solution) in enumerate(solved)
        if solution.status != Status.INFEASIBLE and (solution.multipliers.any() or index % 100 == 0)
    ]
    samples = Samples(
        columns,
        np.reshape([theta for theta, _ in kept], (len(kept), len(columns))),
        np.reshape([solution.moves for _, solution in kept], (len(kept), len(qp.applied))),
        np.array([solution.status for _, solution in kept], dtype=np.int64),
        np.reshape([solution.multipliers for _, solution in kept], (len(kept), len(qp.rows))),
    )
    return samples[rng.permutation(len(samples))[:_KEPT]]


def pushed_outside(qp: ParametricQP, samples: Samples) -> Samples:
    """Some of the same histories, whose newest measurements and setpoints reach past their ranges."""
    rng, signals, states = np.random.default_rng(0), qp.signals, qp.recursion.states
    thetas = np.zeros((min(_OUTSIDE, len(samples)), len(qp.recursion.channel)))
    thetas[:, samples.columns] = rng.permutation(samples.theta)[:_OUTSIDE]
    for first, count in ((states, signals.first_limit), (states + signals.measurements, signals.outputs)):
        fresh, ends = thetas[:, first : first + count], signals.y_reach[:count].T
        at_an_end = np.where(rng.random(fresh.shape) < 0.5, *ends)
        fresh[:] = np.where(rng.random(fresh.shape) < rng.random((len(fresh), 1)), at_an_end, fresh)
    return collect(qp, zip(thetas, ExactSolver(qp).solve_all(thetas), strict=True), rng)


def _towards(qp: ParametricQP, region: Floats, rng: np.random.Generator) -> Iterator[tuple[Floats, Solution]]:
    """Each draw, then the same draw with its history calmed by a random factor but its input kept."""
    recursion, outputs, thetas = qp.recursion, qp.signals.outputs, []
    for theta in region:
        thetas.append(theta)
        for _ in range(3):
            y = theta[recursion.states : -outputs] * rng.random()
            u = np.clip(theta[recursion.last_input], *qp.signals.u_limit.T) * min(1, 2 * rng.random())
            rest = np.r_[recursion.rest @ np.r_[y, u], y, y[:outputs]]
            calmed = rest + (theta - rest) * 10 ** rng.uniform(-3.5, 0)
            calmed[recursion.last_input] = u
            thetas.append(calmed)
    return zip(thetas, ExactSolver(qp).solve_all(np.array(thetas)), strict=True)
