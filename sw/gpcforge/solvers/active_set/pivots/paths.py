"""``Pivots`` on affine forms: its margins, its order of steps and its cycles, in exact arithmetic."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.fixed.limbs import OPEN
from gpcforge.solvers.active_set.goldfarb_idnani import FIRST_VIOLATED, SUCCESSOR_FIRST
from gpcforge.solvers.active_set.pivots import branching
from gpcforge.solvers.active_set.pivots.branching import (
    CUTS,
    CYCLES,
    OLDEST,
    PHASE,
    SEGMENT,
    SOLVED,
    Nodes,
    Rules,
)
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.pivots.plan import is_crowded
from gpcforge.solvers.active_set.pivots.timing import RESTORE_CYCLES
from gpcforge.solvers.active_set.proof.cells import End, Explored, Polyhedron

_CAPS = {SOLVED: "", branching.ITERATION_CAP: "iteration", branching.CYCLE_CAP: "cycle"}


@dataclass(frozen=True)
class PivotPaths:
    """The pivoting solver's decisions, followed on affine forms. A node is one entry of ``Nodes``.

    ``gram`` holds the products of the unit rows. ``deadline`` counts from the constraint values. In a
    ``symmetric`` region, the negative of any constraint values is there too.
    """

    solver: Pivots
    gram: Floats
    constraint_values: Floats
    deadline: int
    symmetric: bool = False
    scan_lead: int = 0  # as in ``PivotEngine``

    @property
    def batch(self) -> int:
        return 1 + 8_000_000 // (self.constraint_values.size * len(self.solver))

    @property
    def copies(self) -> int:
        fences = self.solver.fences[: len(self.solver)]
        return 1 + (self.symmetric and np.array_equal(fences, -fences[:, ::-1, ::-1]))

    def root(self, outline: Polyhedron) -> Nodes:
        counters, rows = np.zeros(branching.COUNTERS, np.int64), np.zeros((3, len(self.solver)), np.int64)
        counters[CYCLES], rows[OLDEST] = self.solver.shortest, -1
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
        slots, active = np.ogrid[: solver.slots + solver.rank + 2, : count + 1]
        return Rules(
            ends=self._in_steps(solver.ends),
            fences=self._in_steps(solver.fences[:count]),
            longest=np.ldexp(solver.longest_steps, solver.guard),
            hard=solver.cap >= OPEN,
            previous=np.array(solver.previous),
            classes=np.arange(count) * (solver.rule == FIRST_VIOLATED),
            successors=solver.rule == SUCCESSOR_FIRST,
            least_pivot=4.0 ** (1 - solver.root.exponents),
            step_cycles=solver.timing.step(slots, active),
            crowded=is_crowded(slots, active),
            restore_cycles=RESTORE_CYCLES,
            iteration_cap=solver.iteration_cap,
            deadline=self.deadline,
            scan_lead=self.scan_lead,
            inset=0.0,
            mirrored=self.copies > 1,
        )

    def _in_steps(self, ends: Ints) -> Floats:
        """The hardware holds multipliers, which are the odd segments' values, in coarser steps."""
        coarser = 2.0 ** (self.solver.root.scale * (np.arange(ends.shape[1]) % 2))
        return np.where(np.abs(ends) < OPEN, ends * coarser[:, None], np.copysign(np.inf, ends))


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
