"""A loop that runs by itself, around a core that the link owns."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.design import Design
from gpcforge.core.loop import BAD_STATUSES, Action, Loop, Trip
from gpcforge_hw.cores.controller import payload_layout
from gpcforge_hw.logic import delayed
from gpcforge_hw.system.latch import SafetyLatch
from gpcforge_hw.system.pwm import Modulator
from gpcforge_hw.system.requests import Requests, request_signature
from gpcforge_hw.system.ring import Ring
from gpcforge_hw.system.schedule import Schedule
from gpcforge_hw.system.sensors import Sensors, converter_pins, drive_layout
from gpcforge_hw.system.sequencer import Sequencer
from gpcforge_hw.system.timer import SampleTimer


def loop_pins(loop: Loop) -> dict[str, wiring.Member]:
    return converter_pins(loop) | ({"pwm": Out(len(loop.pwm))} if loop.pwm else {})


def loop_signature(design: Design, loop: Loop) -> wiring.Signature:
    """Between the link and the loop, from the link's side.

    The loop has the core while it is ``enabled``. ``stop`` disables it. ``moved`` is a strobe for each of
    its moves, with ``status`` and ``cycles``.
    """
    return wiring.Signature(
        {
            "request": Out(request_signature(loop)),
            "samples": In(stream.Signature(payload_layout(design.ports.input))),
            "moves": Out(stream.Signature(payload_layout(design.ports.output), always_ready=True)),
            "stop": Out(1),
            "enabled": In(1),
            "moved": In(1),
            "status": In(3),
            "cycles": In(loop.record["cycles"].width),
        }
    )


class StandaloneLoop(wiring.Component):
    """Joins the timer, the sensors, the sequencer, the safety latch, the PWM and the capture.

    Members
    -------
    enable, disable, clear : from the board's own controls. ``trip`` is the trip pin. All are synchronised.
    begun : there has been a move since power-up or ``REWIND``, so a simulated plant should run.
    pwm : with the plant on the chip, the pins keep their safe duty, in case something is wired to them.
    """

    def __init__(self, design: Design, loop: Loop) -> None:
        self._design, self._loop = design, loop
        controls = dict.fromkeys(("enable", "disable", "clear", "trip"), In(1))
        ports = {"link": In(loop_signature(design, loop)), "tripped": Out(1), "begun": Out(1)}
        super().__init__(ports | controls | loop_pins(loop))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, loop, link = self._design, self._loop, self.link
        layout = drive_layout(design, loop)
        safe = layout.const(dict(zip(layout.members, loop.safe_drive, strict=True))).as_value().value
        m.submodules.timer = timer = SampleTimer(loop.timer, due=loop.due)
        m.submodules.sensors = sensors = Sensors(design, loop)
        m.submodules.schedule = schedule = Schedule(loop)
        m.submodules.sequencer = sequencer = Sequencer(design, loop)
        m.submodules.requests = requests = Requests(loop)
        m.submodules.latch = latch = SafetyLatch(width=layout.size, safe=safe, bad_statuses=loop.bad_statuses)
        wiring.connect(m, wiring.flipped(link.request), requests.link)
        wiring.connect(m, wiring.flipped(link.samples), sequencer.o)
        wiring.connect(m, wiring.flipped(link.moves), sequencer.i)
        wiring.connect(m, requests.rows, schedule.i)
        asked = requests.actions
        m.d.comb += [
            sensors.start.eq(timer.tick),
            sensors.drive.as_value().eq(latch.drive),
            sensors.row.eq(schedule.row),
            schedule.use.eq(sequencer.use),
            schedule.steady.eq(sequencer.steady),
            sequencer.enabled.eq(latch.enabled),
            sequencer.tick.eq(timer.tick),
            sequencer.read.eq(sensors.done),
            sequencer.railed.eq(sensors.railed),
            sequencer.words.eq(sensors.words),
            sequencer.row.eq(schedule.row),
            sequencer.spent.eq(schedule.spent),
            sequencer.coming.eq(schedule.coming),
            latch.enable.eq(self.enable | asked[Action.ENABLE]),
            latch.disable.eq(self.disable | link.stop | asked[Action.DISABLE] | asked[Action.REWIND]),
            latch.clear.eq(self.clear | asked[Action.CLEAR]),
            latch.pin.eq(self.trip),
            latch.late.eq(timer.commit & sequencer.owed),
            latch.faulty.eq(sensors.faulty),
            latch.judged.eq(sequencer.answered),
            latch.bad.eq(sequencer.answer.status.matches(*BAD_STATUSES)),
            latch.commit.eq(timer.commit & sequencer.ready),
            latch.move.eq(sequencer.move),
            self.tripped.eq(latch.tripped.any()),
            self.begun.eq(sensors.advance),
            link.enabled.eq(latch.enabled),
            link.moved.eq(sequencer.answered),
            link.status.eq(sequencer.answer.status),
            link.cycles.eq(sequencer.cycles),
            requests.counters.queued.eq(schedule.level),
        ]
        with m.If(asked[Action.REWIND]):
            m.d.sync += sensors.advance.eq(0)
        with m.Elif(sequencer.answered & latch.enabled):
            m.d.sync += sensors.advance.eq(1)

        self._join_pins(m, timer, sensors)
        self._capture(m, requests, sequencer, sensors, schedule.spent)
        self._count(m, requests, latch, sequencer.cycles)
        return m

    def _join_pins(self, m: Module, timer: SampleTimer, sensors: Sensors) -> None:
        loop, carrier = self._loop, self._loop.timer.carrier
        if not loop.plant:
            m.d.comb += [self.adc_select_n.eq(sensors.adc_select_n), self.adc_clock.eq(sensors.adc_clock)]
            m.d.comb += sensors.adc_data.eq(self.adc_data)
        for j, name in enumerate(sensors.drive.shape().members if loop.pwm else ()):
            safe = min(loop.safe_drive[j], carrier)  # a virtual board's timer may be shorter
            m.submodules[f"pwm{j + 1}"] = modulator = Modulator(carrier=carrier, initial=safe)
            m.d.comb += [modulator.phase.eq(timer.phase), self.pwm[j].eq(modulator.pin)]
            m.d.comb += modulator.width.eq(safe if loop.plant else sensors.drive[name])

    def _capture(
        self, m: Module, requests: Requests, sequencer: Sequencer, sensors: Sensors, spent: Value
    ) -> None:
        """It ends at the first record that has no room, so what it holds has no gap."""
        loop, counters = self._loop, requests.counters
        m.submodules.capture = capture = Ring(width=loop.record.width, depth=loop.depth)
        wiring.connect(m, capture.o, requests.captured)
        fields: dict[str, Value] = {"start": sequencer.started, "held": spent, "cycles": sequencer.cycles}
        fields |= {field.name: sequencer.o.payload[field.name] for field in loop.commands}
        for view in (sensors.readings, sequencer.answer, sequencer.move):
            fields |= {name: view[name] for name in view.shape().members}
        wanted = Signal.like(requests.records)
        taking = delayed(m, "taking", wanted != 0, reset=True)
        m.d.comb += [
            capture.i.payload.eq(Cat(fields[field.name] for field in loop.record.fields)),
            capture.i.valid.eq(taking & (sequencer.started | sequencer.answered)),
            capture.flush.eq(requests.actions[Action.CAPTURE]),
            counters.captured.eq(capture.level),
        ]
        with m.If(capture.flush):
            m.d.sync += [wanted.eq(requests.records), taking.eq(0), counters.overflowed.eq(0)]
        with m.Elif(capture.i.valid & capture.i.ready):
            m.d.sync += wanted.eq(wanted - sequencer.answered)
        with m.Elif(capture.i.valid):
            m.d.sync += [wanted.eq(0), counters.overflowed.eq(1)]

    def _count(self, m: Module, requests: Requests, latch: SafetyLatch, cycles: Value) -> None:
        counters = requests.counters
        m.d.comb += [
            counters.loop_id.eq(self._loop.identity),
            counters.enabled.eq(latch.enabled),
            counters.tripped.eq(latch.tripped),
        ]
        before = delayed(m, "tripped_before", latch.tripped, reset=True)
        events = {
            "samples": latch.judged,
            "bad_statuses": latch.judged & latch.bad,
            "missed_deadlines": (latch.tripped & ~before & Trip.DEADLINE.value).any(),
            "trips": latch.tripped.any() & ~before.any(),
        }
        for name, event in events.items():
            with m.If(delayed(m, f"count_{name}", event, reset=True) & ~counters[name].all()):
                m.d.sync += counters[name].eq(counters[name] + 1)
        worst = Signal.like(cycles)
        m.d.sync += worst.eq(Mux(latch.judged & (cycles > worst), cycles, worst))
        m.d.comb += counters.worst_cycles.eq(worst)
