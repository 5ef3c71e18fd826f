"""Block pivoting from a table in logic. Its model is ``gpcforge.solvers.active_set.table.model.SetTable``."""

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH, OPEN, SHORT
from gpcforge.solvers.active_set.table.model import SetTable
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import delayed, less, limbs, short_product, tree_sum, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.row_solver import RowSolverUnit


class SetTableUnit(RowSolverUnit):
    """Guesses the active set, looks up that set's solution, and corrects the guess until no row is wrong."""

    def __init__(self, plan: SetTable, bank: MultiplierBank, constants: Constants) -> None:
        super().__init__(plan)
        self._plan, self._bank = plan, bank

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, count = self._plan, len(self._plan)
        results = [
            Signal(signed(width), name=f"result{i}", reset_less=True)
            for i, width in enumerate(plan.result_widths)
        ]
        m.d.comb += [change.eq(result) for change, result in zip(self.changes, results[count:], strict=True)]

        summing = Signal()
        comparing = delayed(m, "comparing", self.start | summing, reset=True)
        deciding = delayed(m, "deciding", comparing, reset=True)
        active = [Signal(name=f"active{i}", reset_less=True) for i in range(count)]
        allowed = [Signal(name=f"allowed{i}", reset_less=True) for i in range(count)]
        rows = [self._row(m, i, results[i], active[i], allowed[i], comparing) for i in range(count)]
        wrong = [row[0] for row in rows]
        terms = self._products(m, [row[1] for row in rows], [row[2] for row in rows], comparing)
        for i, (result, products) in enumerate(zip(results, terms, strict=True)):
            constraint_value, shift = (
                self.constraint_values[i] if i < count else Const(0, signed(1)),
                int(plan.shifts[i] - plan.cuts[i]),
            )
            base = [constraint_value.shift_left(shift)] if i < count else []
            with m.If(self.start):
                m.d.sync += result.eq(constraint_value)
            with m.Elif(summing):
                m.d.sync += result.eq(tree_sum(products + base).shift_right(shift))

        unsolved = wire(m, "unsolved", Cat(wrong).any())
        exhausted = delayed(m, "exhausted", self.iterations == plan.iteration_cap)
        m.d.comb += [
            self.done.eq(deciding & (~unsolved | self.halt | self.late | exhausted)),
            self.status.eq(Mux(unsolved, Status.CAPPED, Status.OPTIMAL)),
        ]
        m.d.sync += summing.eq(deciding & ~self.done)
        with m.If(self.start):
            m.d.sync += [self.iterations.eq(0), *(flag.eq(1) for flag in allowed)]
        with m.Elif(summing):
            m.d.sync += self.iterations.eq(self.iterations + 1)
        with m.Elif(deciding & (self.iterations >= plan.patience - 1)):
            changed = (Cat(wrong) & Cat(allowed)).any() if count else 0
            m.d.sync += [
                flag.eq(wrong[i] & ~Cat(wrong[:i]).any() & ~changed) for i, flag in enumerate(allowed)
            ]
        with m.Elif(deciding & (self.iterations >= plan.eager - 1)):
            m.d.sync += [flag.eq(wrong[i]) for i, flag in enumerate(allowed)]
        return m

    def _row(
        self, m: Module, i: int, value: Value, active: Signal, allowed: Value, comparing: Value
    ) -> tuple[Value, Value, Value]:
        """Whether the row was wrong in the cycle before, whether it is active next, and its operand."""
        plan, constraint_value = self._plan, self.constraint_values[i]
        low, high, margin = int(plan.low[i]), int(plan.high[i]), plan.margin
        above = less(high + margin, value) if high < OPEN else Const(0)
        below = less(value, low - margin) if low > -OPEN else Const(0)
        upper = Signal(name=f"upper{i}", reset_less=True)
        leaving = Mux(
            upper,
            less(value, high - margin) if high < OPEN else 0,
            less(low + margin, value) if low > -OPEN else 0,
        )
        wrong = wire(m, f"is_wrong{i}", Mux(active, leaving, above | below))
        next_active = wire(m, f"next_active{i}", active ^ (wrong & allowed))
        next_upper = wire(m, f"next_upper{i}", Mux(active, upper, above))
        with m.If(self.start):
            m.d.sync += active.eq(0)
        with m.Elif(comparing):
            m.d.sync += [active.eq(next_active), upper.eq(next_upper)]
        over, under = (
            delayed(m, f"{name}{i}", constraint_value - end) if abs(end) < OPEN else 0
            for name, end in (("over", high), ("under", low))
        )
        operand = wire(m, f"operand{i}", Mux(next_upper, over, under), signed(plan.width + 1))
        return delayed(m, f"wrong{i}", wrong), next_active, operand

    def _products(
        self, m: Module, active: list[Value], operands: list[Value], comparing: Value
    ) -> list[list[Value]]:
        """Each result's terms. Multiplexers, not a memory: block RAM would cost a cycle."""

        def looked_up(name: str, entries: np.ndarray) -> Value:
            def chosen(entries: np.ndarray, bit: int) -> Value:
                if len(entries) == 1:
                    return Const(int(entries[0]), signed(MULTIPLIER_WIDTH))
                off, on = entries[::2], entries[1::2]
                if np.array_equal(off, on):
                    return chosen(on, bit + 1)
                return Mux(active[bit], chosen(on, bit + 1), chosen(off, bit + 1))

            return wire(m, name, chosen(entries, 0))

        terms: list[list[Value]] = [[] for _ in self._plan.shifts]
        (upper, lower), multiply = self._plan.limbs, self._bank.multiply
        for result, (products, cut) in enumerate(zip(terms, self._plan.cuts.tolist(), strict=True)):
            heavy = []
            for row, operand in enumerate(operands):
                high, low = limbs(operand, signed_low=False)
                if upper[:, result, row].any():
                    coefficient = looked_up(f"upper{result}_{row}", upper[:, result, row])
                    products.append(multiply(low, coefficient, active=comparing).shift_right(cut))
                    heavy.append(multiply(high, coefficient, active=comparing).shift_left(LIMB - cut))
                if lower[:, result, row].any():
                    coefficient = looked_up(f"lower{result}_{row}", lower[:, result, row])
                    if self._plan.long_lower_limbs[result]:
                        product = multiply(high, coefficient, active=comparing)
                    else:
                        product = _in_logic(m, f"{result}_{row}", high, coefficient)
                    products.append(product.shift_right(cut))
            products += heavy
        return terms


def _in_logic(m: Module, name: str, operand: Value, limb: Value) -> Value:
    """The product with a low limb of ``SHORT`` bits, as late as a multiplier's."""
    short = delayed(m, f"short{name}", limb[LIMB - SHORT : LIMB].as_signed())
    product = short_product(delayed(m, f"wide{name}", operand), short)
    return delayed(m, f"light{name}", product).shift_left(LIMB - SHORT)
