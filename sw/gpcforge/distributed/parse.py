"""From a file to a network that its agents can run."""

from typing import Any

import numpy as np

from gpcforge.distributed.checks import network_problems, node_problems
from gpcforge.distributed.network import Network, Node
from gpcforge.distributed.sizes import least_bytes, size_problems
from gpcforge.distributed.spec import MAX_NODES, NODE_TABLES, NetworkScenario, NetworkSpec
from gpcforge.errors import InputError
from gpcforge.reading import parse_spec, with_overrides
from gpcforge.reading.files import SpecFile, refuse_commas, validated
from gpcforge.spec import Spec
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import Setpoint


def parse_network(file: SpecFile) -> Network:
    tables = validated(file, NetworkSpec)
    refuse_commas(file)
    count = sum(entry.count for entry in tables.node)
    if not 1 <= count <= MAX_NODES:
        raise refusal(file.source, "node", f"there are {count:,} nodes; give from 1 to {MAX_NODES:,}")
    nodes: list[Node] = []
    inputs = outputs = slice(0, 0)
    needed = 0.0
    for index, entry in enumerate(tables.node):
        spec = _node_spec(tables, index)
        true_spec = None if entry.true_plant is None else _true_spec(tables, index, spec)
        for _ in range(entry.count):
            inputs = slice(inputs.stop, inputs.stop + spec.inputs)
            outputs = slice(outputs.stop, outputs.stop + spec.outputs)
            nodes.append(Node(spec, inputs, outputs, entry.draw or 1.0, true_spec))
        # Each further entry takes time and memory to check, so a hopeless network is refused at once.
        needed += entry.count * least_bytes(spec)
        for key, problem in size_problems(needed, (node.spec for node in nodes)):
            raise refusal(file.source, key, problem)
    network = Network(tables, tuple(nodes), tables.scenario or _default_scenario(nodes), file.overridden)
    for key, problem in network_problems(network):
        raise refusal(file.source, key, problem)
    return network


def _node_spec(tables: NetworkSpec, index: int) -> Spec:
    """A node's keys laid over the shared ones, and checked as any controller's are."""
    entry, source = tables.node[index], tables.source
    data: dict[str, Any] = {name: getattr(tables, name) | getattr(entry, name) for name in NODE_TABLES}
    data |= {"format": tables.format, "sample_time": tables.sample_time}
    data |= {"solver": {"tolerance": float(np.min(tables.solver.tolerance))}}
    try:
        spec = parse_spec(data, source)
        for key, problem in node_problems(spec):
            raise refusal(source, key, problem)
    except InputError as error:
        key, _, problem = str(error).removeprefix(f"{source}: ").partition(": ")
        table, name = [*key.replace("[", ".").split("."), ""][:2]
        if table in NODE_TABLES and name in getattr(entry, table):
            raise refusal(source, f"node[{index + 1}].{key}", problem) from None
        raise refusal(source, f"{key}, for node[{index + 1}]", problem) from None
    return spec


def _true_spec(tables: NetworkSpec, index: int, spec: Spec) -> Spec:
    """The keys of a node's real plant, laid over those of its model."""
    entry, key = tables.node[index], f"node[{index + 1}].true_plant"
    keys = tables.plant | entry.plant | (entry.true_plant or {})
    for name in ("kind", "continuous"):
        if (entry.true_plant or {}).get(name, getattr(spec.plant, name)) != getattr(spec.plant, name):
            problem = "the real plant has the form of the model; remove this key, or change both"
            raise refusal(tables.source, f"{key}.{name}", problem)
    try:
        plant = with_overrides(spec, {"scenario.plant": keys}).scenario.plant
    except InputError as error:
        raise InputError(str(error).replace("scenario.plant", key)) from None
    assert plant is not None
    if tables.coupling and len(plant.a or ()) != len(spec.plant.a or ()):
        raise refusal(tables.source, f"{key}.a", "the couplings act on the model's states; keep their number")
    return spec.model_copy(update={"plant": plant})


def _default_scenario(nodes: list[Node]) -> NetworkScenario:
    """Every node's own default step, at the times of the slowest."""
    slowest = max((node.spec.scenario for node in nodes), key=lambda scenario: scenario.steps)
    reference = (
        Setpoint(
            at=entry.at, value=tuple(np.hstack([it.spec.scenario.reference[n].value or () for it in nodes]))
        )
        for n, entry in enumerate(slowest.reference)
    )
    return NetworkScenario(steps=slowest.steps, reference=tuple(reference))
