"""The orthogonal solver on affine forms: its order of steps and its cycles, in exact arithmetic."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.fixed.limbs import OPEN
from gpcforge.solvers.active_set.goldfarb_idnani import FIRST_VIOLATED, SUCCESSOR_FIRST, segment_ends
from gpcforge.solvers.active_set.orthogonal import branching
from gpcforge.solvers.active_set.orthogonal.branching import (
    CUTS,
    CYCLES,
    PHASE,
    SEGMENT,
    SOLVED,
    Nodes,
    Rules,
)
from gpcforge.solvers.active_set.orthogonal.plan import Orthogonal
from gpcforge.solvers.active_set.orthogonal.words import LEAST_MARGIN_BITS, NOISE_BITS
from gpcforge.solvers.active_set.proof.cells import End, Explored, Polyhedron

_EXACTLY_DEPENDENT = 1e-11  # a pivot under this is the tableau's own rounding
_CAPS = {SOLVED: "", branching.ITERATION_CAP: "iteration", branching.CYCLE_CAP: "cycle"}


@dataclass(frozen=True)
class OrthogonalPaths:
    """The orthogonal solver's decisions, followed on affine forms. A node is one entry of ``Nodes``.

    ``gram`` holds the products of the solver's rows. ``deadline`` counts from the constraint values. In a
    ``symmetric`` region, the negative of any constraint values is there too.
    """

    solver: Orthogonal
    gram: Floats
    constraint_values: Floats
    deadline: int
    symmetric: bool = False

    @property
    def batch(self) -> int:
        return 1 + 8_000_000 // (self.constraint_values.size * len(self.solver))

    @property
    def copies(self) -> int:
        return 1 + (self.symmetric and np.array_equal(self.solver.low, -self.solver.high))

    def root(self, outline: Polyhedron) -> Nodes:
        counters, rows = np.zeros(branching.COUNTERS, np.int64), np.zeros((2, len(self.solver)), np.int64)
        counters[CYCLES] = self.solver.shortest
        return Nodes(counters, rows, self.gram, self.constraint_values, outline.point, outline.forms[:0])

    def explore(self, waiting: Sequence[Nodes], outline: Polyhedron, floor: int, limit: int) -> Explored:
        room, rules = branching.room_needed(len(self.solver)), self._rules._replace(inset=outline.inset)
        stack, top, expanded, count, ends = _stacked(waiting, room), len(waiting), 0, 0, []
        while True:
            top, more, ended = branching.follow(
                stack, top, rules, outline.forms, floor, limit - expanded, room
            )
            expanded, count = expanded + more, count + ended
            if top and (node := _node(stack, top)).counters[PHASE] >= SOLVED:
                cell = Polyhedron(np.vstack([outline.forms, node.cuts]), node.points, outline.inset)
                ends.append(
                    (
                        cell,
                        End(
                            int(node.counters[CYCLES]),
                            _CAPS[node.counters[PHASE]],
                            tuple(node.rows[SEGMENT].tolist()),
                        ),
                    )
                )
                top, count = top - 1, count + 1
                continue
            waiting = [_node(stack, at) for at in range(1, top + 1)]
            if not top or expanded == limit:
                return Explored(waiting, ends, count, expanded)
            stack = _stacked(waiting, room)

    @cached_property
    def _rules(self) -> Rules:
        solver, count = self.solver, len(self.solver)
        ends = segment_ends(solver.low, solver.high, solver.cap, OPEN)
        ends = np.where(np.abs(ends) < OPEN, ends, np.copysign(np.inf, ends))
        return Rules(
            ends=ends,
            fences=ends + np.array([-1, 1]) * 2**LEAST_MARGIN_BITS,
            longest=np.minimum(solver.cap, 2.0**solver.width),
            hard=solver.cap >= OPEN,
            slack=2.0**solver.slack_bits,
            previous=np.array(solver.previous),
            classes=np.arange(count) * (solver.rule == FIRST_VIOLATED),
            successors=solver.rule == SUCCESSOR_FIRST,
            least_pivot=max(4.0 ** (NOISE_BITS + 1 - solver.bits), _EXACTLY_DEPENDENT),
            lanes=solver.lanes,
            change=solver.timing.change,
            blocked=solver.constants.blocked,
            iteration_cap=solver.iteration_cap,
            deadline=self.deadline,
            inset=0.0,
            mirrored=self.copies > 1,
        )


def _stacked(waiting: Sequence[Nodes], room: int) -> Nodes:
    """From node 1 on, with twice the ``room`` to spare."""
    *fixed, cuts = waiting[0]
    shapes = [part.shape for part in fixed] + [
        (max(len(it.cuts) for it in waiting) + 2 * room, cuts.shape[1])
    ]
    count = len(waiting) + 2 * room
    stack = Nodes(
        *(np.empty((count, *shape), it.dtype) for shape, it in zip(shapes, waiting[0], strict=True))
    )
    for at, node in enumerate(waiting, 1):
        for parts, part in zip(stack, node, strict=True):
            parts[at, : len(part)] = part
    return stack


def _node(stack: Nodes, at: int) -> Nodes:
    *fixed, cuts = (parts[at] for parts in stack)
    return Nodes(*(part.copy() for part in (*fixed, cuts[: stack.counters[at, CUTS]])))
