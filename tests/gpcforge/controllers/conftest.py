"""MPC as a textbook writes it: states and inputs are all variables, and OSQP solves each sample.

Nothing here comes from gpcforge. A problem is the plain data of a spec file.
"""

import numpy as np
import osqp
import pytest
from scipy.signal import cont2discrete
from scipy.sparse import csc_matrix


class Textbook:
    """A plant whose whole state is known, in deviations from its operating point."""

    def __init__(self, data):
        plant, self.controller, self.limits = data["plant"], data["controller"], data.get("limits", {})
        self.a, self.b = np.array(plant["a"], float), np.array(plant["b"], float)
        self.n, self.m = self.b.shape
        self.c = np.array(plant.get("c", np.eye(self.n)), float)
        if plant.get("continuous"):
            self.a, self.b, *_ = cont2discrete((self.a, self.b, self.c, 0), data["sample_time"])
        self.x0, self.u0 = np.full(self.n, plant.get("x0", 0.0)), np.full(self.m, plant.get("u0", 0.0))
        self.y0 = np.full(len(self.c), plant.get("y0", 0.0)) if "c" in plant else self.x0
        self.spans = np.ptp(np.full((len(self.c), 2), data["ranges"]["y"], float), axis=1)

    def weight(self, key, count, default=0.0):
        return np.diag(np.full(count, self.controller.get(key, default), float))

    def steady(self, w):
        """The steady state whose outputs, as shares of their ranges, lie nearest to ``w``."""
        still, seen = np.c_[self.a - np.eye(self.n), self.b], np.c_[self.c, np.zeros((len(w), self.m))]
        seen, w = seen / self.spans[:, None], w / self.spans
        kkt = np.block([[seen.T @ seen, still.T], [still, np.zeros((self.n, self.n))]])
        found = np.linalg.lstsq(kkt, np.r_[seen.T @ w, np.zeros(self.n)])[0]
        return found[: self.n], found[self.n : self.n + self.m]

    def sample_cost(self, x, u, last, one, w):
        """The cost of an input and of the state that it leads to. Each is a matrix over the variables."""
        xs, us = self.steady(w)
        terms = (
            (self.c @ x - np.outer(w, one), self.weight("output_weight", len(w), 1.0)),
            (x - np.outer(xs, one), self.weight("state_weight", self.n)),
            (u - np.outer(us, one), self.weight("input_weight", self.m)),
            (u - last, self.weight("move_weight", self.m, 1.0)),
        )
        return sum(error.T @ weight @ error for error, weight in terms)

    def tail(self, w):
        """The least cost of 2,000 more samples over ``[x, last input, 1]``, by dynamic programming."""
        x, last, (one,), u = np.split(np.eye(self.n + 2 * self.m + 1), np.cumsum([self.n, self.m, 1]))
        following, size = np.vstack([self.a @ x + self.b @ u, u, one]), self.n + self.m + 1
        each, cost = self.sample_cost(following[: self.n], u, last, one, w), np.zeros((size, size))
        for _ in range(2000):
            whole = each + following.T @ cost @ following
            cost = whole[:size, :size] - whole[:size, size:] @ np.linalg.solve(
                whole[size:, size:], whole[size:, :size]
            )
            cost = (cost + cost.T) / 2
        return cost

    def controller_for(self, w):
        """From the state and the last input to the next input; none if the limits cannot all be met."""
        horizon, n, m = self.controller["prediction_horizon"], self.n, self.m
        variables = np.eye((horizon + 1) * (n + m) + 1)
        one, steps = variables[-1], variables[:-1].reshape(horizon + 1, n + m, -1)
        x, u = steps[:, :n], steps[:, n:]  # u[j] is the input that led to x[j]
        cost = sum(self.sample_cost(x[j], u[j], u[j - 1], one, w) for j in range(1, horizon + 1))
        terminal = self.controller.get("terminal_weight")
        if terminal == "lqr":
            end = np.vstack([x[-1], u[-1], one])
            cost = cost + end.T @ self.tail(w) @ end
        elif terminal is not None:
            miss = x[-1] - np.outer(self.steady(w)[0], one)
            cost = cost + miss.T @ np.array(terminal) @ miss

        blocks = self.controller.get("move_blocks") or [1] * self.controller["control_horizon"]
        rows = [(steps[0], np.zeros((n + m, 2)))]
        for j in range(1, horizon + 1):
            rows.append((x[j] - self.a @ x[j - 1] - self.b @ u[j], np.zeros((n, 2))))
            if j - 1 not in np.cumsum([0, *blocks[:-1]]):
                rows.append((u[j] - u[j - 1], np.zeros((m, 2))))
            signals = {"u": (u[j], self.u0), "du": (u[j] - u[j - 1], 0 * self.u0)}
            signals |= {"x": (x[j], self.x0), "y": (self.c @ x[j], self.y0)}
            for name, (signal, zero) in signals.items():
                if name in self.limits:
                    rows.append((signal, np.array(self.limits[name], float) - zero[:, None]))
            for limit in self.limits.get("linear", ()):
                weighted = [(np.full(len(z), limit.get(k, 0.0)), s, z) for k, (s, z) in signals.items()]
                total, zero = sum(v @ s for v, s, _ in weighted), sum(v @ z for v, _, z in weighted)
                rows.append((total[None], np.array([limit["bounds"]], float) - zero))
        matrix, bounds = (np.vstack(part) for part in zip(*rows, strict=True))
        solver = osqp.OSQP()
        settings = {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iter": 200_000, "verbose": False}
        solver.setup(
            csc_matrix(cost[:-1, :-1]), cost[:-1, -1], csc_matrix(matrix[:, :-1]), *bounds.T, **settings
        )

        def control(state, last):
            bounds[: n + m] = np.r_[state, last][:, None]
            solver.update(l=bounds[:, 0].copy(), u=bounds[:, 1].copy())
            found = solver.solve(raise_error=False)
            return u[1][:, :-1] @ found.x if found.info.status == "solved" else None

        return control


@pytest.fixture
def textbook_of():
    return Textbook
