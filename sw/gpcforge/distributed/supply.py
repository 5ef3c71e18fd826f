"""A supply that varies: its level at each sample, and what the nodes can keep to."""

from dataclasses import dataclass, replace

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.controllers.assemble import facet_series
from gpcforge.distributed.network import Network
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec.moves import move_counts
from gpcforge.spec.values import per_channel_pairs

_ROOM = 0.1  # of each input's tolerance, since a barrier needs some


@dataclass(frozen=True)
class Allowance:
    """The most that the nodes may draw, at each step of the control horizon.

    It is ``short`` if their rate and input limits keep them above the supply. They then come down as fast and
    as far as they can.
    """

    most: Floats
    short: bool


def supply_levels(network: Network) -> Floats:
    """At each sample of the scenario; infinite where there is no supply."""
    levels = np.full(network.scenario.steps, network.tables.supply.max if network.tables.supply else np.inf)
    for change in sorted(network.scenario.supply or (), key=lambda change: change.at):
        levels[change.at :] = change.max
    return levels


def allowance(network: Network, level: float, u: Floats) -> Allowance:
    """For nodes whose last inputs were ``u``."""
    specs, draws = [node.spec for node in network.nodes], np.array([node.draw for node in network.nodes])
    rates, floors = (
        np.array([per_channel_pairs(getattr(spec.limits, key), 1)[0, 0] for spec in specs])
        for key in ("du", "u")
    )
    steps = np.arange(1, move_counts(specs[0]).max() + 1)[:, None]
    least = np.maximum(u + steps * rates, floors) @ draws
    return Allowance(
        np.maximum(level, least + steps[:, 0] * _ROOM * (network.tolerance @ draws)), least[0] > level
    )


def with_allowance(central: ParametricQP, network: Network, allowed: Allowance) -> ParametricQP:
    """The central QP, with this in place of ``supply.max``."""
    assert network.tables.supply
    signals, draws = central.signals, np.array([node.draw for node in network.nodes])
    scales = signals.facets @ draws / (draws @ draws)
    facet = np.flatnonzero(np.isclose(signals.facets, np.outer(scales, draws)).all(axis=1) & (scales > 0))[-1]
    change = scales[facet] * (allowed.most - network.tables.supply.max)
    high, limit = central.high.copy(), signals.facet_limit.copy()
    high[central.series == facet_series(int(facet))] += change
    limit[facet, 1] += change[0]
    return replace(central, high=high, signals=replace(signals, facet_limit=limit))
