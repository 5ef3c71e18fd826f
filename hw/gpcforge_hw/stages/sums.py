"""Sums of products on one pipelined multiplier. The model is ``gpcforge.fixed.sums.run_sums``."""

from collections.abc import Mapping, Sequence

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH
from gpcforge.fixed.sums import Operand, Sum
from gpcforge_hw.logic import add, constant, delayed, fits, limbs, one_hot, wire


def saturated(value: Value, width: int) -> Value:
    """A signed value, held to a signed word of this width."""
    end = Cat((~value[-1]).replicate(width - 1), value[-1]).as_signed()
    return Mux(fits(value, width), value[:width].as_signed(), end)


def build_sums(
    m: Module,
    sums: Sequence[Sum],
    schedule: Sequence[Sequence[int]],
    words: Mapping[str, Value],
    *,
    phase: Value,
    signal_width: int,
) -> Value:
    """Drives each sum's target in ``words``. Returns a flag that is high as a sum saturates.

    Parameters
    ----------
    schedule : from ``schedule_sums``.
    phase : one-hot; its bit ``n`` is high in cycle ``n``.
    """

    def read(operand: Operand) -> Value:
        return words[operand] if isinstance(operand, str) else constant(operand)

    timed = list(zip(sums, schedule, strict=True))
    terms = [pair for entry, cycles in timed for pair in zip(cycles, entry.terms, strict=True)]

    coefficient = Signal(signed(MULTIPLIER_WIDTH), reset_less=True)
    signal = Signal(signed(signal_width), reset_less=True)
    m.d.sync += [
        coefficient.eq(one_hot((phase[cycle], read(term.coefficient)) for cycle, term in terms)),
        signal.eq(one_hot((phase[cycle], read(term.signal)) for cycle, term in terms)),
    ]

    high, low = limbs(signal, signed_low=False)
    product = delayed(m, "low_product", coefficient * low)
    if signal_width > MULTIPLIER_WIDTH:
        upper = add(delayed(m, "high_product", coefficient * high), product.shift_right(LIMB))
        product = wire(m, "product", Cat(product[:LIMB], upper).as_signed())

    # Between the terms of a sum this is zero, so the total holds.
    choices = []
    for cycle, term in terms:
        bits = len(read(term.coefficient)) + len(read(term.signal))
        choices.append((phase[cycle + 2], product[:bits].as_signed().shift_right(term.shift)))
    aligned = delayed(m, "aligned", one_hot(choices))

    starts = [(phase[cycles[0] + 3], read(entry.start)) for entry, cycles in timed]
    widest = max(len(aligned), *(len(start) for _, start in starts))
    total = Signal(signed(widest + max(len(entry.terms) for entry in sums).bit_length()), reset_less=True)
    fresh = delayed(m, "fresh", Cat(phase[cycles[0] + 2] for cycles in schedule).any())
    running = wire(m, "running", Mux(fresh, one_hot(starts), total) + aligned, total.shape())
    m.d.sync += total.eq(running)

    overflow: Value = Const(0)
    for entry, cycles in timed:
        done = phase[cycles[-1] + 3]
        with m.If(done):
            m.d.sync += words[entry.target].eq(saturated(running, entry.width))
        overflow |= done & ~fits(running, entry.width)
    return overflow
