"""A network: a controller spec for each node, and what joins the nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.distributed.spec import Coupling, NetworkScenario, NetworkSpec
from gpcforge.spec import Spec
from gpcforge.spec.values import MAX_CHANNELS, Vector, per_channel


@dataclass(frozen=True)
class Node:
    """One plant of a network, with its place among the network's signals.

    Members
    -------
    spec : the node on its own. Copies made by ``count`` share one.
    inputs, outputs : its place among the network's channels.
    draw : what a unit of its input takes from the supply.
    true_spec : the same with its real plant, if that is not the model.
    """

    spec: Spec
    inputs: slice
    outputs: slice
    draw: float
    true_spec: Spec | None = None


@dataclass(frozen=True)
class Network:
    """Nodes are counted from 0 here, and from 1 in the file and in messages.

    Members
    -------
    wants_core : a command's options chose something about the central controller's hardware.
    """

    tables: NetworkSpec
    nodes: tuple[Node, ...]
    scenario: NetworkScenario
    wants_core: bool = False

    @property
    def name(self) -> str:
        return self.tables.name

    @property
    def inputs(self) -> int:
        return self.nodes[-1].inputs.stop

    @property
    def outputs(self) -> int:
        return self.nodes[-1].outputs.stop

    @property
    def tolerance(self) -> Floats:
        return per_channel(self.tables.solver.tolerance, self.inputs)

    @cached_property
    def u0(self) -> Floats:
        return np.concatenate([per_channel(node.spec.plant.u0, node.spec.inputs) for node in self.nodes])

    @cached_property
    def real(self) -> "Network":
        """With each node's real plant for its model."""
        if not any(node.true_spec for node in self.nodes):
            return self
        nodes = (replace(node, spec=node.true_spec or node.spec, true_spec=None) for node in self.nodes)
        return replace(self, nodes=tuple(nodes))

    @cached_property
    def incoming(self) -> list[list[Coupling]]:
        """The couplings into each node."""
        couplings: list[list[Coupling]] = [[] for _ in self.nodes]
        for coupling in self.tables.coupling:
            couplings[coupling.to_node - 1].append(coupling)
        return couplings

    def inputs_of(self, numbers: Sequence[int]) -> list[int]:
        spans = [self.nodes[number].inputs for number in numbers]
        return [channel for span in spans for channel in range(span.start, span.stop)]

    def sources(self, number: int) -> list[int]:
        """A node, and then each whose inputs reach its outputs. The search ends once there are too many."""
        states = [number, *(link.from_node - 1 for link in self.incoming[number] if link.c)]
        for reached in states:
            if len(states) <= 2 * MAX_CHANNELS:
                upstream = {link.from_node - 1 for link in self.incoming[reached] if link.a}
                states += upstream.difference(states)
        driving = (link.from_node - 1 for it in states for link in self.incoming[it] if link.b or link.num)
        return [number, *sorted({*states, *driving} - {number})]

    def on_its_own(self, node: Node) -> Spec:
        """The node's spec, with its part of the network's scenario."""

        def part(value: float | Vector | None, channels: slice) -> float | Vector | None:
            return value[channels] if isinstance(value, tuple) else value

        reference = [
            entry.model_copy(update={"value": part(entry.value, node.outputs)})
            for entry in self.scenario.reference
        ]
        disturbance = [
            it.model_copy(
                update={"input": part(it.input, node.inputs), "output": part(it.output, node.outputs)}
            )
            for it in self.scenario.disturbance
        ]
        noise = part(self.scenario.noise, node.outputs)
        own = {"reference": tuple(reference), "disturbance": tuple(disturbance), "noise": noise}
        return node.spec.model_copy(update={"scenario": self.scenario.model_copy(update=own)})
