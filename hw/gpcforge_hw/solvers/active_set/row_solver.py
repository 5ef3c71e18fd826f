"""The ports of every solver that ``DirectUnit`` can hold."""

from amaranth.hdl import Elaboratable, Signal, signed

from gpcforge.solvers.active_set.engine import RowSolver


class RowSolverUnit(Elaboratable):
    """Takes the rows' unconstrained values, and answers with the change of each move.

    Members
    -------
    start, constraint_values : the rows' unconstrained values, steady from ``start`` until ``done``.
    halt : answer at the first decision, with no change; steady from the cycle after ``start``.
    late : give up at the next decision.
    changes : what to add to the unconstrained moves, in the cycle before ``done``.
    done, status : the answer.
    iterations : steady from ``done`` until the next ``start``.
    """

    def __init__(self, plan: RowSolver) -> None:
        self.start = Signal()
        self.constraint_values = [Signal(signed(plan.width), name=f"constraint{i}") for i in range(len(plan))]
        self.halt = Signal()
        self.late = Signal()
        self.changes = [
            Signal(signed(width), name=f"change{j + 1}") for j, width in enumerate(plan.change_widths)
        ]
        self.done = Signal()
        self.status = Signal(3)
        self.iterations = Signal(range(plan.iteration_cap + 1))
