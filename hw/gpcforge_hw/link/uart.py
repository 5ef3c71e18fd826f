"""A UART with eight data bits, no parity and one stop bit."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

FEWEST_CLOCKS_PER_BIT = 4


def _checked(clocks_per_bit: int) -> int:
    if clocks_per_bit < FEWEST_CLOCKS_PER_BIT:
        raise ValueError(f"a bit needs at least {FEWEST_CLOCKS_PER_BIT} clocks, not {clocks_per_bit}")
    return clocks_per_bit


class UartReceiver(wiring.Component):
    """Reads bytes from the line, sampling each bit in its middle.

    Members
    -------
    rx : the line, already synchronised.
    o : its bytes. One without a stop bit is dropped.
    """

    def __init__(self, *, clocks_per_bit: int) -> None:
        self._period = _checked(clocks_per_bit)
        super().__init__({"rx": In(1, init=1), "o": Out(stream.Signature(8, always_ready=True))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timer, bits_left, before = Signal(range(self._period)), Signal(range(11)), Signal(init=1)
        m.d.sync += [before.eq(self.rx), self.o.valid.eq(0)]
        with m.If(bits_left == 0):
            with m.If(before & ~self.rx):
                m.d.sync += [bits_left.eq(10), timer.eq(self._period // 2 - 1)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [bits_left.eq(bits_left - 1), timer.eq(self._period - 1)]
            with m.If(bits_left == 1):
                m.d.sync += self.o.valid.eq(self.rx)
            with m.Elif((bits_left == 10) & self.rx):  # a glitch, not a start bit
                m.d.sync += bits_left.eq(0)
            with m.Else():
                m.d.sync += self.o.payload.eq(Cat(self.o.payload[1:], self.rx))
        return m


class UartTransmitter(wiring.Component):
    """Sends bytes on the line, the lowest bit first.

    Members
    -------
    i : bytes to send.
    tx : the line, straight from a register.
    """

    def __init__(self, *, clocks_per_bit: int) -> None:
        self._period = _checked(clocks_per_bit)
        super().__init__({"i": In(stream.Signature(8)), "tx": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timer, bits_left, bits = Signal(range(self._period)), Signal(range(10)), Signal(8)
        with m.If(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif(bits_left != 0):
            m.d.sync += [
                Cat(self.tx, bits).eq(Cat(bits, 1)),
                bits_left.eq(bits_left - 1),
                timer.eq(self._period - 1),
            ]
        with m.Else():
            m.d.comb += self.i.ready.eq(1)
            with m.If(self.i.valid):
                m.d.sync += [
                    self.tx.eq(0),
                    bits.eq(self.i.payload),
                    bits_left.eq(9),
                    timer.eq(self._period - 1),
                ]
        return m
