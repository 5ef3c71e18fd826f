"""A network's agents as one controller: measurements go in, and every node's input comes out."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.core.device import Move
from gpcforge.distributed.network import Network
from gpcforge.distributed.phase_one import phase_one
from gpcforge.distributed.shares import node_shares, planned_inputs, plans_holding, supply_term
from gpcforge.distributed.solver import DistributedSolver
from gpcforge.distributed.supply import Allowance
from gpcforge.distributed.team import LocalTeam, MakeTeam
from gpcforge.distributed.terms import Posed
from gpcforge.spec.messages import refusal
from gpcforge.status import Status


class NetworkController:
    """Starts at rest. Raises ``InputError`` if no plan from there keeps the limits.

    Members
    -------
    previews : for each output, how many samples ahead the setpoint given to ``step`` lies.
    operations : the agents' arithmetic so far.
    """

    def __init__(self, network: Network, make_team: MakeTeam = LocalTeam) -> None:
        self._network, self._planned = network, planned_inputs(network)
        self._shares = node_shares(network, self._planned)
        self._states = [np.zeros(share.qp.recursion.states) for share in self._shares]
        self._u, self._plans = network.u0, plans_holding(network, self._planned, network.u0)
        supply = [supply_term(self._planned)] if network.tables.supply else []
        self._supply = [posed for _, posed in supply]
        terms = [*(share.term for share in self._shares), *(term for term, _ in supply)]
        signals = [share.qp.signals for share in self._shares]
        self._y0 = np.concatenate([it.y0 for it in signals])
        self.previews = np.concatenate([np.full(it.outputs, it.preview) for it in signals])
        self.operations = 0

        tolerance = network.tolerance
        tolerances = [
            np.repeat(tolerance[node.inputs] * node.draw, planned.horizons)
            for node, planned in zip(network.nodes, self._planned, strict=True)
        ]
        posed, possible = self._pose(self._thetas(self._y0, self._y0))
        start = phase_one(terms, posed, self._plans, min(it.min() for it in tolerances))
        if start is None or start.widened or not possible:
            raise refusal(
                network.tables.source,
                "limits.y" if start else "limits",
                "the network is infeasible: from plant.u0 and plant.y0, no plan lies strictly inside every "
                f"limit{' and the supply' if supply else ''}; widen them, or move the operating point",
            )
        self.solver = DistributedSolver(terms, tolerances, network.tables.agents, make_team)

    def prime(self, reference: Floats) -> None:
        """Preview the first rows of ``reference``, which has one for each sample. The last row holds."""
        for index, (node, share) in enumerate(zip(self._network.nodes, self._shares, strict=True)):
            signals = share.qp.signals
            for k in range(signals.preview):
                w = reference[min(k, len(reference) - 1), node.outputs] - signals.w0
                self._states[index] = share.qp.recursion.prime(np.r_[self._states[index], 0 * w, w])

    def step(self, y: Floats, w: Floats, allowed: Allowance | None = None) -> Move:
        """The move's ``iterations`` are the exchanges. ``allowed`` replaces the supply from now on."""
        if allowed and (supply := self._network.tables.supply):
            # The plans still count from the full supply, of which the last node leaves what is lacking.
            self._supply = [Posed(0 * allowed.most, allowed.most - supply.max)]
        thetas = self._thetas(y, w)
        posed, possible = self._pose(thetas)
        # The last plans still keep every input limit, as they start with the inputs now applied.
        warm = self._network.tables.agents.warm_start
        answer = self.solver.solve(
            posed, self._plans if warm else plans_holding(self._network, self._planned, self._u)
        )
        u = np.concatenate([planned.first(answer.plans) for planned in self._planned])
        du = u - self._u
        self._states = [
            share.qp.recursion.advance(theta, du[share.inputs])
            for share, theta in zip(self._shares, thetas, strict=True)
        ]
        self._u, self._plans = u, answer.plans
        self.operations += answer.operations
        return Move(u, answer.status if possible else Status.INFEASIBLE, answer.exchanges)

    def _thetas(self, y: Floats, w: Floats) -> list[Floats]:
        y, w = y - self._y0, w - self._y0
        pairs = zip(self._states, self._network.nodes, strict=True)
        return [np.concatenate([state, y[node.outputs], w[node.outputs]]) for state, node in pairs]

    def _pose(self, thetas: list[Floats]) -> tuple[list[Posed], bool]:
        """The sample's terms, and whether the limits that no move can change all hold."""
        pairs = [(share, np.append(theta, 1)) for share, theta in zip(self._shares, thetas, strict=True)]
        posed = [Posed(share.gradient @ theta, share.bounds @ theta) for share, theta in pairs]
        return posed + self._supply, all(np.all(share.settled @ theta >= 0) for share, theta in pairs)
