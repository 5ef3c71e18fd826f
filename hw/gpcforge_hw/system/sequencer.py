"""Takes each sample of a stand-alone loop through the core."""

from amaranth.hdl import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.design import Design
from gpcforge.core.loop import Loop
from gpcforge.core.ports import Payload
from gpcforge.status import Status
from gpcforge_hw.cores.controller import payload_layout
from gpcforge_hw.system.scaler import Scaler
from gpcforge_hw.system.sensors import drive_layout


class Sequencer(wiring.Component):
    """Starts the core when the loop is enabled, and steps it at every tick after that.

    =========  =====================================================================================
    state      what happens
    =========  =====================================================================================
    IDLE       It waits for a tick. Every state returns here when the loop is disabled.
    READ       It waits for the measurements.
    PREPARE    It puts the core at rest at them and at the safe inputs, so that there is no bump,
    CHOOSE     and returns there with each row that fills the preview.
    OFFER      It gives the core a sample,
    SOLVE      and waits for the move.
    SCALE      The move becomes pulse widths.
    FINISH     ``answered``
    =========  =====================================================================================

    Members
    -------
    o, i : to the core, and from it.
    words, read : the measurements, and a strobe when they are new.
    railed : one of them is an end code. That makes the status of ``answer`` ``range``.
    row, use, spent, coming, steady : as the ``Schedule``'s.
    started : a strobe after a start. With it or with ``answered``, ``o.payload`` is what the core took.
    answered : a strobe when ``answer``, ``cycles`` and ``move`` are this sample's.
    owed, ready : this sample should have a move and does not yet; it has one.
    """

    def __init__(self, design: Design, loop: Loop) -> None:
        self._design, self._loop = design, loop
        sample, answer = payload_layout(design.ports.input), payload_layout(design.ports.output)
        super().__init__(
            {
                "o": Out(stream.Signature(sample)),
                "i": In(stream.Signature(answer, always_ready=True)),
                "words": In(payload_layout(Payload(loop.sensors))),
                "row": In(payload_layout(loop.row)),
                "answer": Out(answer),
                "cycles": Out(loop.record["cycles"].width),
                "move": Out(drive_layout(design, loop)),
            }
            | dict.fromkeys("enabled tick read railed spent coming".split(), In(1))
            | dict.fromkeys("use steady started answered owed ready".split(), Out(1))
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        running, solved = Signal(), Signal()
        scaled = self._scale(m, solved)
        m.d.sync += self.started.eq(0)

        def unless_disabled() -> None:
            with m.If(~self.enabled):
                m.next = "IDLE"

        with m.FSM() as fsm:
            with m.State("IDLE"), m.If(self.tick & self.enabled):
                m.d.sync += [self.owed.eq(running), self.ready.eq(0)]
                m.next = "READ"
            with m.State("READ"):
                with m.If(self.read & running):
                    self._load(m, "step")
                    m.next = "OFFER"
                with m.Elif(self.read):
                    self._load(m, "start")
                    m.d.sync += self.started.eq(1)
                    m.next = "PREPARE"
                unless_disabled()
            with m.State("PREPARE"):
                with m.If(self.o.ready):
                    m.next = "CHOOSE"
                unless_disabled()
            with m.State("CHOOSE"):
                with m.If(self.row.prime & ~self.spent):
                    self._load(m, "prime")
                    m.d.comb += self.use.eq(1)
                    m.next = "PREPARE"
                with m.Elif(~self.coming & self.o.ready):
                    m.d.sync += running.eq(1)
                    m.next = "IDLE"
                unless_disabled()
            with m.State("OFFER"):
                m.d.sync += self.cycles.eq(1)
                with m.If(self.o.ready):
                    m.next = "SOLVE"
                unless_disabled()
            with m.State("SOLVE"):
                with m.If(self.i.valid):
                    m.d.comb += solved.eq(1)
                    m.d.sync += self.answer.eq(self.i.payload)
                    with m.If(self.railed):
                        m.d.sync += self.answer.status.eq(Status.RANGE)
                    m.next = "SCALE" if self._loop.pwm else "FINISH"
                with m.Else():
                    m.d.sync += self.cycles.eq(self.cycles + 1)
                unless_disabled()
            with m.State("SCALE"):
                with m.If(scaled):
                    m.next = "FINISH"
                unless_disabled()
            with m.State("FINISH"):
                m.d.comb += [self.answered.eq(1), self.use.eq(1)]
                m.d.sync += [self.owed.eq(0), self.ready.eq(1)]
                m.next = "IDLE"

        with m.If(~self.enabled):
            m.d.sync += [running.eq(0), self.owed.eq(0), self.ready.eq(0)]
        m.d.comb += [
            self.o.valid.eq(fsm.ongoing("PREPARE") | fsm.ongoing("OFFER")),
            self.steady.eq(self.tick | self.owed | fsm.ongoing("READ")),
        ]
        return m

    def _load(self, m: Module, task: str) -> None:
        """Only the fields that a host would send, so that the golden model can follow the capture."""
        loop, sample = self._loop, self.o.payload
        measured = {field.name for field in self._design.ports.given("y")}
        fields: dict[str, Value | int] = {it.name: self.words[it.name] for it in loop.sensors}
        fields |= {it.name: self.row[it.name] for it in loop.commands}
        if task == "start":
            fields = {name: value for name, value in fields.items() if name in measured} | {"start": 1}
            fields |= {it.name: u for it, u in zip(self._design.ports.given("u"), loop.safe, strict=True)}
        elif task == "prime":
            fields = {it.name: fields[it.name] for it in self._design.ports.given("w")} | {"prime": 1}
        m.d.sync += [sample[name].eq(fields.get(name, 0)) for name in sample.shape().members]

    def _scale(self, m: Module, solved: Value) -> Value:
        """Drives ``move``. Returns a strobe for when pulse widths are ready."""
        names, done = [field.name for field in self._design.ports.output.fields], []
        for j, name in enumerate(self.move.shape().members):
            if not self._loop.pwm:
                m.d.comb += self.move[name].eq(self.answer[name])
                continue
            m.submodules[f"scale_{names[j]}"] = scaler = Scaler(self._loop.pwm[j])
            m.d.comb += [scaler.start.eq(solved), scaler.x.eq(self.i.payload[names[j]])]
            m.d.comb += self.move[name].eq(scaler.y)
            done.append(scaler.done)
        return Cat(done).all()
