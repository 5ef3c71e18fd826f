"""A network's scenario, run by its agents, by its central controller or by independent ones."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.controllers import condense
from gpcforge.core.device import Move
from gpcforge.distributed.controller import NetworkController
from gpcforge.distributed.lowering import local_spec
from gpcforge.distributed.network import Network
from gpcforge.distributed.supply import Allowance, allowance, supply_levels, with_allowance
from gpcforge.errors import DesignError
from gpcforge.plants import model_plant
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec import scenario_signals
from gpcforge.spec.values import per_channel, per_channel_pairs
from gpcforge.status import Status
from gpcforge_sim.loop.closed import DIVERGED, Sample
from gpcforge_sim.loop.controllers import ExactController
from gpcforge_sim.loop.referee import Referee


class NetworkProcess:
    """The real plants, node by node, under the same disturbances and noise as the central controller's."""

    def __init__(self, network: Network) -> None:
        numbers, scenario, real = range(len(network.nodes)), network.scenario, network.real
        specs = [local_spec(real, number) for number in numbers]
        plants = {key: model_plant(spec) for key, spec in {id(spec): spec for spec in specs}.items()}
        self._plants = [plants[id(spec)] for spec in specs]
        self._inputs = [network.inputs_of(network.sources(number)) for number in numbers]
        self._states = [np.zeros(len(plant.b)) for plant in self._plants]
        signals = [scenario_signals(network.on_its_own(node)) for node in network.nodes]
        noise = np.random.default_rng(scenario.seed).standard_normal((scenario.steps, network.outputs))
        noise *= per_channel(scenario.noise, network.outputs)
        self.reference = np.hstack([it.reference for it in signals])
        self._on_outputs = np.hstack([it.output_disturbance for it in signals]) + noise
        self._on_inputs = np.hstack([it.input_disturbance for it in signals]) - real.u0
        self._y0 = np.concatenate([plant.y0 for plant in self._plants])
        ranges = np.vstack([per_channel_pairs(it.spec.ranges.y, it.spec.outputs) for it in network.nodes])
        self._bound = DIVERGED * np.ptp(ranges, axis=1)

    def setpoint(self, k: int | np.ndarray) -> Floats:
        """At a sample, or at one for each output. The last holds."""
        return self.reference[np.minimum(k, len(self.reference) - 1), np.arange(len(self._y0))]

    def measure(self, k: int) -> Floats | None:
        """None once the loop has diverged."""
        y = np.concatenate([plant.c @ x for plant, x in zip(self._plants, self._states, strict=True)])
        return self._y0 + y + self._on_outputs[k] if np.all(np.abs(y) <= self._bound) else None

    def advance(self, k: int, u: Floats) -> None:
        u = u + self._on_inputs[k]
        self._states = [
            plant.advance(x, u[inputs], np.zeros(0))
            for plant, x, inputs in zip(self._plants, self._states, self._inputs, strict=True)
        ]


def agents_loop(
    network: Network, agents: NetworkController, central: ParametricQP | None
) -> Iterator[Sample]:
    """Each move's error is against ``central``; without that it is zero."""
    process = NetworkProcess(network)
    agents.prime(process.reference)

    def step(k: int, y: Floats, allowed: Allowance | None) -> Move:
        return agents.step(y, process.setpoint(k + agents.previews), allowed)

    # No limit of the agents is soft.
    hard = central and replace(central, penalty=np.full(len(central.rows), np.inf))
    for sample in _judged_loop(network, process, step, hard):
        yield replace(sample, others={"lost_agents": float(len(agents.solver.lost))})


def central_loop(network: Network, central: ParametricQP) -> Iterator[Sample]:
    """The exact central controller, under a supply that varies."""
    process, controller, preview = NetworkProcess(network), ExactController(central), central.signals.preview
    for k in range(preview):
        controller.prime(process.setpoint(k))

    def step(k: int, y: Floats, allowed: Allowance | None) -> Move:
        if allowed:
            controller.limit(with_allowance(central, network, allowed))
        return controller.step(y, process.setpoint(k + preview))

    return _judged_loop(network, process, step, central)


def _judged_loop(
    network: Network,
    process: NetworkProcess,
    step: Callable[[int, Floats, Allowance | None], Move],
    central: ParametricQP | None,
) -> Iterator[Sample]:
    """``step`` is told of the supply only when that has changed."""
    referee, preview = (Referee(central), central.signals.preview) if central else (None, 0)
    for k in range(preview):
        if referee:
            referee.prime(process.setpoint(k))
    last, told, levels = network.u0, np.zeros(0), supply_levels(network)
    for k, w in enumerate(process.reference):
        if (y := process.measure(k)) is None:
            raise DesignError(
                f"{network.tables.source}: the loop diverged at sample {k}. Check that the limits leave "
                "room to hold the plants, and that the horizons are long enough."
            )
        allowed = allowance(network, levels[k], last) if network.scenario.supply else None
        news = allowed if allowed and not np.array_equal(allowed.most, told) else None
        move, told = step(k, y, news), allowed.most if allowed else told
        du, error, solvable, dispute = move.u - last, np.zeros(network.inputs), True, ""
        if referee and central:
            if news:
                referee.limit(with_allowance(central, network, news))
            ruling = referee.rule(y, process.setpoint(k + preview), move)
            error, solvable, dispute = ruling.error, ruling.solvable, ruling.dispute(move.status)
        status, t = (
            Status.INFEASIBLE if allowed and allowed.short else move.status,
            k * network.tables.sample_time,
        )
        yield Sample(k, t, w, y, move.u, du, move.iterations, 0, status, error, {}, solvable, dispute)
        process.advance(k, move.u)
        last = move.u


def independent_loop(network: Network) -> Iterator[tuple[Floats, Floats]]:
    """Outputs and inputs when each node's controller ignores the others. NaN once that loop diverges.

    The supply serves the nodes in order, and each controller knows what its plant really got.
    """
    process, nodes, levels = NetworkProcess(network), network.nodes, supply_levels(network)
    qps = {key: condense(spec) for key, spec in {id(node.spec): node.spec for node in nodes}.items()}
    controllers = [
        (node, ExactController(qps[id(node.spec)]), qps[id(node.spec)].signals.preview) for node in nodes
    ]
    for node, controller, preview in controllers:
        for k in range(preview):
            controller.prime(process.setpoint(k)[node.outputs])
    u = network.u0
    for k in range(network.scenario.steps):
        if (y := process.measure(k)) is None:
            break
        u, left = u.copy(), levels[k]
        for node, controller, preview in controllers:
            seen = (
                y[node.outputs],
                process.reference[min(k + preview, network.scenario.steps - 1), node.outputs],
            )
            got = np.minimum(u[node.inputs] + controller.solve(*seen).moves, left / node.draw)
            controller.follow(*seen, got)
            u[node.inputs], left = got, left - node.draw * got.sum()
        yield y, u
        process.advance(k, u)
    while True:
        yield np.full(network.outputs, np.nan), np.full(network.inputs, np.nan)
