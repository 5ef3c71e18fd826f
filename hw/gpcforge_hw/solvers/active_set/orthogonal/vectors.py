"""A lane's vectors: their dot products with the direction, and their projection along it."""

from math import isqrt

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.solvers.active_set.orthogonal.plan import Orthogonal
from gpcforge.solvers.active_set.orthogonal.words import GUARD
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import delayed, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.memories import Port
from gpcforge_hw.solvers.active_set.orthogonal.arithmetic import (
    Term,
    held,
    product,
    register,
    shared_product,
    shifted,
    summed,
    total,
)
from gpcforge_hw.solvers.active_set.orthogonal.sequencer import Beat, Stages, turn_shape


def chunk_layout(plan: Orthogonal) -> data.ArrayLayout:
    return data.ArrayLayout(signed(plan.bits), plan.span)


def sum_width(plan: Orthogonal) -> int:
    return plan.bits + GUARD + plan.rank.bit_length()


class Direction(data.StructLayout):
    """A chunk of the changing row's vectors, as each stage needs it.

    Members
    -------
    normalised, original : the direction and the row's own coordinates, for the dot product's operands.
    projected : the direction, for the projection's multipliers.
    """

    def __init__(self, plan: Orthogonal) -> None:
        super().__init__(dict.fromkeys(("normalised", "original", "projected"), chunk_layout(plan)))


class VectorLane(wiring.Component):
    """Holds the vectors of every ``plan.lanes``-th line, from line ``number``.

    It keeps them twice, since the dot product and the projection read different lines at once.

    Members
    -------
    turn, active : In. The line that is being addressed, and whether it is an active row.
    dropping : In(1). The direction is a dual vector.
    fetch, fetched_turn, fetch_new : In. Address that line instead, and as this pass has left it.
    weight, shift, clear : In, with ``beat.weighing``. The line's vector is shifted down or cleared, and gains
        the weight times the direction.
    dot : Out, in the stage ``rate``. The line's dot product.
    large : Out(1), a cycle before ``beat.weighing``. An entry of the line's vector is a half or more.
    vector, original : Out, with ``beat.taking``. A chunk of the fetched line's vector and coordinates.
    """

    def __init__(self, plan: Orthogonal, number: int, bank: MultiplierBank, constants: Constants) -> None:
        self._plan, self._number, self._bank, self._constants = plan, number, bank, constants
        super().__init__(
            {"beat": In(Beat(plan.timing)), "direction": In(Direction(plan))}
            | dict.fromkeys(("turn", "fetched_turn"), In(turn_shape(plan.timing)))
            | dict.fromkeys(("active", "dropping", "fetch", "fetch_new", "clear"), In(1))
            | {"weight": In(signed(plan.bits)), "shift": In(range(plan.bits))}
            | {"dot": Out(signed(sum_width(plan))), "large": Out(1)}
            | dict.fromkeys(("vector", "original"), Out(chunk_layout(plan)))
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beat, stages = self.beat, Stages(self._plan.timing)
        (for_dot, first), (for_projection, second) = (
            self._memory(m, name) for name in ("dotted", "projected")
        )
        place, fetched = (
            self._place(self.turn, beat.chunk),
            self._place(self.fetched_turn, beat.fetched_chunk),
        )
        projected = delayed(m, "projected_place", place, stages.value - 1)
        # A drop's dot products take the inactive lines' own coordinates, which are in the constant bank.
        dotted = place + Mux(self.dropping & ~self.active, 0, beat.vectors)
        newest = fetched + Mux(self.fetch_new, beat.next_vectors, beat.vectors)
        for name, port, address in (
            ("dot_address", for_dot, Mux(self.fetch, fetched, dotted)),
            ("projection_address", for_projection, Mux(self.fetch, newest, projected + beat.vectors)),
        ):
            m.d.comb += port.addr.eq(register(m, name, address, len(port.addr)))
        m.d.comb += [self.original.eq(for_dot.data), self.vector.eq(for_projection.data)]

        self._dot(m)
        written = delayed(m, "written_place", projected, 2) + beat.next_vectors
        address, vector = register(m, "write_address", written, len(first.addr)), self._project(m)
        for port in (first, second):
            m.d.comb += [port.addr.eq(address), port.data.eq(vector), port.en.eq(beat.writing)]
        return m

    def _place(self, turn: Value, chunk: Value) -> Value:
        """Within a bank. Its product is by a constant, so it is written as shifts and takes no multiplier."""
        timing = self._plan.timing
        if timing.chunks == 1:
            return turn
        shifts = [
            turn.shift_left(bit) for bit in range(timing.chunks.bit_length()) if timing.chunks >> bit & 1
        ]
        return sum(shifts, chunk)[: (timing.turns * timing.chunks - 1).bit_length()]

    def _memory(self, m: Module, name: str) -> tuple[Port, Port]:
        plan, timing = self._plan, self._plan.timing
        lines = plan.matrix[self._number :: plan.lanes]
        padded = np.pad(lines, ((0, timing.turns - len(lines)), (0, timing.chunks * plan.span - plan.rank)))
        words = [
            sum(entry % (1 << plan.bits) << place * plan.bits for place, entry in enumerate(chunk))
            for chunk in padded.reshape(-1, plan.span).tolist()
        ]
        return self._constants.memory(m, name, plan.span * plan.bits, 3 * len(words), words)

    def _dot(self, m: Module) -> None:
        plan, timing, beat, stages = self._plan, self._plan.timing, self.beat, Stages(self._plan.timing)
        by_original = delayed(m, "by_original", self.active & ~self.dropping, stages.OPERANDS)
        terms = []
        for place in range(plan.span):
            left, direction = self.original[place], self.direction.normalised[place]
            if self._number == 0:
                left = wire(m, f"left{place}", Mux(beat.squaring, direction, left))
            right = wire(m, f"right{place}", Mux(by_original, self.direction.original[place], direction))
            terms += shared_product(
                m, f"dot{place}", left, right, plan.dot_multipliers, self._bank, beat.busy
            )
        if timing.summing:
            terms, size = sorted(terms, key=lambda term: len(term.value)), isqrt(len(terms) - 1) + 1
            terms = [held(m, f"part{at}", summed(terms[at : at + size])) for at in range(0, len(terms), size)]
        if timing.chunks > 1:
            terms.append(Term(Mux(beat.first_sum, 0, self.dot)))
        m.d.comb += self.dot.eq(register(m, "sum", total(terms), self.dot.shape()))

        large = Signal(reset_less=True)
        earlier = large & delayed(m, "later_chunk", beat.chunk != 0, stages.OPERANDS)
        m.d.sync += large.eq(earlier | Cat(entry[-1] ^ entry[-2] for entry in self.original).any())
        m.d.comb += self.large.eq(
            delayed(m, "was_large", large, stages.value - 1 - stages.OPERANDS - timing.chunks)
        )

    def _project(self, m: Module) -> Value:
        """A chunk of the new vector, in the stage ``writing``."""
        plan, entries = self._plan, []
        weight, shift, clear = (
            Signal.like(it, name=f"held_{it.name}", reset_less=True)
            for it in (self.weight, self.shift, self.clear)
        )
        with m.If(self.beat.weighing):
            m.d.sync += [weight.eq(self.weight), shift.eq(self.shift), clear.eq(self.clear)]
        for place in range(plan.span):
            old = delayed(m, f"old{place}", Mux(clear, 0, shifted(self.vector[place], shift, plan.bits)))
            terms = product(
                m, f"along{place}", weight, self.direction.projected[place], plan.update_multipliers
            )
            new = wire(m, f"new{place}", total([*terms, Term(old.shift_left(1))]), signed(plan.bits + 1))
            entries.append(Cat(new[0] | new[1], new[2:]))
        return wire(m, "new_vector", Cat(entries))
