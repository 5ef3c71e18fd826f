"""New parameters, gathered apart from the core so that it gets all of them or none."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.link.protocol import BLOCK_NUMBER_BYTES, BLOCK_WORDS, WORD_BITS, WORD_BYTES, parameter_id
from gpcforge_hw.link.crc import CRC_START, crc_after
from gpcforge_hw.memories import BlockRam


class Loader(wiring.Component):
    """Gathers a load block by block, checks its CRC, and only then copies it to the core.

    Parameters
    ----------
    image : the parameters that the core is built with.

    Members
    -------
    body : the request's body. It must hold still while ``busy``.
    stage, commit : strobes that start these commands.
    refused : whether the last command was, once no longer ``busy``.
    identity : the parameter id. Like the parameters, it survives a reset.
    o : the image, for the core.
    """

    def __init__(self, image: Sequence[int]) -> None:
        self._words, self._built = len(image), parameter_id(image)
        super().__init__(
            {
                "body": In(8 * (BLOCK_NUMBER_BYTES + BLOCK_WORDS * WORD_BYTES)),
                "stage": In(1),
                "commit": In(1),
                "busy": Out(1),
                "refused": Out(1),
                "identity": Out(32),
                "o": Out(stream.Signature(WORD_BITS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        blocks = -(-self._words // BLOCK_WORDS)
        m.submodules.staged = staged = BlockRam(WORD_BITS, blocks * BLOCK_WORDS)
        read, write = staged.read, staged.write
        number, words = self.body[: 8 * BLOCK_NUMBER_BYTES], self.body[8 * BLOCK_NUMBER_BYTES :]
        slot, address = Signal(range(BLOCK_WORDS)), Signal(range(blocks * BLOCK_WORDS))
        word, bytes_left, register = Signal(WORD_BITS), Signal(range(WORD_BYTES)), Signal(32)
        identity = Signal(32, init=self._built, reset_less=True)
        # A reset in the middle of the copy must not leave half of each image: the copy starts over.
        committed = Signal(reset_less=True)
        last = address == self._words - 1
        m.d.comb += [
            read.addr.eq(address),
            write.addr.eq(Cat(slot, number)),
            write.data.eq(words.word_select(slot, 8 * WORD_BYTES)),
            self.o.payload.eq(word),
            self.identity.eq(identity),
        ]

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += [address.eq(0), register.eq(CRC_START)]
                with m.If(committed):
                    m.next = "READ"
                with m.Elif(self.commit):
                    m.next = "READ"
                with m.Elif(self.stage):
                    m.d.sync += self.refused.eq(number >= blocks)
                    with m.If(number < blocks):
                        m.next = "WRITE"
            with m.State("WRITE"):
                m.d.comb += write.en.eq(1)
                m.d.sync += slot.eq(slot + 1)
                with m.If(slot == BLOCK_WORDS - 1):
                    m.next = "IDLE"
            with m.State("READ"):
                m.next = "HOLD"
            with m.State("HOLD"):
                m.d.sync += [word.eq(read.data), bytes_left.eq(WORD_BYTES - 1)]
                with m.If(committed):
                    m.next = "COPY"
                with m.Else():
                    m.next = "SUM"
            with m.State("SUM"):
                m.d.sync += [register.eq(crc_after(register, word[:8])), word.eq(word[8:])]
                m.d.sync += bytes_left.eq(bytes_left - 1)
                with m.If((bytes_left == 0) & last):
                    m.next = "CHECK"
                with m.Elif(bytes_left == 0):
                    m.d.sync += address.eq(address + 1)
                    m.next = "READ"
            with m.State("CHECK"):
                with m.If(self.body[:32] == ~register):
                    m.d.sync += [committed.eq(1), identity.eq(~register), self.refused.eq(0)]
                with m.Else():
                    m.d.sync += self.refused.eq(1)
                m.next = "IDLE"
            with m.State("COPY"):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.o.ready & last):
                    m.next = "COPIED"
                with m.Elif(self.o.ready):
                    m.d.sync += address.eq(address + 1)
                    m.next = "READ"
            with m.State("COPIED"):
                m.d.sync += committed.eq(0)
                m.next = "IDLE"
        m.d.comb += self.busy.eq(committed | ~fsm.ongoing("IDLE"))
        return m
