"""Frames to and from bytes. The model is ``gpcforge.link.frames``."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.link.frames import CRC_BYTES, HEADER, LONGEST_RUN
from gpcforge_hw.link.crc import CRC_START, crc_after
from gpcforge_hw.memories import BlockRam


class FrameReceiver(wiring.Component):
    """Holds each sound frame until it is let go. Damaged frames are dropped, as are any that begin meanwhile.

    Members
    -------
    i : bytes from the line, at least two cycles apart.
    message : the header and the body, first byte lowest. Bytes past ``size`` mean nothing.
    size : the message's length, or ``longest + 1`` for any that is too long.
    crc : the message's CRC.
    valid, release : a frame is held; let it go.
    """

    def __init__(self, *, longest: int) -> None:
        self._longest = longest
        super().__init__(
            {
                "i": In(stream.Signature(8, always_ready=True)),
                "message": Out(8 * longest),
                "size": Out(range(longest + 2)),
                "crc": Out(32),
                "valid": Out(1),
                "release": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        given = self.i.payload
        run, zero_follows, missed = Signal(8), Signal(), Signal()
        byte, decoded, ended, whole = Signal(8), Signal(), Signal(), Signal()
        m.d.sync += [decoded.eq(0), ended.eq(0)]
        with m.If(self.i.valid):
            with m.If(given == 0):
                m.d.sync += [ended.eq(1), whole.eq((run == 0) & ~missed)]
                m.d.sync += [run.eq(0), zero_follows.eq(0), missed.eq(0)]
            with m.Elif(self.valid):
                m.d.sync += missed.eq(1)
            with m.Elif(run == 0):
                m.d.sync += [byte.eq(0), decoded.eq(zero_follows)]
                m.d.sync += [run.eq(given - 1), zero_follows.eq(given != LONGEST_RUN + 1)]
            with m.Else():
                m.d.sync += [byte.eq(given), decoded.eq(1), run.eq(run - 1)]

        # Only the end of a frame shows which bytes were its CRC, so each waits in `crc` for four more.
        waiting, register = Signal(CRC_BYTES), Signal(32, init=CRC_START)
        afresh = [waiting.eq(0), register.eq(CRC_START), self.size.eq(0), self.valid.eq(0)]
        with m.If(self.valid):
            with m.If(self.release):
                m.d.sync += afresh
        with m.Elif(ended):
            with m.If(whole & (self.size >= HEADER.size) & (self.crc == ~register)):
                m.d.sync += self.valid.eq(1)
            with m.Else():
                m.d.sync += afresh
        with m.Elif(decoded):
            m.d.sync += [self.crc.eq(Cat(self.crc[8:], byte)), waiting.eq(Cat(1, waiting))]
            with m.If(waiting[-1]):
                m.d.sync += register.eq(crc_after(register, self.crc[:8]))
                with m.If(self.size <= self._longest):
                    m.d.sync += self.size.eq(self.size + 1)
                for place in range(self._longest):
                    with m.If(self.size == place):
                        m.d.sync += self.message.word_select(place, 8).eq(self.crc[:8])
        return m


class FrameSender(wiring.Component):
    """Sends a message with its CRC. It is encoded into a memory first, since a COBS code precedes its run.

    Members
    -------
    message, size : as the receiver's. They must hold still from ``valid`` until ``sent``.
    sent : a strobe as the last byte is taken.
    o : bytes for the line.
    """

    def __init__(self, *, longest: int) -> None:
        self._longest = longest
        super().__init__(
            {
                "message": In(8 * longest),
                "size": In(range(longest + 1)),
                "valid": In(1),
                "sent": Out(1),
                "o": Out(stream.Signature(8)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plain = self._longest + CRC_BYTES
        depth = plain + plain // LONGEST_RUN + 2
        m.submodules.encoded = encoded = BlockRam(8, depth)
        read, write = encoded.read, encoded.write
        taken, crc_left = Signal(range(self._longest + 1)), Signal(range(CRC_BYTES + 1))
        end, code_place, place = (Signal(range(depth), name=name) for name in ("end", "code_place", "place"))
        byte, code, register = Signal(8), Signal(8), Signal(32)
        in_message = Signal()
        m.d.comb += read.addr.eq(place)

        def close_run() -> None:
            m.d.comb += [write.addr.eq(code_place), write.data.eq(code), write.en.eq(1)]
            m.d.sync += [code_place.eq(end), end.eq(end + 1), code.eq(1)]

        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [taken.eq(0), crc_left.eq(CRC_BYTES), register.eq(CRC_START)]
                m.d.sync += [end.eq(1), code_place.eq(0), code.eq(1), place.eq(0)]
                with m.If(self.valid):
                    m.next = "FETCH"
            with m.State("FETCH"):
                m.d.sync += in_message.eq(taken != self.size)
                with m.If((taken == self.size) & (crc_left == 0)):
                    close_run()
                    m.next = "READ"
                with m.Elif(code == LONGEST_RUN + 1):
                    close_run()
                with m.Elif(taken != self.size):
                    m.d.sync += [byte.eq(self.message.word_select(taken, 8)), taken.eq(taken + 1)]
                    m.next = "STORE"
                with m.Else():
                    m.d.sync += [byte.eq(~register[:8]), register.eq(register[8:]), crc_left.eq(crc_left - 1)]
                    m.next = "STORE"
            with m.State("STORE"):
                with m.If(in_message):
                    m.d.sync += register.eq(crc_after(register, byte))
                with m.If(byte == 0):
                    close_run()
                with m.Else():
                    m.d.comb += [write.addr.eq(end), write.data.eq(byte), write.en.eq(1)]
                    m.d.sync += [end.eq(end + 1), code.eq(code + 1)]
                m.next = "FETCH"
            with m.State("READ"):
                m.next = "OFFER"
            with m.State("OFFER"):
                last = place == code_place
                m.d.comb += [self.o.valid.eq(1), self.o.payload.eq(Mux(last, Const(0, 8), read.data))]
                with m.If(self.o.ready & last):
                    m.d.comb += self.sent.eq(1)
                    m.next = "IDLE"
                with m.Elif(self.o.ready):
                    m.d.sync += place.eq(place + 1)
                    m.next = "READ"
        return m
