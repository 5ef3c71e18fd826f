"""A plant in Python under the Runge-Kutta-Gill rule, and the adjoint of that very rule.

The running cost is integrated as one more state.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.planning.model import DIVERGED, Adjoint, Diverged, Trajectory
from gpcforge.planning.user_plant import UserPlant, differences

_ROOT = np.sqrt(0.5)
_TABLEAU = np.array([[0, 0, 0, 0], [0.5, 0, 0, 0], [_ROOT - 0.5, 1 - _ROOT, 0, 0], [0, -_ROOT, 1 + _ROOT, 0]])
_WEIGHTS = np.array([1, 2 - 2 * _ROOT, 2 + 2 * _ROOT, 1]) / 6
_BLEND = np.array([[1, 0], [0.5, 0.5], [0.5, 0.5], [0, 1]])  # of a step's start and end, at each stage
_JACOBIAN_CHECKS = 5


class NonlinearModel:
    """A user's nonlinear plant, run forwards and backwards in time."""

    def __init__(self, plant: UserPlant, inputs: int) -> None:
        self.delays, self.rest, self.marks = np.zeros(1), np.zeros(inputs), plant.measurement_times
        self._plant, self._states = plant, len(plant.initial_state)
        self.width = 4 * (self._states + inputs)

    def run(self, times: Floats, inputs: Floats) -> Trajectory:
        n, call, costed = self._states, self._plant.call, self._plant.has("running_cost")
        points = np.empty((len(inputs), 4, n + len(self.rest)))  # each stage's state and inputs
        points[..., n:] = _BLEND @ inputs[:, :, 0]
        states, slopes, cost = np.empty((len(times), n)), np.zeros((4, n)), 0.0
        states[0] = self._plant.initial_state
        for step, (length, stage_times) in enumerate(zip(np.diff(times), _stage_times(times), strict=True)):
            state, tableau = states[step], length * _TABLEAU
            for stage, time in enumerate(stage_times):
                x = points[step, stage, :n] = state + tableau[stage].dot(slopes)
                if not x.dot(x) < DIVERGED**2:
                    raise Diverged(time)
                u = points[step, stage, n:].copy()
                slopes[stage] = call("dynamics", n, time, x, u)
                if costed:
                    cost += length * _WEIGHTS[stage] * call("running_cost", 1, time, x, u)[0]
            states[step + 1] = state + length * _WEIGHTS.dot(slopes)
            if not abs(cost) + np.abs(states[step + 1]).max() < DIVERGED:
                raise Diverged(times[step])
        for node, point_cost in self._point_costs(times):
            cost += point_cost(states[node].copy())[0]
            if not abs(cost) < DIVERGED:
                raise Diverged(times[node])
        return Trajectory(times, inputs, states, float(cost), points)

    def adjoint(self, run: Trajectory) -> Adjoint:
        n, steps, stage_times = self._states, len(run.inputs), _stage_times(run.times)
        sizes = np.abs(run.work).max(axis=(0, 1))
        if self._plant.has("jacobians"):
            for step in np.linspace(0, steps - 1, _JACOBIAN_CHECKS).astype(int):
                self._check_jacobians(stage_times[step][-1], run.work[step, -1], sizes)
        kicks = np.zeros_like(run.states)
        for node, point_cost in self._point_costs(run.times):
            kicks[node] += differences(point_cost, run.states[node], sizes[:n])[0]
        costates, by_inputs, costate = np.empty((steps, 2, n)), np.empty_like(run.inputs), np.zeros(n)
        for step in reversed(range(steps)):
            length, by_points = run.times[step + 1] - run.times[step], np.zeros_like(run.work[step])
            costate = costates[step, 1] = costate + kicks[step + 1]
            for stage in reversed(range(4)):
                by_slope = _WEIGHTS[stage] * costate + _TABLEAU[:, stage] @ by_points[:, :n]
                jacobian = self._jacobian(stage_times[step][stage], run.work[step, stage], sizes)
                by_points[stage] = length * (by_slope @ jacobian[:n] + _WEIGHTS[stage] * jacobian[n])
            costate = costates[step, 0] = costate + by_points[:, :n].sum(axis=0)
            by_inputs[step, :, 0] = _BLEND.T @ by_points[:, n:]
        return Adjoint(costates, by_inputs)

    def hamiltonian(self, time: float, state: Floats, costate: Floats, inputs: Floats) -> float:
        point = np.concatenate([state, inputs[0]])
        return float(costate @ self._slope(time, point) + self._running_cost(time, point)[0])

    def signals(self, run: Trajectory) -> tuple[Floats, Floats]:
        """Without ``outputs``, the states are the outputs."""
        if not self._plant.has("outputs"):
            return run.states, run.states[:, :0]
        count = len(self._plant.call("outputs", None, run.states[0].copy()))
        return np.array([self._plant.call("outputs", count, x) for x in run.states.copy()]), run.states

    def _point_costs(self, times: Floats) -> Iterator[tuple[int, partial[Floats]]]:
        """Each node that is costed, with its cost as a function of the state."""
        for index, time in enumerate(self.marks):
            yield int(np.abs(times - time).argmin()), partial(self._plant.call, "measurement_cost", 1, index)
        if self._plant.has("terminal_cost"):
            yield len(times) - 1, partial(self._plant.call, "terminal_cost", 1)

    def _slope(self, time: float, point: Floats) -> Floats:
        return self._plant.call("dynamics", self._states, time, point[: self._states], point[self._states :])

    def _running_cost(self, time: float, point: Floats) -> Floats:
        if not self._plant.has("running_cost"):
            return np.zeros(1)
        return self._plant.call("running_cost", 1, time, point[: self._states], point[self._states :])

    def _jacobian(self, time: float, point: Floats, sizes: Floats) -> Floats:
        """Of the state's slope and then the running cost, by the state and then the inputs."""
        jacobian = np.zeros((self._states + 1, len(point)))
        if self._plant.has("jacobians"):
            jacobian[:-1] = self._given_jacobian(time, point)
        else:
            jacobian[:-1] = differences(partial(self._slope, time), point, sizes)
        if self._plant.has("running_cost"):
            jacobian[-1:] = differences(partial(self._running_cost, time), point, sizes)
        return jacobian

    def _given_jacobian(self, time: float, point: Floats) -> Floats:
        n = self._states
        entries = self._plant.call("jacobians", n * len(point), time, point[:n].copy(), point[n:].copy())
        return np.hstack([entries[: n * n].reshape(n, n), entries[n * n :].reshape(n, -1)])

    def _check_jacobians(self, time: float, point: Floats, sizes: Floats) -> None:
        """A wrong one would only stall the search, with no sign of why."""
        given, found = (
            self._given_jacobian(time, point),
            differences(partial(self._slope, time), point, sizes),
        )
        units = np.where(sizes > 0, sizes, 1)
        scales = (np.abs(found) + np.abs(given)) @ units + np.abs(self._slope(time, point))
        for row, column in np.argwhere(np.abs(given - found) * units > 1e-3 * scales[:, None] + 1e-9):
            by = f"x[{column}]" if column < self._states else f"u[{column - self._states}]"
            raise self._plant.refusal(
                f"jacobians gives {given[row, column]:.6g} for the slope of x[{row}] by {by} "
                f"at t = {time:g}, but dynamics gives {found[row, column]:.6g}; correct it, or remove it"
            )


def _stage_times(times: Floats) -> list[list[float]]:
    return (np.column_stack([times[:-1], times[1:]]) @ _BLEND.T).tolist()
