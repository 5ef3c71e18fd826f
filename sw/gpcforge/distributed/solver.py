"""The distributed log-barrier method: the agents take turns, colour by colour, as the barrier fades.

The coordinator here does none of the minimising. It carries each plan to that agent's neighbours, and adds
up one number from each agent to know when a centring is over.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.distributed.agent import Agent, AgentReply
from gpcforge.distributed.phase_one import phase_one
from gpcforge.distributed.spec import Agents
from gpcforge.distributed.team import LocalTeam, MakeTeam, Requests
from gpcforge.distributed.terms import CostTerm, Plans, Posed, colour_classes, terms_by_agent
from gpcforge.status import Status

_LAST_BARRIER = 0.05  # of the cost of an error of one tolerance
_FIRST_BARRIER = 0.3  # of the cost that the first residual suggests is to be gained
_RAMP = 8  # rounds: the over-relaxation rises from 1 towards 2 on this scale


@dataclass(frozen=True)
class NetworkSolution:
    """The agents' plans for one sample, and what it took to agree on them.

    Members
    -------
    exchanges : how often a group of agents was sent its neighbours' plans.
    operations : the arithmetic of all the agents' turns.
    """

    plans: Plans
    status: Status
    exchanges: int = 0
    operations: int = 0


class DistributedSolver:
    """
    Parameters
    ----------
    tolerances : for each agent, the error to aim for in each entry of its plan.

    Members
    -------
    lost : the agents that stopped answering. Their plans are held from then on.
    """

    def __init__(
        self,
        terms: Sequence[CostTerm],
        tolerances: Sequence[Floats],
        options: Agents,
        make_team: MakeTeam = LocalTeam,
    ) -> None:
        self._terms, self._options, self._held = terms, options, terms_by_agent(terms)
        newton = options.direction == "newton"
        agents = [
            Agent(number, [terms[index] for index in held], newton=newton, steps=options.steps)
            for number, held in enumerate(self._held)
        ]
        self.neighbours = [agent.neighbours for agent in agents]
        self.colours = colour_classes(self.neighbours)
        self._next_colour = cycle(range(len(self.colours)))  # never restarted, so that no cap starves one
        self.lost: set[int] = set()
        self._unit = min(float(tolerance.min()) for tolerance in tolerances)
        self._last_barrier = _LAST_BARRIER * min(map(Agent.cost_of_error, agents, tolerances))
        # Along a chain, small gradients add up to an error that grows with its length.
        self._centred = self._last_barrier / len(agents)
        self._team = make_team(agents)

    def solve(
        self, posed: Sequence[Posed], plans: Plans, watch: Callable[[Plans], object] | None = None
    ) -> NetworkSolution:
        """Start from ``plans``, or from Phase I's if they break a limit. ``watch`` sees every iterate."""
        start = phase_one(self._terms, posed, plans, self._unit)
        if start is None:
            return NetworkSolution(plans, Status.INFEASIBLE)
        plans, exchanges, operations = list(start.plans), 1, 0
        barriers, centred = self._barriers(start.posed, plans), True
        for barrier in barriers:
            residuals = np.full(len(self.colours), np.inf)
            for turn, colour in enumerate(islice(self._next_colour, self._options.max_exchanges)):
                rounds = max(turn // len(residuals) - 1, 0)
                relaxation = 2 * (rounds + _RAMP) / (rounds + 2 * _RAMP)
                replies = self._exchange(self.colours[colour], plans, barrier, relaxation)
                residuals[colour] = sum(reply.residual for reply in replies)
                operations += sum(reply.operations for reply in replies)
                exchanges += 1
                if watch:
                    watch(plans)
                if centred := residuals.sum() <= self._centred:
                    break
        status = Status.OPTIMAL if centred and not self.lost else Status.CAPPED
        return NetworkSolution(plans, Status.INFEASIBLE if start.widened else status, exchanges, operations)

    def _barriers(self, posed: Sequence[Posed], plans: Plans) -> list[float]:
        """Hand out the sample's terms. The nearer ``plans`` lie to the optimum, the fewer the centrings."""
        last = self._last_barrier
        requests = {
            number: ([posed[index] for index in held], self._seen_by(number, plans), last)
            for number, held in enumerate(self._held)
        }
        residual, push = np.reshape(list(self._ask("pose", requests).values()), (-1, 2)).sum(axis=0)
        if residual <= self._centred:
            return []
        # A turn moves along a shared limit only as far as the barrier keeps the plans from that limit.
        first = _FIRST_BARRIER * np.sqrt(residual) * np.sqrt(max(residual, push)) / len(plans)
        count = int(np.clip(np.log(last / first) / np.log(self._options.shrink) + 0.5, 0, 200))
        return [last / self._options.shrink**power for power in range(count, -1, -1)]

    def _exchange(
        self, group: Iterable[int], plans: Plans, barrier: float, relaxation: float
    ) -> list[AgentReply]:
        requests = {number: (self._seen_by(number, plans), barrier, relaxation) for number in group}
        replies: dict[int, AgentReply] = self._ask("turn", requests)
        for number, reply in replies.items():
            plans[number] = reply.plan
        return list(replies.values())

    def _seen_by(self, number: int, plans: Plans) -> Floats:
        return np.concatenate([plans[number], *(plans[other] for other in self.neighbours[number])])

    def _ask(self, method: str, requests: Requests) -> dict[int, Any]:
        requests = {number: given for number, given in requests.items() if number not in self.lost}
        answers = self._team.ask(method, requests)
        self.lost |= requests.keys() - answers.keys()
        return answers
