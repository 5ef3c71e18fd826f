"""Each node's share of the network's QP, as a term on the agents' plans.

An agent plans its node's inputs at each step of the control horizon. On a supply it plans instead what is
left after its node, so that the limit on everybody's sum falls on the last agent alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from gpcforge.arrays import Floats
from gpcforge.controllers.assemble import assemble
from gpcforge.controllers.gpc import gpc_predictor
from gpcforge.distributed.lowering import local_spec
from gpcforge.distributed.network import Network
from gpcforge.distributed.terms import CostTerm, Plans, Posed
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec.messages import refusal
from gpcforge.spec.values import per_channel


@dataclass(frozen=True)
class Planned:
    """A node's absolute inputs, each input's steps in turn: ``constant + sum(weight * plan)``."""

    horizons: np.ndarray
    weights: dict[int, float]
    constant: float = 0.0

    @property
    def size(self) -> int:
        return int(self.horizons.sum())

    def first(self, plans: Plans) -> Floats:
        inputs = np.sum([weight * plans[agent] for agent, weight in self.weights.items()], axis=0)
        return self.constant + inputs[np.cumsum(self.horizons) - self.horizons]


@dataclass(frozen=True)
class Share:
    """One agent's part of the network's QP.

    Members
    -------
    qp : the node's local QP, which defines ``theta``.
    inputs : the network's inputs that it covers.
    gradient, bounds : the term's, from ``[theta, 1]``.
    settled : likewise, the slack of the limits that no move can change.
    """

    qp: ParametricQP
    inputs: list[int]
    term: CostTerm
    gradient: Floats
    bounds: Floats
    settled: Floats


def planned_inputs(network: Network) -> list[Planned]:
    supply, planned = network.tables.supply, []
    for number, node in enumerate(network.nodes):
        horizons = per_channel(node.spec.controller.control_horizon, node.spec.inputs).astype(int)
        if supply is None:
            planned.append(Planned(horizons, {number: 1.0}))
        elif number == 0:
            planned.append(Planned(horizons, {0: -1 / node.draw}, supply.max / node.draw))
        else:
            planned.append(Planned(horizons, {number - 1: 1 / node.draw, number: -1 / node.draw}))
    return planned


def plans_holding(network: Network, planned: list[Planned], u: Floats) -> Plans:
    """The plans that keep every input at ``u``."""
    if supply := network.tables.supply:
        u = supply.max - np.cumsum(u * [node.draw for node in network.nodes])
    return [np.repeat(u[node.inputs], it.horizons) for node, it in zip(network.nodes, planned, strict=True)]


def supply_term(planned: list[Planned]) -> tuple[CostTerm, Posed]:
    """What the last node leaves is not negative."""
    size = planned[-1].size
    term = CostTerm(
        (len(planned) - 1,), (size,), np.zeros((size, size)), -np.eye(size), np.zeros(size, dtype=bool)
    )
    return term, Posed(np.zeros(size), np.zeros(size))


def node_shares(network: Network, planned: list[Planned]) -> list[Share]:
    specs = [local_spec(network, number) for number in range(len(planned))]
    with np.errstate(all="ignore"):
        distinct = {id(spec): spec for spec in specs}
        qps = {key: assemble(spec, gpc_predictor(spec)) for key, spec in distinct.items()}
    if not all(np.isfinite(qp.hessian).all() and np.isfinite(qp.gradient).all() for qp in qps.values()):
        problem = "the coupled predictions overflow; shorten the horizon, or check the couplings"
        raise refusal(network.tables.source, "controller.prediction_horizon", problem)
    return [_share(network, number, qps[id(spec)], planned) for number, spec in enumerate(specs)]


def _share(network: Network, number: int, qp: ParametricQP, planned: list[Planned]) -> Share:
    sources = network.sources(number)
    horizons = np.concatenate([planned[source].horizons for source in sources])
    differences = block_diag(*(np.eye(steps) - np.eye(steps, k=-1) for steps in horizons))
    owners = sorted({agent for source in sources for agent in planned[source].weights})
    inputs = [
        [it.weights.get(owner, 0.0) * np.eye(it.size, planned[owner].size) for owner in owners]
        for it in (planned[source] for source in sources)
    ]
    # The QP's moves are ``moves @ plans + offset @ [theta, 1]``.
    moves, offset = differences @ np.block(inputs), np.zeros((len(differences), qp.gradient.shape[1] + 1))
    constants = np.concatenate([np.full(len(planned[it].horizons), planned[it].constant) for it in sources])
    offset[qp.applied, qp.recursion.last_input] = -1
    offset[qp.applied, -1] = constants - qp.signals.u0

    upper, lower = np.isfinite(qp.high), np.isfinite(qp.low)
    rows = np.vstack([qp.rows[upper], -qp.rows[lower]])
    bounds = np.vstack([np.c_[qp.shift, qp.high][upper], -np.c_[qp.shift, qp.low][lower]]) - rows @ offset
    soft = np.r_[qp.soft[upper], qp.soft[lower]]
    hessian, rows = moves.T @ qp.hessian @ moves, rows @ moves
    gradient = moves.T @ (np.pad(qp.gradient, ((0, 0), (0, 1))) + qp.hessian @ offset)

    # A node that cannot reach this one within the horizon is no neighbour.
    whose = np.repeat(owners, [planned[owner].size for owner in owners])
    owners = sorted({number, *whose[hessian.any(axis=0) | rows.any(axis=0)].tolist()})
    kept, steerable = np.isin(whose, owners), rows.any(axis=1)
    sizes = tuple(planned[owner].size for owner in owners)
    term = CostTerm(tuple(owners), sizes, hessian[kept][:, kept], rows[steerable][:, kept], soft[steerable])
    return Share(qp, network.inputs_of(sources), term, gradient[kept], bounds[steerable], bounds[~steerable])
