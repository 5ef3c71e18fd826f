"""Whole samples to the core, and whole answers from it, at a processor's pace."""

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.design import Design
from gpcforge.link.protocol import WORD_BITS
from gpcforge_hw.buses.register_map import BUS_BITS
from gpcforge_hw.cores.controller import core_members, payload_layout


class Mailbox(wiring.Component):
    """Copies a sample in one cycle and offers it to the core, then keeps the answer until it is released.

    =========  ==============================================================================================
    state      what happens
    =========  ==============================================================================================
    IDLE       It takes a sample or a parameter. In every other state it is ``busy``, and takes neither.
    OFFERING   The sample waits for the core to recover from the last one.
    SOLVING    It waits for the answer, and then until the last answer has been released.
    LOADING    The parameter waits for the core.
    TAKING_UP  After the last parameter, it waits for the core to be idle again.
    =========  ==============================================================================================

    Parameters
    ----------
    words : how many parameters make a load; 0 for a fixed core.

    Members
    -------
    sample, parameter : each is taken at once or never, so ``valid`` is a strobe.
    answer, cycles : they do not change while ``answered``, which ``release`` clears.
    half_loaded : a load has begun and not ended, so no sample is taken. Like the parameters, it survives a
        reset, after which a load begins again from its first word.
    core : the core's streams.
    """

    def __init__(self, design: Design, *, words: int) -> None:
        self._words = words
        super().__init__(
            {
                "sample": In(stream.Signature(payload_layout(design.ports.input))),
                "parameter": In(stream.Signature(WORD_BITS)),
                "answer": Out(payload_layout(design.ports.output)),
                "cycles": Out(BUS_BITS),
                "answered": Out(1),
                "release": In(1),
                "busy": Out(1),
                "half_loaded": Out(1),
                "core": In(wiring.Signature(core_members(design))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core, elapsed = self.core, Signal(BUS_BITS)
        half_loaded, word = Signal(reset_less=True), Signal(range(max(self._words, 2)))
        with m.If(self.release):
            m.d.sync += self.answered.eq(0)

        with m.FSM(name="mailbox") as fsm:
            with m.State("IDLE"):
                m.d.comb += [self.sample.ready.eq(~half_loaded), self.parameter.ready.eq(1)]
                with m.If(self.sample.valid & self.sample.ready):
                    m.d.sync += core.i.payload.eq(self.sample.payload)
                    m.next = "OFFERING"
                if self._words:
                    with m.Elif(self.parameter.valid):
                        m.d.sync += [core.p.payload.eq(self.parameter.payload), half_loaded.eq(1)]
                        m.next = "LOADING"
            with m.State("OFFERING"):
                m.d.comb += core.i.valid.eq(1)
                m.d.sync += elapsed.eq(1)
                with m.If(core.i.ready & (core.i.payload.prime | core.i.payload.start)):
                    m.next = "IDLE"
                with m.Elif(core.i.ready):
                    m.next = "SOLVING"
            with m.State("SOLVING"):
                m.d.comb += core.o.ready.eq(~self.answered)
                with m.If(~core.o.valid):
                    m.d.sync += elapsed.eq(elapsed + 1)
                with m.Elif(core.o.ready):
                    m.d.sync += [self.answer.eq(core.o.payload), self.cycles.eq(elapsed), self.answered.eq(1)]
                    m.next = "IDLE"
            if self._words:
                with m.State("LOADING"):
                    m.d.comb += core.p.valid.eq(1)
                    with m.If(core.p.ready & (word == self._words - 1)):
                        m.d.sync += word.eq(0)
                        m.next = "TAKING_UP"
                    with m.Elif(core.p.ready):
                        m.d.sync += word.eq(word + 1)
                        m.next = "IDLE"
                with m.State("TAKING_UP"), m.If(core.i.ready):
                    m.d.sync += half_loaded.eq(0)
                    m.next = "IDLE"
        m.d.comb += [self.busy.eq(~fsm.ongoing("IDLE")), self.half_loaded.eq(half_loaded)]
        return m
