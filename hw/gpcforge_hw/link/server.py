"""Carries out each request once, and answers it as often as it comes."""

from amaranth.hdl import Cat, Const, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.design import Design
from gpcforge.core.loop import Loop
from gpcforge.link.frames import HEADER, VERSION
from gpcforge.link.protocol import (
    CYCLES_BYTES,
    IDENTITY,
    Command,
    Reply,
    loop_reply_sizes,
    loop_request_sizes,
    move_size,
    request_sizes,
)
from gpcforge_hw.cores.controller import Core
from gpcforge_hw.cores.stored import StoredCore
from gpcforge_hw.link.frames import FrameReceiver, FrameSender
from gpcforge_hw.link.loader import Loader
from gpcforge_hw.logic import delayed, one_hot
from gpcforge_hw.system.loop import loop_signature


class Server(wiring.Component):
    """Serves the core to a host: it checks each request, carries it out and replies.

    Parameters
    ----------
    core : a build folder's, in place of a new one.

    Members
    -------
    i, o : the line's bytes.
    status, cycles : those of the last move, which is new while ``moved`` is high.
    heard : a strobe for each sound frame of this protocol version.
    clearing : a strobe as the host resets the core.
    loop : with a stand-alone loop. While that is enabled it has the core, and ``SAMPLE`` and ``COMMIT``
        are refused. ``RESET`` disables it.
    """

    def __init__(self, design: Design, *, core: StoredCore | None = None, loop: Loop | None = None) -> None:
        self._design, self._stored, self._loop = design, core, loop
        super().__init__(
            {
                "i": In(stream.Signature(8, always_ready=True)),
                "o": Out(stream.Signature(8)),
                "status": Out(3),
                "cycles": Out(8 * CYCLES_BYTES),
                "moved": Out(1),
                "heard": Out(1),
                "clearing": Out(1),
            }
            | ({"loop": Out(loop_signature(design, loop))} if loop else {})
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, loop = self._design, self._loop
        loop_sizes = loop_request_sizes(loop) if loop else {}
        sizes = request_sizes(design) | loop_sizes
        reply_sizes: dict[int, int] = {Reply.IDENTITY: IDENTITY.size, Reply.MOVE: move_size(design)}
        reply_sizes |= loop_reply_sizes(loop) if loop else {}
        core = self._stored or Core(design)
        m.submodules.core = ResetInserter(self.clearing)(core)
        m.submodules.request = request = FrameReceiver(longest=HEADER.size + max(sizes.values()))
        m.submodules.reply = reply = FrameSender(longest=HEADER.size + max(reply_sizes.values()))
        wiring.connect(m, wiring.flipped(self.i), request.i)
        wiring.connect(m, reply.o, wiring.flipped(self.o))
        version, command, sequence, body = (
            request.message[part] for part in (slice(8), slice(8, 16), slice(16, 32), slice(32, None))
        )
        loader = self._add_loader(m, core, body) if design.loadable else None
        loading = loader.busy if loader else Const(0)

        # The last request that was carried out, and its reply.
        last_sequence, last_crc = Signal(16), Signal(32)
        outcome, move = Signal(8, init=Reply.OUT_OF_ORDER), Signal(core.o.payload.shape())
        # Low after a reset, so that a host in the middle of a run learns that the history is gone.
        greeted = Signal()

        well_formed = Cat((command == c) & (request.size == HEADER.size + n) for c, n in sizes.items()).any()
        known = delayed(m, "known", well_formed)
        repeated = delayed(m, "repeated", (sequence == last_sequence) & (request.crc == last_crc))
        in_order = delayed(m, "in_order", greeted & (sequence == (last_sequence + 1)[:16]))

        code = Signal(8)
        identity = Cat(Const(design.identity, 64), loader.identity if loader else Const(0, 32), last_sequence)
        answer = Cat(move, Const(0, -design.ports.output.width % 8), self.cycles)
        body_size = one_hot((code == number, Const(size)) for number, size in reply_sizes.items())
        other = Mux(code == Reply.IDENTITY, identity, self.loop.request.reply) if loop else identity
        m.d.comb += [
            core.i.payload.eq(body),
            reply.message.eq(Cat(Const(VERSION, 8), code, sequence, Mux(code == Reply.MOVE, answer, other))),
            request.release.eq(reply.sent),
            self.status.eq(move.status),
        ]
        m.d.sync += [reply.size.eq(HEADER.size + body_size), self.clearing.eq(0), self.heard.eq(0)]
        m.d.sync += self.moved.eq(0)

        with m.FSM() as fsm:
            with m.State("LISTEN"):
                with m.If(request.valid & ~loading):
                    m.next = "JUDGE"
            with m.State("JUDGE"):
                m.d.sync += self.heard.eq(version == VERSION)
                m.next = "ANSWER"
                with m.If(version != VERSION):
                    m.d.sync += code.eq(Reply.WRONG_VERSION)
                with m.Elif(~known):
                    m.d.sync += code.eq(Reply.BAD_REQUEST)
                with m.Elif(command == Command.IDENTIFY):
                    m.d.sync += [code.eq(Reply.IDENTITY), greeted.eq(1)]
                with m.Elif(repeated):
                    m.d.sync += code.eq(outcome)
                with m.Elif(in_order):
                    m.next = "ACT"
                with m.Else():
                    m.d.sync += code.eq(Reply.OUT_OF_ORDER)
            with m.State("ACT"):
                m.d.sync += [last_sequence.eq(sequence), last_crc.eq(request.crc), outcome.eq(Reply.DONE)]
                with m.If(
                    command.matches(Command.SAMPLE, Command.COMMIT) & (self.loop.enabled if loop else 0)
                ):
                    m.d.sync += outcome.eq(Reply.BAD_REQUEST)
                    m.next = "FINISH"
                with m.Elif(command == Command.SAMPLE):
                    m.next = "OFFER"
                with m.Elif(command == Command.RESET):
                    m.d.sync += [self.clearing.eq(1), move.eq(0)]
                    m.next = "FINISH"
                if loop:
                    with m.Elif(command.matches(*loop_sizes)):
                        m.d.comb += self.loop.request.begin.eq(1)
                        m.next = "RELAY"
                if loader:
                    with m.Else():
                        m.d.comb += loader.stage.eq(command == Command.STAGE)
                        m.d.comb += loader.commit.eq(command == Command.COMMIT)
                        m.next = "LOAD"
            with m.State("OFFER"):
                m.d.comb += core.i.valid.eq(1)
                m.d.sync += self.cycles.eq(1)
                with m.If(core.i.ready & (core.i.payload.prime | core.i.payload.start)):
                    m.next = "FINISH"
                with m.Elif(core.i.ready):
                    m.next = "SOLVE"
            with m.State("SOLVE"):
                m.d.comb += core.o.ready.eq(1)
                with m.If(core.o.valid):
                    m.d.sync += [move.eq(core.o.payload), outcome.eq(Reply.MOVE), self.moved.eq(1)]
                    m.next = "FINISH"
                with m.Else():
                    m.d.sync += self.cycles.eq(self.cycles + 1)
            if loader:
                with m.State("LOAD"), m.If(~loader.busy & (core.i.ready | (command == Command.STAGE))):
                    with m.If(loader.refused):
                        m.d.sync += outcome.eq(
                            Mux(command == Command.STAGE, Reply.BAD_REQUEST, Reply.BAD_IMAGE)
                        )
                    m.next = "FINISH"
            if loop:
                with m.State("RELAY"), m.If(self.loop.request.done):
                    replied = Mux(command == Command.FETCH, Reply.RECORDS, Reply.COUNTERS)
                    m.d.sync += outcome.eq(Mux(self.loop.request.refused, Reply.BAD_REQUEST, replied))
                    m.next = "FINISH"
            with m.State("FINISH"):
                m.d.sync += code.eq(outcome)
                m.next = "ANSWER"
            with m.State("ANSWER"):
                m.d.comb += reply.valid.eq(1)
                with m.If(reply.sent):
                    m.next = "LISTEN"
        if loop:
            m.d.comb += [self.loop.request.command.eq(command), self.loop.request.body.eq(body)]
            self._lend_core(m, core, hosting=fsm.ongoing("OFFER") | fsm.ongoing("SOLVE") | loading)
        return m

    def _lend_core(self, m: Module, core: Core | StoredCore, *, hosting: Value) -> None:
        """A switch may enable the loop while the host's sample is in the core; the loop then waits."""
        loop = self.loop
        lent = Signal()
        m.d.sync += lent.eq(loop.enabled & (lent | ~hosting))
        with m.If(lent):
            m.d.comb += [
                core.i.payload.eq(loop.samples.payload),
                core.i.valid.eq(loop.samples.valid),
                loop.samples.ready.eq(core.i.ready),
            ]
        m.d.comb += [
            core.o.ready.eq(1),  # a loop that is disabled leaves its last move behind
            loop.moves.payload.eq(core.o.payload),
            loop.moves.valid.eq(core.o.valid),
            loop.stop.eq(self.clearing),
        ]

    def _add_loader(self, m: Module, core: Core | StoredCore, body: Value) -> Loader:
        from gpcforge_hw.parameters import parameter_image

        image = self._stored.image if self._stored else parameter_image(self._design)
        m.submodules.loader = loader = Loader(image)
        m.d.comb += loader.body.eq(body)
        wiring.connect(m, loader.o, core.p)
        return loader
