"""The pipelined matrix-vector unit. Its model is ``gpcforge.fixed.product.Product``."""

from collections.abc import Callable
from functools import partial

import numpy as np
from amaranth.hdl import Array, Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH, width_for
from gpcforge.fixed.memories import DEEPEST_LOGIC_TABLE
from gpcforge.fixed.product import Product
from gpcforge.fixed.resources import MANY_MULTIPLIERS
from gpcforge.fixed.schedule import Pair
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import constant, delayed, fits, limbs, tree_sum, wire
from gpcforge_hw.matrix.bank import MultiplierBank

# For each row: when to add to its accumulator, and what that makes of it.
_Additions = list[tuple[Value, Callable[[Value], Value]]]


class ProductUnit(Elaboratable):
    """Multiplies a constant matrix by a vector and adds a base, on parallel multipliers.

    A flat schedule has one slot, and a folded one has a slot for each block of the matrix. Slot ``s`` goes:

    =====================  ============================================================================
    cycles from ``start``  what happens
    =====================  ============================================================================
    s                      its operands and coefficients enter the multipliers' registers
    s + 1                  they are multiplied; in cycle 1, the accumulators also take ``base``
    s + 2                  the products are summed into the accumulators; many take a cycle more
    =====================  ============================================================================

    Members
    -------
    armed : the next ``start`` is this unit's, so it may take its multipliers.
    start, operand : ``operand`` is read in the cycle of ``start``.
    base : read one cycle after ``start``.
    preload : makes the result equal to ``base``, from the next cycle.
    clear : abandons the work.
    finishing : ``done`` comes in the next cycle.
    done, result : ``done`` comes the schedule's delay after ``start``; ``result`` holds from then until
        the next ``start``.
    """

    def __init__(self, plan: Product, bank: MultiplierBank, constants: Constants) -> None:
        self._plan, self._bank, self._constants = plan, bank, constants
        rows, columns = plan.coefficients.shape
        self.armed = Signal()
        self.start = Signal()
        self.clear = Signal()
        self.preload = Signal()
        self.finishing = Signal()
        self.done = Signal()
        self.operand = [Signal(signed(plan.operand_width), name=f"operand{j}") for j in range(columns)]
        self.base = [Signal(signed(width_for(plan.base_bounds[i])), name=f"base{i}") for i in range(rows)]
        self.result = [Signal(signed(width), name=f"result{i}") for i, width in enumerate(plan.widths)]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, schedule = self._plan, self._plan.schedule
        age = Signal(range(schedule.delay))
        busy = Signal()
        wide = Signal()
        finishing = (age == schedule.delay - 1) | ((age == schedule.narrow_delay - 1) & ~wide)
        onward = wire(m, "onward", (busy | self.start) & ~self.clear & ~finishing)
        m.d.sync += [age.eq(Mux(onward, age + 1, 0)), busy.eq(onward)]
        m.d.sync += self.done.eq(self.finishing)
        m.d.comb += self.finishing.eq(finishing & ~self.clear)

        additions = self._flat(m) if schedule.flat else self._folded(m, age, onward, busy, wide)
        loading = wire(m, "loading", delayed(m, "started", self.start, reset=True) | self.preload)
        for row, (enable, added) in enumerate(additions):
            shift = int(plan.shifts[row])
            total = Signal(signed(plan.widths[row] + shift), name=f"total{row}", reset_less=True)
            half = Const((1 << shift) >> 1, shift)
            with m.If(loading):
                m.d.sync += total.eq(
                    self.base[row] + half if plan.fine_base else Cat(half, self.base[row]).as_signed()
                )
            with m.Elif(enable):
                m.d.sync += total.eq(added(total))
            m.d.comb += self.result[row].eq(total[shift:].as_signed())
        return m

    def _flat(self, m: Module) -> _Additions:
        plan = self._plan
        operands = [limbs(operand, signed_low=False) for operand in self.operand]
        terms: list[list[Value]] = [[] for _ in self.result]
        for pair, row, column in plan.schedule.terms:
            operand = operands[column][int(pair == Pair.LOW_HIGH)]
            coefficient = constant(plan.limbs[int(pair == Pair.HIGH_LOW)][row, column])
            product = self._bank.multiply(operand, coefficient, active=self.armed)
            terms[row].append(product.shift_left(LIMB) if pair == Pair.HIGH_HIGH else product)
        adding = self._when_summed(m, "adding", self.start)
        return [
            (adding, partial(_plus, self._addends(m, f"sum{row}", products)))
            for row, products in enumerate(terms)
        ]

    def _folded(self, m: Module, age: Value, onward: Value, busy: Value, wide: Signal) -> _Additions:
        schedule = self._plan.schedule
        slot = self._slot(m, age, onward)
        held = [
            Signal.like(operand, name=f"held{j}", reset_less=True) for j, operand in enumerate(self.operand)
        ]
        with m.If(~busy):
            m.d.sync += [register.eq(operand) for register, operand in zip(held, self.operand, strict=True)]
        m.d.sync += wide.eq(~Cat(fits(register, MULTIPLIER_WIDTH) for register in held).all())

        first_column = int(schedule.terms[0, 2])
        chunk = slot.chunk if schedule.span < len(held) else 0
        operands = []
        for position in range(schedule.span):
            word = wire(m, f"word{position}", Value.cast(Array(held[position :: schedule.span])[chunk]))
            high, low = limbs(word, signed_low=True)
            fresh = self.operand[min(first_column + position, len(held) - 1)][:MULTIPLIER_WIDTH].as_signed()
            operands.append((wire(m, f"limb{position}", Mux(slot.high, high, low)), fresh))

        active, starting = wire(m, "active", busy | self.armed), wire(m, "starting", self.armed & ~busy)
        issued = Mux(busy | self.start, slot.batch, 0)
        batch = self._when_summed(m, "batch", issued)
        heavy = self._when_summed(m, "heavy", slot.heavy)
        # So many multipliers lie all over the chip, and their long wires leave time for few adders.
        direct = schedule.lanes >= len(self.result) and schedule.multipliers > MANY_MULTIPLIERS
        sums = []
        for lane in range(schedule.lanes):
            products = [
                self._bank.multiply(
                    limb,
                    slot.coefficients[lane * schedule.span + position],
                    active=active,
                    late=(starting, fresh),
                )
                for position, (limb, fresh) in enumerate(operands)
            ]
            addends = self._addends(m, f"part{lane}", products)
            if direct:
                sums.append(partial(_plus_in_one_tree, m, f"sum{lane}", addends, heavy))
            else:
                total = wire(m, f"sum{lane}", tree_sum(addends))
                weighted = wire(m, f"weighted{lane}", Mux(heavy, total.shift_left(LIMB), total))
                sums.append(partial(_plus, [weighted]))
        return [
            (batch == row // schedule.lanes + 1, sums[row % schedule.lanes])
            for row in range(len(self.result))
        ]

    def _slot(self, m: Module, age: Value, onward: Value) -> data.View:
        """What to multiply in this cycle. ``batch`` counts from 1, and is 0 once all is under way."""
        plan, schedule = self._plan, self._plan.schedule
        lanes, span = schedule.lanes, schedule.span
        padded = [np.pad(limb, ((0, lanes), (0, span))) for limb in plan.limbs]
        members = {
            "coefficients": data.ArrayLayout(signed(MULTIPLIER_WIDTH), lanes * span),
            "batch": range(-(-len(self.result) // lanes) + 1),
            "chunk": range(-(-len(self.operand) // span)),
            "high": 1,
            "heavy": 1,
        }
        if span >= len(self.operand):  # Verilog has no wire without bits
            del members["chunk"]
        slots: list[dict[str, object]] = [
            {
                "coefficients": padded[int(pair == Pair.HIGH_LOW)][row : row + lanes, column : column + span]
                .ravel()
                .tolist(),
                "batch": row // lanes + 1,
                "chunk": column // span,
                "high": int(pair != Pair.LOW_HIGH),
                "heavy": int(pair == Pair.HIGH_HIGH),
            }
            for pair, row, column in schedule.terms.tolist()
        ]

        def table(name: str, fields: list[str], deepest_logic: int) -> data.View:
            entries = [{field: slot[field] for field in fields} for slot in slots]
            entries += [{}] * (schedule.delay - len(slots))
            layout = data.StructLayout({field: members[field] for field in fields})
            return self._constants.sequence(m, name, layout, entries, age, onward, deepest_logic)

        if plan.loadable or not schedule.deepest_logic < schedule.delay <= DEEPEST_LOGIC_TABLE:
            return table("slots", list(members), DEEPEST_LOGIC_TABLE)
        # The fields that steer multiplexers stay in logic, which answers sooner than block RAM.
        coefficients = table("coefficients", ["coefficients"], schedule.deepest_logic)
        steering = table("slots", list(members)[1:], DEEPEST_LOGIC_TABLE)
        return data.View(data.StructLayout(members), Cat(coefficients, steering))

    def _when_summed(self, m: Module, name: str, value: Value) -> Value:
        return delayed(m, name, value, self._bank.delay + self._plan.schedule.sum_delay - 1, reset=True)

    def _addends(self, m: Module, name: str, products: list[Value]) -> list[Value]:
        """What is left to sum in the last cycle."""
        schedule = self._plan.schedule
        if schedule.sum_delay == 1:
            return products
        groups = -(-len(products) // schedule.tree)
        return [delayed(m, f"{name}_{g}", tree_sum(products[g::groups])) for g in range(groups)]


def _plus(addends: list[Value], total: Value) -> Value:
    return tree_sum([total, *addends])


def _plus_in_one_tree(m: Module, name: str, addends: list[Value], heavy: Value, total: Value) -> Value:
    """For a lane with one row. ``total`` shifts down to meet ``heavy`` addends, so they pass no shifter."""
    summed = wire(m, name, _plus(addends, Mux(heavy, total.shift_right(LIMB), total)))
    return Mux(heavy, Cat(total[:LIMB], summed).as_signed(), summed)
