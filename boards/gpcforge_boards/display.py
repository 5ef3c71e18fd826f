"""A number in decimal on seven-segment digits."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

DIGITS = 6
SEGMENTS = "abcdefg"  # from a digit's bit 0
NUMERALS = (0x3F, 0x06, 0x5B, 0x4F, 0x66, 0x6D, 0x7D, 0x07, 0x7F, 0x6F)


class DecimalDisplay(wiring.Component):
    """Converts a bit a cycle, over and over, so it is up to date within ``2 * (width + 1)`` cycles.

    Members
    -------
    value : shown without leading zeros; one too large shows as all nines.
    segments : high when lit, the units first.
    """

    def __init__(self, width: int) -> None:
        super().__init__({"value": In(width), "segments": Out(DIGITS * len(SEGMENTS))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        largest = 10**DIGITS - 1
        binary = Signal.like(self.value)
        decimal = Signal(4 * DIGITS)
        bits_left = Signal(range(len(binary) + 1))
        digits = [decimal.word_select(place, 4) for place in range(DIGITS)]

        with m.If(bits_left != 0):
            # Doubling a digit of five or more must carry, which adding three beforehand arranges.
            adjusted = Cat(Mux(digit >= 5, digit + 3, digit)[:4] for digit in digits)
            m.d.sync += [Cat(binary, decimal).eq(Cat(0, binary, adjusted)), bits_left.eq(bits_left - 1)]
        with m.Else():
            m.d.sync += [
                binary.eq(Mux(self.value > largest, largest, self.value)),
                decimal.eq(0),
                bits_left.eq(len(binary)),
            ]
            for place, digit in enumerate(digits):
                shown = decimal[4 * place :].any() if place else 1
                with m.Switch(digit):
                    for numeral, lit in enumerate(NUMERALS):
                        with m.Case(numeral):
                            m.d.sync += self.segments.word_select(place, len(SEGMENTS)).eq(Mux(shown, lit, 0))
        return m
