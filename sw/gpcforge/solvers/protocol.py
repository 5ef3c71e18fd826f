"""What the maker of an engine is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scipy.sparse import csr_array

from gpcforge.arrays import Floats
from gpcforge.core.design import AnyEngine
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Workload
from gpcforge.solvers.first_order.sizing import Check
from gpcforge.spec.model import Hardware, Solver


class Unsuited(Exception):
    """This method cannot serve this problem. The message starts with the key to change."""


@dataclass(frozen=True)
class Setting:
    """
    Members
    -------
    workload : the samples that the engine is tuned and judged on.
    theta_steps, move_steps : what the lowest bit of each parameter and each move is worth.
    check : runs an engine, with the matrix from the state to its front's offsets, inside the caller's
        datapath on a slice of ``workload.everything``.
    spare_multipliers : what the other blocks leave of the budget. Past that, multipliers are shared.
    reports_conflicts : no other block finds out that hard rows conflict.
    """

    qp: ParametricQP
    solver: Solver
    hardware: Hardware
    workload: Workload
    theta_steps: Floats
    move_steps: Floats
    check: Callable[[AnyEngine, csr_array, slice], Check]
    spare_multipliers: int
    loadable: bool = False
    reports_conflicts: bool = False

    @property
    def loop_count(self) -> int:
        """How many of the first samples come from random loops."""
        return len(self.workload.loop_samples)


@dataclass(frozen=True)
class Candidate:
    """An engine that has its iteration cap but no cycle cap yet, and how it did on the whole workload.

    ``report`` go into reports, and hold ``word_lengths`` at least.
    """

    engine: AnyEngine
    offsets: csr_array
    checked: Check
    report: dict[str, Any]
