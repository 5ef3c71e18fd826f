"""Products of two vectors' elements. Their model is ``WordFormat.product``."""

from collections.abc import Sequence
from dataclasses import dataclass

from amaranth.hdl import Cat, Elaboratable, Module, Signal, Value, signed

from gpcforge.fixed.limbs import LIMB
from gpcforge.solvers.published.engine import ELEMENT_DELAY, PublishedEngine
from gpcforge_hw.logic import add, delayed, limbs, one_hot, wire
from gpcforge_hw.matrix.bank import MultiplierBank


@dataclass(frozen=True)
class ElementStep:
    """One use of the unit. The pairs are steady from ``start``, and ``done`` comes with their products."""

    pairs: Sequence[tuple[Value, Value]]
    start: Signal
    done: Signal


class ElementUnit(Elaboratable):
    """Multiplies ``lanes`` pairs a cycle, on multipliers of its own, so that it can run beside a product.

    Members
    -------
    products : pair ``i``'s is at ``i``, from three cycles after its pass until another step replaces it.
    """

    def __init__(self, plan: PublishedEngine) -> None:
        self._plan, self._steps = plan, list[ElementStep]()
        self.products = [
            Signal(signed(2 * plan.words.width), name=f"element{i}", reset_less=True)
            for i in range(plan.elements)
        ]

    def step(self, name: str, pairs: Sequence[tuple[Value, Value]]) -> ElementStep:
        self._steps.append(ElementStep(pairs, Signal(name=f"start_{name}"), Signal(name=f"{name}_done")))
        return self._steps[-1]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes, bank = self._plan.lanes, MultiplierBank(size=self._plan.own_multipliers)
        uses: list[list[tuple[Value, tuple[Value, Value]]]] = [[] for _ in range(lanes)]
        writes: list[list[Value]] = [[] for _ in self.products]
        for step in self._steps:
            ages: list[Value] = [step.start]
            for age in range(1, self._plan.element_cycles(len(step.pairs)) + 1):
                ages.append(delayed(m, f"{step.start.name}_{age}", ages[-1], reset=True))
            m.d.comb += step.done.eq(ages[-1])
            for place, pair in enumerate(step.pairs):
                uses[place % lanes].append((ages[place // lanes], pair))
                writes[place].append(ages[place // lanes + ELEMENT_DELAY])
        results = [self._multiply(m, bank, lane, each) for lane, each in enumerate(uses)]
        for place, product in enumerate(self.products):
            with m.If(Cat(writes[place]).any()):
                m.d.sync += product.eq(results[place % lanes])
        m.submodules.multipliers = bank
        return m

    def _multiply(
        self, m: Module, bank: MultiplierBank, lane: int, uses: list[tuple[Value, tuple[Value, Value]]]
    ) -> Value:
        left, right = (
            wire(
                m,
                f"{name}{lane}",
                one_hot((when, pair[side]) for when, pair in uses) if len(uses) > 1 else uses[0][1][side],
                signed(self._plan.words.width),
            )
            for side, name in enumerate(("left", "right"))
        )
        active = uses[0][0]  # no multiplier of this bank is shared
        if self._plan.words.product_multipliers == 1:
            return bank.multiply(left, right, active=active)
        (a, b), (c, d) = (limbs(side, signed_low=False) for side in (left, right))
        high, first, second, low = (
            bank.multiply(x, y, active=active) for x, y in ((a, c), (a, d), (b, c), (b, d))
        )
        return wire(
            m, f"lane{lane}", add(Cat(low[: 2 * LIMB], high).as_signed(), add(first, second).shift_left(LIMB))
        )
