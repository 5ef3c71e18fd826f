"""Scherer's random six-node problems, chains of any length, and their central optimum."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from gpcforge.arrays import Floats
from gpcforge.distributed.network import Network
from gpcforge.distributed.parse import parse_network
from gpcforge.distributed.phase_one import phase_one
from gpcforge.distributed.terms import CostTerm, Plans, Posed
from gpcforge.qp.exact import dense_optimum
from gpcforge.reading.files import SpecFile

_SIZES = (1, 1, 2, 1, 1, 2)  # of each node's state, input and output
_EDGES = ((1, 2), (2, 3), (3, 6), (4, 5), (5, 6), (6, 3))
_HORIZON, _MOST_Y, _MOST_U = 2, 1.0, 5.0


class SixNodes:
    """The published recipe. The initial states, uniform on [-1, 1], are ours; infeasible draws are redrawn.

    Members
    -------
    start : plans of zeros, which need not be feasible.
    """

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.start = [np.zeros(_HORIZON * size) for size in _SIZES]
        while True:
            self._draw(rng)
            found = phase_one(self.terms, self.posed, self.start, 1e-3)
            if found and not found.widened:
                return

    def cost(self, plans: Plans) -> float:
        pairs = [(term, now, term.gather(plans)) for term, now in zip(self.terms, self.posed, strict=True)]
        return self._constant + sum(
            float(x @ term.hessian @ x / 2 + now.gradient @ x) for term, now, x in pairs
        )

    def _draw(self, rng: np.random.Generator) -> None:
        node_of = np.repeat(np.arange(len(_SIZES)), _SIZES)
        linked = np.eye(len(_SIZES), dtype=bool)
        for source, target in _EDGES:
            linked[target - 1, source - 1] = True
        a, b, c = rng.uniform(-1, 1, (3, len(node_of), len(node_of))) * linked[node_of][:, node_of]
        # With coupled outputs too, agents 1 and 4 would be neighbours; in the source they run together.
        c *= node_of[:, None] == node_of
        x0, steps = rng.uniform(-1, 1, len(a)), range(_HORIZON)
        free = np.concatenate([c @ np.linalg.matrix_power(a, t + 1) @ x0 for t in steps])
        forced = np.block(
            [[(t >= j) * c @ np.linalg.matrix_power(a, abs(t - j)) @ b for j in steps] for t in steps]
        )
        whose = np.tile(node_of, _HORIZON)

        self.terms: list[CostTerm] = []
        self.posed: list[Posed] = []
        self._constant = 0.0
        for node, size in enumerate(_SIZES):
            own = whose == node
            owners = sorted(set(whose[forced[own].any(axis=0)].tolist()))
            columns = np.concatenate([np.flatnonzero(whose == owner) for owner in owners])
            y, u, rest = forced[own][:, columns], np.eye(len(whose))[own][:, columns], free[own]
            q, r = (block_diag(*[z.T @ z] * _HORIZON) for z in rng.uniform(0, 1, (2, size, size)))
            rows, sizes = np.vstack([y, -y, u, -u]), tuple(_HORIZON * _SIZES[owner] for owner in owners)
            hessian = 2 * (y.T @ q @ y + u.T @ r @ u)
            self.terms.append(
                CostTerm(tuple(owners), sizes, hessian, rows, np.arange(len(rows)) < 2 * len(y))
            )
            bounds = np.r_[_MOST_Y - rest, _MOST_Y + rest, np.full(2 * len(u), _MOST_U)]
            self.posed.append(Posed(2 * y.T @ q @ rest, bounds))
            self._constant += float(rest @ q @ rest)


def central_optimum(terms: Sequence[CostTerm], posed: Sequence[Posed], sizes: Sequence[int]) -> Plans:
    """The terms summed into one dense QP, and solved by DAQP."""
    whose = np.repeat(np.arange(len(sizes)), sizes)
    picks: list[Floats] = [
        np.vstack([np.eye(len(whose))[whose == it] for it in term.owners]) for term in terms
    ]
    hessian = sum(pick.T @ term.hessian @ pick for term, pick in zip(terms, picks, strict=True))
    gradient = sum(now.gradient @ pick for now, pick in zip(posed, picks, strict=True))
    rows = np.vstack([term.rows @ pick for term, pick in zip(terms, picks, strict=True)])
    high = np.concatenate([now.bounds for now in posed])
    low = np.full(len(high), -1e30)
    found = dense_optimum(np.asarray(hessian), np.asarray(gradient), rows, low, high, slack=1e-10)
    if found is None:
        raise ValueError("the terms are infeasible")
    return np.split(found[0], np.cumsum(sizes)[:-1])


def supply_chain(count: int, **agents: object) -> Network:
    """Identical lags on a supply that falls a quarter short of their setpoint, 1."""
    data = {
        "format": 1,
        "name": "chain",
        "sample_time": 1,
        "plant": {"num": [0.3], "den": [1, -0.7], "u0": 0.5, "y0": 0.5},
        "controller": {"prediction_horizon": 10, "control_horizon": 3},
        "limits": {"du": [-0.5, 0.5], "u": [0, 2]},
        "ranges": {"y": [0, 2], "u": [0, 2]},
        "node": [{"count": count}],
        "supply": {"max": 0.75 * count},
        "agents": agents,
        "solver": {"tolerance": 1e-2},
        "scenario": {"steps": 12, "reference": [{"at": 0, "value": 1}]},
    }
    return parse_network(SpecFile("<chain>", "network", data))
