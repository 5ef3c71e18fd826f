"""Lays stored regions onto the multipliers, within the memory budget and the device."""

from collections.abc import Callable
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from gpcforge.fixed.limbs import MULTIPLIER_WIDTH, WORD
from gpcforge.fixed.memories import memory_size, table_size
from gpcforge.fixed.resources import Resources
from gpcforge.fixed.stream import Stream, layouts
from gpcforge.solvers.explicit.model import Explicit
from gpcforge.solvers.explicit.size import explicit_size
from gpcforge.solvers.protocol import Setting

KILOBIT = 1024
_LEAST_LAW_BUDGET = 36  # multipliers; a law with more would save a cycle or two, for a very wide ROM


def within_memory(setting: Setting, plan: Explicit) -> bool:
    return setting.solver.memory is None or plan.bits <= setting.solver.memory * KILOBIT


def regions_report(plan: Explicit, *, complete: bool) -> dict[str, Any]:
    return {
        "stored": plan.regions,
        "complete": complete,
        "dimensions": len(plan.coordinates),
        "kilobits": ceil(plan.bits / KILOBIT),
        "search_cycles": plan.search_delay,
    }


def laid_out(
    setting: Setting,
    plan: Explicit,
    front_rows: np.ndarray,
    fits: Callable[[Explicit], bool] = lambda _: True,
) -> Explicit | None:
    """The quickest layout that is likely to fit the device behind a front with this matrix, and ``fits``."""
    budget = setting.hardware.multipliers
    laws = _choices(plan.laws, min(budget, max(_LEAST_LAW_BUDGET, budget // 4)))[0]
    others = _other_blocks(setting, front_rows)
    for normals in _choices(plan.normals, budget):
        choice = replace(plan, normals=normals, laws=laws)
        shared = max(choice.multipliers + 2 * MULTIPLIER_WIDTH - budget, 0)
        bank = Resources(
            luts=MULTIPLIER_WIDTH * shared, registers=4 * MULTIPLIER_WIDTH * min(choice.multipliers, budget)
        )
        size = explicit_size(choice) + others + bank
        if not setting.capacity.exceeded(replace(size, multipliers=0)) and fits(choice):
            return choice
    return None


def _choices(stream: Stream, budget: int) -> list[Stream]:
    _, rows, columns = stream.coefficients.shape
    return [replace(stream, lanes=lanes, span=span) for lanes, span in layouts(rows, columns, budget)]


def _other_blocks(setting: Setting, front_rows: np.ndarray) -> Resources:
    """A generous size for the front, the predictor and the ports, which are laid out after the solver."""
    recursion = setting.qp.recursion
    states, rows = recursion.states, len(front_rows) + len(setting.move_steps)
    offsets = rows * int(np.count_nonzero(front_rows[:, :states].any(axis=0)))
    program = recursion.update.nnz + 2 * states + offsets
    rest = Resources(
        luts=5000 + 5 * WORD * rows, registers=3000 + 4 * WORD * rows, m9k_blocks=8, dp16kd_blocks=8
    )
    instructions = table_size(program, 2 * MULTIPLIER_WIDTH + states.bit_length() + 2, False)
    return instructions + memory_size(2 * states, WORD) + rest
