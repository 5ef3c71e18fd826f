"""How an orthogonal engine is laid onto the multipliers and the logic that the board has."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import exp

from gpcforge.fixed.limbs import MULTIPLIER_WIDTH
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE
from gpcforge.fixed.schedule import block_sizes
from gpcforge.solvers.active_set.orthogonal.engine import OrthogonalEngine
from gpcforge.solvers.active_set.orthogonal.plan import MOST_LANES
from gpcforge.solvers.active_set.orthogonal.size import engine_size
from gpcforge.solvers.protocol import Unsuited

_PRODUCTS = ((1, 1), (2, 1), (2, 2), (3, 2), (3, 3))  # multipliers in a dot product's term, and an update's
_TYPICAL_CHANGES = 10  # beside which the front's cycles are weighed
_LOGIC_PER_CYCLE = 400_000  # LUT4s and registers; a hundredth of them must save a hundredth of the cycles
_LOGIC_PER_MULTIPLIER = 80  # its registers, and its share of the routing
_SMALLER = 0.98  # than a layout that did not fit


def layouts(engine: OrthogonalEngine, multipliers: int) -> Iterator[OrthogonalEngine]:
    """The best within that budget, then the best that is smaller, and so on."""
    ranked = []
    for each in _within(engine, multipliers):
        size, cycles = engine_size(each), each.front_cycles + _TYPICAL_CHANGES * each.solver.timing.change
        logic = size.logic_elements + _LOGIC_PER_MULTIPLIER * each.multipliers
        ranked.append((cycles * exp(logic / _LOGIC_PER_CYCLE), size.logic_elements, size.m9k_blocks, each))
    if not ranked:
        least = replace(engine.solver, lanes=1, span=1, dot_multipliers=1, update_multipliers=1).multipliers
        raise Unsuited(
            f"hardware.multipliers: the active-set solver needs {least}; raise it, or choose another solver"
        )
    tried: list[tuple[int, int]] = []
    for _, logic, blocks, each in sorted(ranked, key=lambda entry: entry[:3]):
        if all(logic < _SMALLER * other or blocks < other_blocks for other, other_blocks in tried):
            tried.append((logic, blocks))
            yield each


def _within(engine: OrthogonalEngine, multipliers: int) -> Iterator[OrthogonalEngine]:
    solver = engine.solver
    for lanes, span, (dot, update) in product(
        [lanes for lanes in block_sizes(len(solver.matrix)) if lanes <= MOST_LANES],
        block_sizes(solver.rank),
        _PRODUCTS if solver.bits > MULTIPLIER_WIDTH else _PRODUCTS[:1],
    ):
        plan = replace(solver, lanes=lanes, span=span, dot_multipliers=dot, update_multipliers=update)
        if plan.multipliers <= multipliers:
            for columns in block_sizes(len(engine.columns)):
                if plan.own_multipliers + (front := MULTIPLIERS_PER_LANE * lanes * columns) <= multipliers:
                    yield engine.laid_out(
                        plan, columns, shared=max(plan.multipliers + front - multipliers, 0)
                    )
