"""The memory that a network's agents need, known before any of it is allocated."""

from collections.abc import Iterable

import numpy as np

from gpcforge.distributed.lowering import local_spec
from gpcforge.distributed.network import Network
from gpcforge.spec import Spec
from gpcforge.spec.counts import Problems
from gpcforge.spec.norms import norm_rows
from gpcforge.spec.sizes import plant_states, predictor_states
from gpcforge.spec.values import per_channel, per_channel_pairs

MAX_BYTES = 2e9

_FLOAT = 8


def least_bytes(spec: Spec) -> float:
    """Of a node's term and agent, if it had no neighbours."""
    moves, rows = _moves(spec), _rows(spec)
    return _term_bytes(moves, rows, predictor_states(spec)) + _agent_bytes(moves, rows, moves)


def network_bytes(network: Network) -> float:
    nodes, chained = network.nodes, network.tables.supply is not None
    moves = [_moves(node.spec) for node in nodes]
    rows_held, seen, total = [0.0] * len(nodes), [set[int]() for _ in nodes], 0.0
    specs = [local_spec(network, number) for number in range(len(nodes))]
    for number, node in enumerate(nodes):
        sources, rows = network.sources(number), _rows(node.spec)
        owners = {*sources, *(source - 1 for source in sources if chained and source)}
        states = predictor_states(specs[number])
        total += _term_bytes(sum(moves[owner] for owner in owners), rows, states)
        for owner in owners:
            rows_held[owner] += rows
            seen[owner] |= owners
    # Copies share a plant. It is simulated twice: under the agents, and under independent controllers.
    for spec in {id(spec): spec for spec in specs}.values():
        total += 2 * _FLOAT * plant_states(spec.plant, spec.sample_time) ** 2
    plans_seen = (sum(moves[owner] for owner in owners) for owners in seen)
    return total + sum(map(_agent_bytes, moves, rows_held, plans_seen))


def size_problems(needed: float, specs: Iterable[Spec]) -> Problems:
    """``specs`` has one for each node that ``needed`` covers."""
    if needed > MAX_BYTES:
        moves, rows = np.array([(_moves(spec), _rows(spec)) for spec in specs]).T
        yield (
            "node",
            f"the network is too large: {len(moves):,} nodes of up to {moves.max():,.0f} moves and "
            f"{rows.max():,.0f} limits need at least {needed / 1e9:,.1f} GB of memory, and the most is "
            f"{MAX_BYTES / 1e9:g} GB; use fewer nodes, or shorten the horizons and dead times",
        )


def _term_bytes(variables: float, rows: float, states: float) -> float:
    """A ``Share``: the cost and the limits, by the plans and by ``theta``."""
    return _FLOAT * (variables + rows) * (variables + states)


def _agent_bytes(moves: float, rows: float, seen: float) -> float:
    """An ``Agent``: the same by every plan that it sees, and again by its own."""
    return _FLOAT * (moves + rows) * (seen + moves)


def _moves(spec: Spec) -> float:
    return float(per_channel(spec.controller.control_horizon, spec.inputs).sum())


def _rows(spec: Spec) -> float:
    """One for each finite side of a limit, at each step."""
    limits, controller = spec.limits, spec.controller
    sides = (
        np.isfinite(per_channel_pairs(limit, count)).sum(axis=1) @ per_channel(horizon, count)
        for limit, horizon, count in (
            (limits.du, controller.control_horizon, spec.inputs),
            (limits.u, controller.control_horizon, spec.inputs),
            (limits.y, controller.prediction_horizon, spec.outputs),
        )
    )
    return float(sum(sides) + 2 * norm_rows(spec))
