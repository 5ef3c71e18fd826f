"""Checks that span a network's nodes. Each yields ``(key, problem)``; the caller stops at the first."""

from operator import attrgetter

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gpcforge.distributed.lowering import local_spec
from gpcforge.distributed.network import Network
from gpcforge.distributed.sizes import network_bytes, size_problems
from gpcforge.distributed.spec import Coupling
from gpcforge.spec import Spec
from gpcforge.spec.checks import problems
from gpcforge.spec.convention import convention_warnings
from gpcforge.spec.counts import Problems, count_problems
from gpcforge.spec.doubts import late_entries
from gpcforge.spec.moves import move_counts
from gpcforge.spec.sizes import MAX_SIGNAL_VALUES
from gpcforge.spec.values import MAX_CHANNELS, depth, per_channel_pairs

_SHARED_BY_ALL = ("plant.kind", "plant.continuous", "controller.preview", "controller.computation_delay")
_COUPLING_KEYS = {"tf": ("num", "den"), "ss": ("a", "b", "c")}


def node_problems(spec: Spec) -> Problems:
    """What a controller may have, but a node may not."""
    if spec.controller.kind != "gpc":
        yield "controller.kind", 'the nodes of a network use kind = "gpc"; change it'
    if spec.plant.kind == "ss" and spec.plant.c is None:
        yield "plant.c", "this key is missing; add it, as a node needs it"
    if spec.limits.linear:
        yield "limits.linear", "the agents do not hold linear limits; use limits.sum, or remove this key"
    if spec.limits.adjustable:
        yield "limits.adjustable", "the agents' limits are fixed; remove this key"
    if spec.controller.move_blocks:
        yield "controller.move_blocks", "agents plan a move for each sample; write control_horizon instead"
    if spec.plant.measured:
        yield "plant.measured", "a node has no measured disturbances; remove this key, and use [[coupling]]"
    if spec.limits.y_penalty is not None:
        yield "limits.y_penalty", "the agents keep output limits as hard ones; remove this key"
    for key, count in (("du", spec.inputs), ("u", spec.inputs), ("y", spec.outputs)):
        if np.any(np.equal(*per_channel_pairs(getattr(spec.limits, key), count).T)):
            yield f"limits.{key}", "a barrier needs room inside each limit; move the bounds apart"


def network_problems(network: Network) -> Problems:
    """Each check relies on those before it having passed."""
    for key in _SHARED_BY_ALL:
        if len({attrgetter(key)(node.spec) for node in network.nodes}) > 1:
            yield key, "the nodes differ in this key; give them all the same value"
    yield from count_problems("solver.tolerance", network.tables.solver.tolerance, network.inputs, "input")
    yield from _supply(network)
    joined = set()
    for number, coupling in enumerate(network.tables.coupling, 1):
        yield from ((f"coupling[{number}]{key}", problem) for key, problem in _coupling(network, coupling))
        if (pair := (coupling.from_node, coupling.to_node)) in joined:
            yield f"coupling[{number}]", "an earlier entry joins the same nodes the same way; merge them"
        joined.add(pair)
    yield from _connected(network)
    yield from _coupled_plants(network)
    yield from size_problems(network_bytes(network), (node.spec for node in network.nodes))
    yield from _scenario(network)


def network_warnings(network: Network) -> tuple[str, ...]:
    """On a run of the agents."""
    tables = network.tables
    texts = [text for node in network.nodes for text in convention_warnings(node.spec)]
    texts += late_entries(network.scenario)
    if tables.solver.max_iterations and "max_exchanges" not in tables.agents.model_fields_set:
        texts.append("solver.max_iterations: it caps only the central controller; set agents.max_exchanges")
    return tuple(f"{tables.source}: {text}" for text in dict.fromkeys(texts))


def _supply(network: Network) -> Problems:
    if network.tables.supply is None:
        for number, entry in enumerate(network.tables.node, 1):
            if entry.draw is not None:
                yield f"node[{number}].draw", "there is nothing to draw on; add [supply], or remove this key"
        return
    for number, node in enumerate(network.nodes, 1):
        if node.spec.inputs != 1:
            yield "supply", f"node {number} has {node.spec.inputs} inputs; give each node on a supply one"
    if len({move_counts(node.spec).max() for node in network.nodes}) > 1:
        yield "controller.control_horizon", "nodes on a supply plan together; give them all the same value"
    drawn, most = network.u0 @ [node.draw for node in network.nodes], network.tables.supply.max
    if drawn > most * (1 + 1e-12):
        yield (
            "supply.max",
            f"the network is infeasible: at plant.u0 its nodes draw {drawn:g}, and the supply is {most:g}; "
            "raise it, or lower plant.u0",
        )


def _coupling(network: Network, coupling: Coupling) -> Problems:
    for key in ("from_node", "to_node"):
        if getattr(coupling, key) > len(network.nodes):
            yield f".{key}", f"there is no such node; write a number from 1 to {len(network.nodes)}"
    if coupling.from_node == coupling.to_node:
        yield ".to_node", "that is from_node too; a node's own dynamics belong in its plant"
    source, target = (network.nodes[number - 1].spec for number in (coupling.from_node, coupling.to_node))
    kind = target.plant.kind
    given = [key for keys in _COUPLING_KEYS.values() for key in keys if getattr(coupling, key) is not None]
    wanted = "num and den" if kind == "tf" else "any of a, b and c"
    for key in given:
        if key not in _COUPLING_KEYS[kind]:
            yield f".{key}", f'the plants have kind = "{kind}"; couple them with {wanted}'
    if len(given) < (2 if kind == "tf" else 1):
        yield "", f"the entry couples nothing; give it {wanted}"
    rows, columns = len(target.plant.a or ()), len(source.plant.a or ())
    shapes = {"a": (rows, columns), "b": (rows, source.inputs), "c": (target.outputs, columns)}
    for key in (*given, "delay"):
        value, shape = getattr(coupling, key), shapes.get(key, (target.outputs, source.inputs))
        if depth(value) > 1 and (len(value), len(value[0])) != shape:
            yield (
                f".{key}",
                f"the table is {len(value)} by {len(value[0])}; make it {shape[0]} by {shape[1]}, "
                "with rows for to_node and columns for from_node",
            )


def _connected(network: Network) -> Problems:
    if network.tables.supply is not None:
        return
    ends = np.array([(it.from_node, it.to_node) for it in network.tables.coupling], dtype=int).reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), tuple(ends.T - 1)), shape=(len(network.nodes),) * 2)
    parts, part_of = connected_components(graph, directed=False)
    if parts > 1:
        yield (
            "coupling",
            f"the network is disconnected: nothing joins node {np.argmax(part_of != part_of[0]) + 1} to "
            "node 1; add a [[coupling]] or a [supply], or give each part a spec of its own",
        )


def _coupled_plants(network: Network) -> Problems:
    couplings = network.tables.coupling
    delays = [*(it.delay for it in couplings), *(node.spec.plant.delay for node in network.nodes)]
    if any(it.a or it.c for it in couplings) and any(map(np.any, delays)):
        yield "plant.delay", "dead time cannot be mixed with coupled states; model it as states of the plant"
    for number in (number for number, incoming in enumerate(network.incoming) if incoming):
        if len(network.inputs_of(network.sources(number))) > MAX_CHANNELS:
            yield (
                "coupling",
                f"over {MAX_CHANNELS} inputs reach node {number + 1}; drop the weakest couplings, "
                "or couple through inputs, which reach no further than the next node",
            )
        for key, problem in problems(local_spec(network, number)):
            if key.startswith("plant"):
                yield "coupling", f"with those into node {number + 1}, {problem}"


def _scenario(network: Network) -> Problems:
    scenario = network.scenario
    for key in ("plant", "script", "code"):
        if getattr(scenario, key) is not None:
            yield f"scenario.{key}", "a network's true plants are its nodes'; write node.true_plant instead"
    for key in ("limits", "dropouts"):
        if getattr(scenario, key):
            yield f"scenario.{key}", "only a single controller has these; remove this key"
    for number, change in enumerate(scenario.supply or (), 1):
        if network.tables.supply is None:
            yield "scenario.supply", "there is no supply to vary; add [supply], or remove this key"
        if any(change.at == earlier.at for earlier in (scenario.supply or ())[: number - 1]):
            yield (
                f"scenario.supply[{number}].at",
                f"an earlier entry also starts at {change.at}; keep one of them",
            )
    if scenario.initial_state is not None:
        yield "scenario.initial_state", "a network starts at rest; remove this key"
    if scenario.trajectory is not None or scenario.setpoints is not None:
        yield "scenario.trajectory", "a network takes its setpoints from scenario.reference; use that"
    if scenario.steps > (most := MAX_SIGNAL_VALUES // (network.inputs + network.outputs)):
        yield "scenario.steps", f"that is too long for so many channels; use at most {most:,}"
    yield from count_problems("scenario.noise", scenario.noise, network.outputs, "output")
    for name, field, count, channel in (
        ("reference", "value", network.outputs, "output"),
        ("disturbance", "output", network.outputs, "output"),
        ("disturbance", "input", network.inputs, "input"),
    ):
        for number, entry in enumerate(getattr(scenario, name), 1):
            key = f"scenario.{name}[{number}].{field}"
            yield from count_problems(key, getattr(entry, field), count, channel)
    yield from problems(network.on_its_own(network.nodes[0]))
