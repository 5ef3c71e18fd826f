"""Scherer's last experiment: a supply that varies, and coolers that differ from their model."""

from dataclasses import replace

import numpy as np
from harness.jobs import in_workers
from harness.section import Row, Rows, Section
from harness.tables import Column, by_key, joined

from gpcforge.controllers import condense
from gpcforge.distributed.controller import NetworkController
from gpcforge.distributed.lowering import central_spec
from gpcforge.distributed.network import Network
from gpcforge.distributed.parse import parse_network
from gpcforge.distributed.supply import supply_levels
from gpcforge.reading.files import read_spec
from gpcforge_sim.networks.loop import agents_loop, central_loop

CONTROLLERS = ("central", "agents")
GAINS = (1, 1.15, 0.9, 1.05)  # of each real cooler, over the model's
COLUMNS: dict[str, Column] = {
    "squared error": lambda row: f"{row['squared_error']:,.2f}",
    "input variation": lambda row: f"{row['variation']:.4f}",
    "samples over the supply": "overdrawn",
}


def coolers() -> Network:
    """An hour: 19 C from 10 minutes, and 16 C for the second and the fourth from 30 to 50."""
    file = read_spec("coolers")
    (gain,), _ = file.data["plant"]["b"]
    supply = [{"at": at, "max": round(13 + 2.5 * np.sin(at / 95), 2)} for at in range(0, 1200, 20)]
    changes = {200: [19] * 4, 600: [19, 16] * 2, 1000: [19] * 4}
    reference = [{"at": at, "value": value} for at, value in changes.items()]
    tables = {
        "node": [{"true_plant": {"b": [[gain * factor], [0]]}} for factor in GAINS],
        "scenario": {"steps": 1200, "reference": reference, "supply": supply},
    }
    return parse_network(replace(file, data=file.data | tables))


def controlled(controller: str) -> Row:
    network = coolers()
    if controller == "agents":
        trace = list(agents_loop(network, NetworkController(network), None))
    else:
        trace = list(central_loop(network, condense(central_spec(network, follows_supply=True))))
    return {
        "squared_error": float(np.sum([(sample.y - sample.w) ** 2 for sample in trace])),
        "variation": float(np.sum([np.abs(sample.du) for sample in trace])),
        "overdrawn": int(np.sum([sample.u.sum() for sample in trace] > supply_levels(network) + 1e-6)),
    }


def render(rows: Rows) -> str:
    central, agents = (rows.get(name, {}) for name in CONTROLLERS)
    table = by_key(rows, COLUMNS, controller=CONTROLLERS)
    if "variation" not in central.keys() & agents.keys():
        return table
    error, variation = (abs(agents[name] / central[name] - 1) for name in ("squared_error", "variation"))
    return joined(table, f"The squared errors differ by {error:.3%}, and the variations by {variation:.3%}.")


SECTION = Section(
    "Coolers on a varying supply",
    "The example `coolers` for an hour, in floating point, with Scherer's (2014) setpoints. He reports "
    "squared errors of 7,974.5 for the agents and 7,972.1 centrally, and variations of 38.1467 and 38.1269. "
    "The work differs, for he prints neither the supply nor the real plants. Ours are a supply between 10.5 "
    "and 15.5 that changes each minute, and gains of 0.9 to 1.15 times the model's.",
    lambda options: in_workers(controlled, [(it,) for it in CONTROLLERS], options),
    render,
)
