"""The order in which a product in lanes takes its blocks, and their coefficients."""

import numpy as np
from amaranth.hdl import Elaboratable, Module, Mux, Signal, Value

from gpcforge.arrays import Ints
from gpcforge.fixed.limbs import MULTIPLIER_WIDTH
from gpcforge.fixed.schedule import Pair
from gpcforge.solvers.first_order.lanes import LanesEngine
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import wire
from gpcforge_hw.matrix.stream import packed


class Sweep(Elaboratable):
    """Takes a slot in each cycle after ``begin``: for each group of lines and each chunk, each pair of limbs.

    ``limbs`` are the matrix's, with a row for each line.

    Members
    -------
    wide : In. Without it, a block has only its first pair.
    running, group, chunk, pair : Out. This cycle's slot.
    opening, closing, last : Out. It is its group's first, its group's last, or the last of all.
    coefficients : Out. The slot's, by lane and position.
    """

    def __init__(self, plan: LanesEngine, limbs: tuple[Ints, ...], constants: Constants, wide: Value) -> None:
        self._plan, self._limbs, self._constants, self._wide = plan, limbs, constants, wide
        self.begin, self.running = Signal(), Signal()
        self.opening, self.closing, self.last = Signal(), Signal(), Signal()
        self.group = Signal(range(max(plan.groups, 2)))
        self.chunk = Signal(range(max(plan.chunks, 2)))
        self.pair = Signal(Pair)
        lanes, span = plan.block
        self._entry = Signal(lanes * span * MULTIPLIER_WIDTH)
        words = [self._entry.word_select(it, MULTIPLIER_WIDTH).as_signed() for it in range(lanes * span)]
        self.coefficients = [words[lane * span :][:span] for lane in range(lanes)]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, pairs = self._plan, self._plan.pairs
        block_ends = wire(m, "block_ends", self.running & (~self._wide | (self.pair == pairs[-1])))
        m.d.comb += [
            self.opening.eq(self.running & (self.chunk == 0) & (self.pair == Pair.LOW_HIGH)),
            self.closing.eq(block_ends & (self.chunk == plan.chunks - 1)),
            self.last.eq(self.closing & (self.group == plan.groups - 1)),
        ]
        following = Mux(self.pair == Pair.LOW_HIGH, pairs[:2][-1], pairs[-1])
        next_pair = wire(m, "next_pair", Mux(self.running & ~block_ends, following, Pair.LOW_HIGH))
        block = Signal(range(plan.groups * plan.chunks + 1))
        next_block = wire(m, "next_block", Mux(self.last, 0, block + block_ends), len(block))
        m.d.sync += [
            self.running.eq(self.begin | (self.running & ~self.last)),
            self.pair.eq(next_pair),
            self.chunk.eq(Mux(self.closing, 0, self.chunk + block_ends)),
            self.group.eq(Mux(self.last, 0, self.group + self.closing)),
            block.eq(next_block),
        ]
        both = Pair.HIGH_LOW in pairs
        address = next_block.shift_left(1) | (next_pair == Pair.HIGH_LOW) if both else next_block
        entries, deepest_logic = self._entries(1 + both), plan.last.schedule.deepest_logic
        m.d.comb += self._entry.eq(
            self._constants.table(
                m, "coefficients", len(self._entry), entries, address, deepest_logic=deepest_logic
            )
        )
        return m

    def _entries(self, limbs: int) -> list[int]:
        plan, (lanes, span) = self._plan, self._plan.block
        padded = np.zeros((limbs, plan.groups * lanes, plan.chunks * span), dtype=np.int64)
        lines, columns = self._limbs[0].shape
        padded[:, :lines, :columns] = self._limbs[:limbs]
        by_block = padded.reshape(limbs, plan.groups, lanes, plan.chunks, span).transpose(1, 3, 0, 2, 4)
        return [
            packed(it, [MULTIPLIER_WIDTH] * len(it)) for it in by_block.reshape(-1, lanes * span).tolist()
        ]
