"""The first-order solver in integers: from a sample and the predictor's offsets to unclipped moves."""

from dataclasses import dataclass, fields

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.answer import Answer
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import expected_delay
from gpcforge.solvers.first_order.rows import Rows, RowState
from gpcforge.status import Status

DECISION_DELAY = 3  # handing the unconstrained values to the rows, their update, the decision to stop
LOADABLE_ITERATIONS = 8191  # what a loadable build's counters hold


@dataclass(frozen=True)
class FirstOrderEngine(Engine):
    """GPAD, FAMA or ADMM in integers.

    Members
    -------
    stages : one iteration's product, whole or as two thin factors; none if there are no rows.
    iteration_cap : the solver gives up at the decision that reaches it.
    """

    stages: tuple[Product, ...]
    rows: Rows
    iteration_cap: int = 0

    @property
    def method(self) -> str:
        return self.rows.method

    @property
    def products(self) -> dict[str, Product]:
        names = ("contract", "expand") if len(self.stages) == 2 else ("iteration",)
        return {"front": self.front} | dict(zip(names, self.stages, strict=False))

    @property
    def last(self) -> Product:
        """The product that gives the rows' values and the moves."""
        return (self.front, *self.stages)[-1]

    @property
    def move_widths(self) -> list[int]:
        return self.last.widths[len(self.rows) :]

    @property
    def constraint_rows(self) -> int:
        return len(self.rows)

    @property
    def softens(self) -> bool:
        return self.rows.softens

    @property
    def most_iterations(self) -> int:
        """What the counters must hold, under any load."""
        return LOADABLE_ITERATIONS if self.front.loadable else self.iteration_cap

    @property
    def decision_delay(self) -> int:
        """The most cycles from the unconstrained values to an answer with no iteration."""
        return DECISION_DELAY

    def first_cycles(self, state: RowState, verdict: Ints) -> Ints | int:
        """Those cycles, when the rows' first update ends so."""
        return DECISION_DELAY

    def iteration_cycles(self, products: Ints, state: RowState, verdict: Ints) -> Ints:
        """When its products take so many, and its update ends so."""
        return self.rows.delay + products

    def expected_period(self, wide_share: float) -> float:
        """An iteration's cycles, when so many of them need both limbs."""
        return self.rows.delay + sum(expected_delay(stage.schedule, wide_share) for stage in self.stages)

    @property
    def period(self) -> int:
        """The most cycles that an iteration takes."""
        return self.rows.delay + sum(stage.schedule.delay for stage in self.stages)

    @property
    def latency_bound(self) -> int:
        """The most cycles that any sample takes, whether or not it reaches the tolerance."""
        first = self.front.schedule.delay + self.decision_delay
        return max(first, min(first + self.iteration_cap * self.period, self.cycle_cap - 1 + self.period))

    def model(self, sample: Ints, offsets: Ints, infeasible: Bools, kept: Ints | None = None) -> Answer:
        """A column for each sample. One that is ``infeasible`` has no feasible move, and does not iterate."""
        rows, count = self.rows, len(self.rows)
        free, cycles = self.front.model(sample, offsets)
        free_rows, free_moves = free[:count], free[count:]
        status, iterations, taken = np.zeros((3, len(cycles)), dtype=np.int64)
        keeping = np.zeros_like(free_rows)
        answer = Answer(np.zeros_like(free_moves), status, iterations, taken, keeping)
        running, moves = np.arange(len(cycles)), free_moves
        kept = keeping if kept is None else kept
        warm = np.logical_or.reduce(kept != 0, axis=0)
        state, verdict = rows.update(free_rows + kept, free_rows, None, 0, warm)
        cycles = cycles + self.first_cycles(state, verdict)
        verdict[infeasible] = Status.INFEASIBLE
        going_on = int(Status.CAPPED)  # NumPy is slow to compare with an enumeration
        for iteration in range(self.iteration_cap + 1):
            stop = (verdict != going_on) | (cycles >= self.cycle_cap) | (iteration == self.iteration_cap)
            if np.count_nonzero(stop):
                done, go = running[stop], ~stop
                answer.moves[:, done], answer.status[done] = moves[:, stop], verdict[stop]
                answer.iterations[done], answer.cycles[done] = iteration, cycles[stop]
                if rows.warm_start:
                    useful = (verdict <= Status.CAPPED) & state.multiplier.any(axis=0)
                    keeping[:, done] = ((state.value - free_rows) * useful)[:, stop]
                if not go.any():
                    break
                running, cycles, free_rows, free_moves = (
                    running[go],
                    cycles[go],
                    free_rows[:, go],
                    free_moves[:, go],
                )
                state = type(state)(*(getattr(state, field.name)[:, go] for field in fields(state)))
            result, base = state.operand, np.concatenate([rows.base(state, free_rows), free_moves])
            delays = np.zeros_like(cycles)
            for stage in self.stages:
                result, delay = stage.model(result, base if stage is self.stages[-1] else 0)
                delays += delay
            moves = result[count:]
            state, verdict = rows.update(result[:count], free_rows, state, iteration + 1, warm[running])
            cycles = cycles + self.iteration_cycles(delays, state, verdict)
        return answer
