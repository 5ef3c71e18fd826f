"""The check of each move against the polygons. Its model is ``gpcforge.fixed.polygons.Polygons``."""

from amaranth.hdl import Cat, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.fixed.limbs import width_for
from gpcforge.fixed.polygons import PUSH_BITS, Polygons
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import constant, delayed, less, tree_sum
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.matrix.product import ProductUnit


class PolygonUnit(Elaboratable):
    """Sends moves back through the output stage's clip until one passes.

    Parameters
    ----------
    inputs, clipped : the last inputs, and the moves that the clip gave in the cycle before.

    Members
    -------
    start : ``clipped`` holds the solver's moves.
    busy, moves : while busy, these are the moves to clip.
    done, status : ``clipped`` is to be applied.
    """

    def __init__(
        self,
        plan: Polygons,
        bank: MultiplierBank,
        constants: Constants,
        inputs: list[Signal],
        clipped: list[Signal],
    ) -> None:
        self._plan, self._constants, self._inputs, self._clipped = plan, constants, inputs, clipped
        self._sides = ProductUnit(plan.sides, bank, constants)
        self.start = Signal()
        self.busy = Signal()
        self.done = Signal()
        self.status = Signal(3)
        farthest = 0 if plan.pushes is None else int(abs(plan.pushes).sum()) << plan.pulls >> PUSH_BITS
        self.moves = [
            Signal(
                signed(max(len(last), width_for(max(abs(centre), farthest))) + 3),
                name=f"aimed{j + 1}",
                reset_less=True,
            )
            for j, (last, centre) in enumerate(zip(inputs, plan.centre.tolist(), strict=True))
        ]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan = self._plan
        m.submodules.sides = sides = self._sides
        attempt = Signal(range(plan.tries))
        below, above = self._compare(m)
        broken = [low | high for low, high in zip(below, above, strict=True)]
        deciding = delayed(m, "deciding", sides.done, reset=True)
        giving_up = delayed(m, "giving_up", attempt == plan.tries - 1)
        m.d.comb += self.done.eq(deciding & (giving_up | ~Cat(broken).any()))
        again = deciding & ~self.done
        m.d.comb += [
            sides.start.eq(delayed(m, "checking", self.start | again, 3, reset=True)),
            sides.armed.eq(sides.start),
        ]
        m.d.sync += self.busy.eq(self.start | (self.busy & ~self.done))
        with m.If(self.start):
            m.d.sync += attempt.eq(0)
        with m.Elif(again):
            m.d.sync += attempt.eq(attempt + 1)
        harmless = self._constants.number("harmless", plan.harmless, len(attempt) + 1)
        m.d.sync += self.status.eq(
            Mux(giving_up, Status.INFEASIBLE, Mux(attempt > harmless, Status.CAPPED, 0))
        )

        pushes = self._pushes(m, below, above, deciding, attempt)
        for j, (last, clipped, centre) in enumerate(
            zip(self._inputs, self._clipped, plan.centre.tolist(), strict=True)
        ):
            m.d.comb += sides.operand[j].eq(last + clipped)
            if plan.weighs_moves:
                m.d.comb += sides.operand[len(plan.centre) + j].eq(last)
            first = Signal.like(clipped, name=f"first{j + 1}", reset_less=True)
            with m.If(self.start):
                m.d.sync += first.eq(clipped)
            if not plan.touches[:, j].any():
                m.d.sync += self.moves[j].eq(first)
                continue
            homeward = delayed(m, f"homeward{j + 1}", centre - last)
            touching = Cat(side for side, on in zip(broken, plan.touches[:, j], strict=True) if on).any()
            pull = pushes[j] if pushes else self._pull(m, j, first - homeward, deciding & touching)
            last_resort = Mux(attempt == plan.tries - 2, 0, homeward)
            m.d.sync += self.moves[j].eq(Mux(attempt <= plan.pulls + 1, first - pull, last_resort))
        return m

    def _pull(self, m: Module, j: int, distance: Value, doubling: Value) -> Value:
        """A share of an input's ``distance`` from the centre."""
        pull = Signal(signed(len(self.moves[j]) + self._plan.pulls), name=f"pull{j + 1}", reset_less=True)
        with m.If(self.start):
            m.d.sync += pull.eq(0)
        with m.Elif(doubling):
            m.d.sync += pull.eq(Mux(pull == 0, distance, pull.shift_left(1)))
        return pull.shift_right(self._plan.pulls)

    def _pushes(
        self, m: Module, below: list[Value], above: list[Value], deciding: Value, attempt: Value
    ) -> list[Value]:
        """For each input, its push along the normals of all sides that have been broken; or none."""
        if self._plan.pushes is None:
            return []
        flags = Cat(*above, *below)
        ever = Signal(len(flags), name="ever_broken", reset_less=True)
        doublings = Signal.like(attempt, name="doublings", reset_less=True)
        with m.If(self.start):
            m.d.sync += ever.eq(0)
        with m.Elif(deciding):
            m.d.sync += [ever.eq(ever | flags), doublings.eq(attempt)]
        pushes: list[Value] = []
        for j, column in enumerate(self._plan.pushes.T.tolist()):
            ends = zip(ever | flags, [*column, *(-push for push in column)], strict=True)
            total = Signal(signed(width_for(sum(map(abs, column)))), name=f"push{j + 1}", reset_less=True)
            with m.If(self.start):
                m.d.sync += total.eq(0)
            with m.Elif(deciding):
                m.d.sync += total.eq(tree_sum([Mux(flag, constant(push), 0) for flag, push in ends]))
            pushes.append((total << doublings).shift_right(PUSH_BITS))
        return pushes

    def _compare(self, m: Module) -> tuple[list[Value], list[Value]]:
        """For each side, whether last cycle's distance lay below it, and whether above."""
        below: list[Value] = []
        above: list[Value] = []
        for side, (distance, ends) in enumerate(
            zip(self._sides.result, self._plan.bounds.tolist(), strict=True)
        ):
            reach = 1 << (len(distance) - 1)
            low, high = (
                self._constants.number(f"side{side}", min(max(end, -reach), reach), len(distance) + 1)
                for end in ends
            )
            below.append(delayed(m, f"below{side}", less(distance, low)))
            above.append(delayed(m, f"above{side}", less(high, distance)))
        return below, above
