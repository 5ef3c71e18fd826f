"""Where the agents run: in this process, or as Dask actors."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

from gpcforge.distributed.agent import Agent
from gpcforge.errors import ToolError

PATIENCE_SECONDS = 30

Requests = Mapping[int, tuple[Any, ...]]


class Team(Protocol):
    """The agents, wherever they run."""

    def ask(self, method: str, requests: Requests) -> dict[int, Any]:
        """Call a method of some agents, each with its own arguments. A lost agent gives no answer."""


MakeTeam = Callable[[Sequence[Agent]], Team]


class LocalTeam:
    """All agents in this process."""

    def __init__(self, agents: Sequence[Agent]) -> None:
        self._agents = agents

    def ask(self, method: str, requests: Requests) -> dict[int, Any]:
        return {number: getattr(self._agents[number], method)(*given) for number, given in requests.items()}


class ClusterTeam:
    """An actor for each agent, dealt out in turn to the workers of a ``distributed.Client``."""

    def __init__(self, client: Any, agents: Sequence[Agent]) -> None:
        self._client = client
        workers = sorted(client.nthreads())
        if not workers:
            raise ToolError("the Dask cluster has no workers. Start one with `dask worker ADDRESS`.")
        futures = [
            client.submit(_same, agent, actor=True, pure=False, workers=[workers[number % len(workers)]])
            for number, agent in enumerate(agents)
        ]
        try:
            with client.as_current():
                self._actors = [future.result(timeout=PATIENCE_SECONDS) for future in futures]
        except Exception as error:  # whatever a worker raised
            raise ToolError(
                f"an agent did not start on the cluster ({type(error).__name__}: {error}). "
                "Install this version of gpcforge on every worker."
            ) from None

    def ask(self, method: str, requests: Requests) -> dict[int, Any]:
        pending, answers = {}, {}
        # Dask reports a dead worker in many ways, at the call or at its result. All mean no answer.
        with self._client.as_current():
            for number, given in requests.items():
                with suppress(Exception):
                    pending[number] = getattr(self._actors[number], method)(*given)
            for number, future in pending.items():
                with suppress(Exception):
                    answers[number] = future.result(timeout=PATIENCE_SECONDS)
        return answers


def _same(agent: Agent) -> Agent:
    return agent
