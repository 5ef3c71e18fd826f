"""A plant and a law joined in one sparse signal-flow graph, without the modes that cancel."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array, hstack
from scipy.sparse.csgraph import connected_components

from gpcforge.analysis.law import Law
from gpcforge.arrays import Bools, Ints
from gpcforge.plants.plant import Plant


@dataclass(frozen=True)
class Loop:
    """The closed loop as one linear system.

    ``v(k) = now @ v(k) + before @ v(k-1)``, where ``v`` holds every state and signal.

    Members
    -------
    hubs : how many entries at the end of ``v`` it takes to cut every cycle. They are few, however long
        the delay lines between them. They end with the outputs, the last inputs, the moves and the inputs.
    """

    now: csr_array
    before: csr_array
    hubs: int
    inputs: int
    outputs: int

    @property
    def size(self) -> int:
        return self.now.shape[0]


def close_loop(plant: Plant, law: Law) -> Loop:
    outputs, inputs = len(plant.c), plant.b.shape[1]
    gain, update = _sums_as_input(law, outputs)
    states: int = update.shape[0]
    memory, y, du, last = np.split(np.arange(update.shape[1]), np.cumsum([states, outputs, inputs]))
    sizes = {"x": len(plant.b), "memory": states, "y": outputs, "last": inputs, "du": inputs, "u": inputs}

    def graph(edges: dict[tuple[str, str], object]) -> csr_array:
        blocks = [[edges.get((to, of), (sizes[to], sizes[of])) for of in sizes] for to in sizes]
        return csr_array(block_array([[csr_array(block) for block in row] for row in blocks]))

    one = eye_array(inputs)
    now = graph(
        {("y", "x"): plant.c, ("u", "last"): one, ("u", "du"): one}
        | {("du", "memory"): gain[:, memory], ("du", "y"): gain[:, y], ("du", "last"): gain[:, last]}
    )
    # ``last`` sums the moves and does not read ``u``: the controller sees no change at the plant's input.
    before = graph(
        {("x", "x"): plant.a, ("x", "u"): plant.b, ("last", "last"): one, ("last", "du"): one}
        | {("memory", "memory"): update[:, memory], ("memory", "y"): update[:, y]}
        | {("memory", "du"): update[:, du], ("memory", "last"): update[:, last]}
    )
    edges = abs(now) + abs(before)
    edges.eliminate_zeros()
    index = np.arange(edges.shape[0])
    signals = index >= sizes["x"] + states
    # Memory that no measurement reaches or no move reads, such as the preview chain, is no part of the loop.
    _, component = connected_components(edges, connection="strong")
    kept = signals | (index < sizes["x"]) | np.isin(component, component[signals])
    hubs = _cut_cycles(edges, kept, signals)
    order = np.r_[index[kept & ~hubs], index[hubs]]
    return Loop(now[order][:, order], before[order][:, order], int(hubs.sum()), inputs, outputs)


def _sums_as_input(law: Law, outputs: int) -> tuple[csr_array, csr_array]:
    """The gain and the update over ``[state, y, du, u(k-1)]``, with no state that only sums moves.

    Such a state is a multiple of ``u(k-1)``. Kept beside it, it would add a pole at 1 that nothing excites.
    """
    update, inputs = law.update, len(law.gain)
    states = update.shape[0]
    reads = abs(update[:, : states + outputs]).sum(axis=1)
    sums = (update.diagonal() == 1) & (reads == 1)
    others = diags_array(1.0 * ~sums)
    multiples = diags_array(1.0 * sums) @ update[:, states + outputs :]

    def substituted(matrix: csr_array) -> csr_array:
        return csr_array(
            hstack([matrix[:, :states] @ others, matrix[:, states:], matrix[:, :states] @ multiples])
        )

    gain = csr_array(np.pad(law.gain, ((0, 0), (0, inputs))))
    return substituted(gain), substituted(csr_array(others @ update))


def _cut_cycles(edges: csr_array, kept: Bools, signals: Bools) -> Bools:
    """The signals, and then the busiest state of each cycle until none is left."""
    hubs = signals | (kept & (edges.diagonal() != 0))
    while True:
        rest: Ints = np.flatnonzero(kept & ~hubs)
        graph = edges[rest][:, rest] != 0
        _, component = connected_components(graph, connection="strong")
        cycles = np.flatnonzero(np.bincount(component) > 1)
        if not len(cycles):
            return hubs
        degree = graph.sum(axis=0) + graph.sum(axis=1)
        hubs[[rest[np.argmax(degree * (component == cycle))] for cycle in cycles]] = True
