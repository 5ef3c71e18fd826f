"""Several nodes as one ordinary controller spec: all of them, or those that one node's outputs feel.

GPC predicts each output on its own, so the central QP is exactly the sum of the local ones.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpcforge.distributed.network import Network
from gpcforge.distributed.spec import Coupling
from gpcforge.reading import parse_spec
from gpcforge.spec import Spec
from gpcforge.spec.convention import convention_warnings
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import Origins, PlantSpec
from gpcforge.spec.values import MAX_CHANNELS, per_channel, per_channel_pairs, polynomial_at


def central_spec(network: Network, *, follows_supply: bool = False) -> Spec:
    """One controller for the whole network. Raises ``InputError`` if it is too large to be one.

    Its limit is ``supply.max``. Unless the caller ``follows_supply``, one that varies brings a warning.
    """
    tables, everyone = network.tables, range(len(network.nodes))
    if max(network.inputs, network.outputs) > MAX_CHANNELS:
        raise refusal(
            tables.source,
            "node",
            f"a central controller has at most {MAX_CHANNELS} outputs and inputs, and the network has "
            f"{network.outputs} and {network.inputs}; use fewer nodes, or simulate the agents",
        )
    data = _joined(network, everyone, everyone)
    if tables.supply:
        data["limits"]["sum"].append({"weights": [it.draw for it in network.nodes], "max": tables.supply.max})
    for name, table in (
        ("solver", tables.solver),
        ("hardware", tables.hardware),
        ("scenario", network.scenario),
    ):
        data[name] = table.model_dump(exclude_none=True, exclude={"supply"})
    if network.real is not network:
        data["scenario"]["plant"] = _joined(network.real, everyone, everyone)["plant"]
    spec = parse_spec(data, tables.source)
    # The joined plant has no leading zeros left to show a doubtful convention.
    doubts = dict.fromkeys(text for node in network.nodes for text in convention_warnings(node.spec))
    fixed = "scenario.supply: the central controller's core keeps to supply.max, whatever the scenario says"
    spec._origins = Origins(
        warnings=(*doubts, *[fixed] * bool(network.scenario.supply and not follows_supply))
    )
    return spec


def local_spec(network: Network, number: int) -> Spec:
    """One node's outputs, costs and limits, over its own inputs and then the others that reach it."""
    if not network.incoming[number]:
        return network.nodes[number].spec
    data = _joined(network, [number], network.sources(number))
    return Spec.model_validate(data | {"solver": {"tolerance": 1}, "source": network.tables.source})


def _joined(network: Network, costed: Sequence[int], driving: Sequence[int]) -> dict[str, Any]:
    """``driving`` starts with ``costed``. Its other nodes bring inputs that are free and unlimited."""
    owners, drivers = ([network.nodes[number].spec for number in group] for group in (costed, driving))
    foreign = sum(spec.inputs for spec in drivers[len(owners) :])

    def listed(specs: Sequence[Spec], table: str, key: str, channels: str) -> list[Any]:
        spread = per_channel_pairs if table in ("limits", "ranges") else per_channel
        parts = [spread(getattr(getattr(spec, table), key), getattr(spec, channels)) for spec in specs]
        return list(np.concatenate(parts).tolist())

    controller = owners[0].controller.model_dump(exclude_none=True)
    for key in ("prediction_start", "prediction_horizon", "output_weight"):
        controller[key] = listed(owners, "controller", key, "outputs")
    controller["control_horizon"] = listed(drivers, "controller", "control_horizon", "inputs")
    controller["move_weight"] = listed(owners, "controller", "move_weight", "inputs") + [0] * foreign
    controller["noise_filter"] = [
        polynomial_at(spec.controller.noise_filter, output).tolist()
        for spec in owners
        for output in range(spec.outputs)
    ]
    limits = {
        key: listed(owners, "limits", key, "inputs") + [[-np.inf, np.inf]] * foreign for key in ("du", "u")
    }
    if any(spec.limits.y for spec in owners):
        limits["y"] = listed(owners, "limits", "y", "outputs")
    points = {"u0": listed(drivers, "plant", "u0", "inputs"), "y0": listed(owners, "plant", "y0", "outputs")}
    return {
        "format": network.tables.format,
        "name": network.name,
        "sample_time": network.tables.sample_time,
        "plant": _plant(network, costed, driving) | points,
        "controller": controller,
        "limits": limits | _joint_limits(owners, len(points["u0"])),
        "ranges": {
            "y": listed(owners, "ranges", "y", "outputs"),
            "u": listed(drivers, "ranges", "u", "inputs"),
        },
    }


def _joint_limits(specs: Sequence[Spec], inputs: int) -> dict[str, Any]:
    """The limits that span a node's inputs, renumbered."""
    norms, sums, first = [], [], 0
    for spec in specs:
        for norm in spec.limits.norm:
            norms.append(
                {"inputs": [first + it for it in norm.inputs or ()], "max": norm.max, "sides": norm.sides}
            )
        for limit in spec.limits.sum or ():
            weights = np.pad(per_channel(limit.weights, spec.inputs), (first, inputs - first - spec.inputs))
            sums.append({"weights": weights, "max": limit.max})
        first += spec.inputs
    return {"norm": norms, "sum": sums}


def _plant(network: Network, costed: Sequence[int], driving: Sequence[int]) -> dict[str, Any]:
    specs = {number: network.nodes[number].spec for number in driving}
    blocks: dict[tuple[int, int], PlantSpec | Coupling] = {(it, it): spec.plant for it, spec in specs.items()}
    blocks |= {(it, link.from_node - 1): link for it in driving for link in network.incoming[it]}
    outputs = {number: specs[number].outputs for number in costed}
    inputs = {number: spec.inputs for number, spec in specs.items()}
    states = {number: len(spec.plant.a or ()) for number, spec in specs.items()}

    def matrix(key: str, rows: dict[int, int], columns: dict[int, int]) -> Any:
        def block(row: int, column: int) -> Any:
            return np.full((rows[row], columns[column]), getattr(blocks.get((row, column)), key, None) or 0.0)

        return np.block([[block(row, column) for column in columns] for row in rows])

    def channel(node: int, output: int, source: int, column: int) -> list[list[float]]:
        block = blocks.get((node, source))
        if isinstance(block, Coupling):  # written in the variable of the plant that it enters
            block = specs[node].plant.model_copy(update={"num": block.num, "den": block.den})
        polynomials = block.transfer_function(output, column) if block else (np.zeros(1), np.ones(1))
        return [polynomial.tolist() or [0.0] for polynomial in polynomials]

    first = specs[costed[0]].plant
    plant = {"kind": first.kind, "continuous": first.continuous, "delay": matrix("delay", outputs, inputs)}
    if first.kind == "ss":
        shapes = {"a": (states, states), "b": (states, inputs), "c": (outputs, states)}
        return plant | {key: matrix(key, *shape) for key, shape in shapes.items()}
    table = [
        [channel(node, output, source, column) for source in driving for column in range(inputs[source])]
        for node in costed
        for output in range(outputs[node])
    ]
    return plant | {key: [[pair[n] for pair in row] for row in table] for n, key in enumerate(("num", "den"))}
