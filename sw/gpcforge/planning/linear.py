"""A linear plant with quadratic costs, integrated exactly.

A step is a linear map of ``z``: the state, the inputs at the step's start, their slopes, and 1.
"""

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.planning.hold import ExactSteps
from gpcforge.planning.model import DIVERGED, Adjoint, Diverged, Trajectory
from gpcforge.planning.parse import own_states
from gpcforge.planning.realise import realise
from gpcforge.planning.spec import Cost, PlanSpec
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import PlantSpec
from gpcforge.spec.values import per_channel

MAX_ENTRIES = 20_000_000  # of the matrices or the vectors of all steps


class LinearModel:
    """A linear plant with dead times, run forwards and backwards in time."""

    def __init__(self, spec: PlanSpec, plant: PlantSpec, cost: Cost) -> None:
        system, (outputs, inputs), own = realise(spec, plant), plant.shape, own_states(plant)
        self.delays, self.rest, self.marks = system.delays, per_channel(plant.u0, inputs), np.empty(0)
        self._source, self._c, self._step = spec.source, system.c, spec.duration / spec.steps
        self._y0, self._x0 = per_channel(plant.y0, outputs), per_channel(plant.x0, own)
        states, columns = system.b.shape
        self._x, self._u, self._slope = (
            np.s_[:states],
            np.s_[states : states + columns],
            np.s_[-1 - columns : -1],
        )
        z = np.eye(states + 2 * columns + 1)
        self.width = len(z)
        self._check_size(spec.steps * len(z))

        def deviation(value: float | tuple[float, ...] | None, point: Floats) -> Floats:
            return 0 * point if value is None else per_channel(value, len(point)) - point

        def squares(rows: Floats, weights: float | tuple[float, ...] | None) -> Floats:
            return rows.T * per_channel(weights, len(rows)) @ rows

        self._initial = np.pad(deviation(spec.initial_state, self._x0), (0, states - own))
        errors = system.c @ z[self._x] - np.outer(deviation(cost.target, self._y0), z[-1])
        misses = z[:own] - np.outer(deviation(cost.state_target, self._x0), z[-1])
        self._terminal = squares(errors, cost.terminal_weight) + squares(misses, cost.terminal_state_weight)
        tracking, effort = (
            squares(errors, cost.output_weight),
            squares(z[self._u][:inputs], cost.input_weight),
        )
        self._running, self._dynamics = tracking + effort, system.a @ z[self._x] + system.b @ z[self._u]
        if plant.continuous:
            generator = np.vstack([self._dynamics, z[self._slope], np.zeros((columns + 1, len(z)))])
            self._exact: ExactSteps | None = ExactSteps(generator, self._running, self._step)
        else:  # an input is costed with the outputs of the next sample
            after = np.vstack([self._dynamics, z[states:]])
            sample_cost = self._step * (after.T @ tracking @ after + effort)
            self._exact, self._sample = None, np.vstack([self._dynamics, sample_cost])

    def run(self, times: Floats, inputs: Floats) -> Trajectory:
        lengths, (maps, which) = np.diff(times), self._maps(times)
        ends = (inputs - self.rest).reshape(len(lengths), 2, -1)
        z = np.zeros((len(times), len(self._running)))
        z[0, self._x], z[:, -1] = self._initial, 1
        z[:-1, self._u], z[:-1, self._slope] = ends[:, 0], (ends[:, 1] - ends[:, 0]) / lengths[:, None]
        states, weighted = len(self._initial), np.empty_like(z)
        for step, index in enumerate(which):
            product = maps[index] @ z[step]
            z[step + 1, :states], weighted[step] = product[:states], product[states:]
        weighted[-1] = self._terminal @ z[-1]
        costs = np.cumsum((z * weighted).sum(axis=1))
        if not (held := (np.abs(z[:, self._x]).max(axis=1) < DIVERGED) & (np.abs(costs) < DIVERGED)).all():
            raise Diverged(times[held.argmin()])
        return Trajectory(times, inputs, z[:, self._x], float(costs[-1]), weighted)

    def adjoint(self, run: Trajectory) -> Adjoint:
        (maps, which), slopes = self._maps(run.times), 2 * run.work
        for step in reversed(range(len(which))):
            slopes[step] += slopes[step + 1, self._x] @ maps[which[step], self._x]
        by_end = slopes[:-1, self._slope] / np.diff(run.times)[:, None]
        by_inputs = np.stack([slopes[:-1, self._u] - by_end, by_end], axis=1)
        costates = np.stack([slopes[:-1, self._x], slopes[1:, self._x]], axis=1)
        return Adjoint(costates, by_inputs.reshape(run.inputs.shape))

    def hamiltonian(self, time: float, state: Floats, costate: Floats, inputs: Floats) -> float:
        z = np.concatenate([state, (inputs - self.rest).ravel(), np.zeros(inputs.size), [1]])
        return float(z @ self._running @ z + costate @ self._dynamics @ z)

    def signals(self, run: Trajectory) -> tuple[Floats, Floats]:
        return self._y0 + run.states @ self._c.T, self._x0 + run.states[:, : len(self._x0)]

    def _maps(self, times: Floats) -> tuple[Floats, Ints]:
        """The next state's rows above the cost's matrix, for each length; and which serves each step."""
        if self._exact is None:
            return self._sample[None], np.zeros(len(times) - 1, dtype=np.int64)
        shares, which = np.unique(np.round(np.diff(times) / self._step, 10), return_inverse=True)
        self._check_size(len(shares) * self._running.size)
        transitions, costs = self._exact(shares * self._step)
        return np.concatenate([transitions[:, self._x], costs], axis=1), which

    def _check_size(self, entries: int) -> None:
        if entries > MAX_ENTRIES:
            problem = "it has too many states for so many steps; reduce it, or use fewer intervals or samples"
            raise refusal(self._source, "plant", problem)
