"""The current observer. Its model is ``gpcforge.observer.design.ObserverModel``."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.observer.design import DUTY_BITS, FULL_DUTY, ObserverDesign
from gpcforge.status import Status
from gpcforge_hw.cores.controller import payload_layout
from gpcforge_hw.logic import delayed, fits, magnitude, wire
from gpcforge_hw.stages.sums import build_sums, saturated


class ObserverCore(wiring.Component):
    """Takes the output voltage, the supply and the last period's duty, and answers with the current.

    Members
    -------
    i : samples, laid out by ``design.ports.input``.
    o : estimates, laid out by ``design.ports.output``.
    """

    def __init__(self, design: ObserverDesign) -> None:
        self._path = design.datapath
        given, answer = (payload_layout(payload) for payload in (design.ports.input, design.ports.output))
        super().__init__({"i": In(stream.Signature(given)), "o": Out(stream.Signature(answer))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        path = self._path
        idle, phase, out_of_range = Signal(init=1), Signal(path.last_cycle + 1), Signal()
        accept = wire(m, "accept", idle & self.i.valid)
        m.d.sync += phase.eq(Cat(accept, phase))

        residual = Signal(signed(path.voltage_width))
        words, clipped = self._take_sample(m, accept, residual)
        words |= {entry.target: Signal(signed(entry.width), name=entry.target) for entry in path.sums}
        overflow = build_sums(m, path.sums, path.schedule, words, phase=phase, signal_width=path.signal_width)

        above = wire(m, "above", words["drift"] - words["zone"])
        below = wire(m, "below", words["drift"] + words["zone"])
        excess = wire(m, "excess", Mux(~above[-1], above, Mux(below[-1], below, 0)))
        with m.If(phase[-1]):
            m.d.sync += [residual.eq(saturated(excess, len(residual))), self.o.valid.eq(1)]
        with m.If(accept):
            m.d.sync += [idle.eq(0), out_of_range.eq(clipped)]
        with m.Elif(overflow | (phase[-1] & ~fits(excess, len(residual)))):
            m.d.sync += out_of_range.eq(1)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [self.o.valid.eq(0), idle.eq(1)]

        m.d.comb += [
            self.i.ready.eq(idle),
            self.o.payload.current.eq(words["current"]),
            self.o.payload.residual.eq(residual),
            self.o.payload.status.eq(Mux(out_of_range, Status.RANGE, Status.OPTIMAL)),
        ]
        return m

    def _take_sample(self, m: Module, accept: Value, residual: Value) -> tuple[dict[str, Value], Value]:
        """The words that the sums read, and whether the sample on offer lies past their range."""
        given, width = self.i.payload, self._path.voltage_width
        voltage, previous, supply = (Signal(signed(width), name=n) for n in ("voltage", "previous", "supply"))
        duty = Signal(signed(DUTY_BITS + 2))
        with m.If(accept):
            m.d.sync += [
                previous.eq(voltage),
                voltage.eq(saturated(given.voltage, width)),
                supply.eq(saturated(given.supply, width)),
                duty.eq(Mux(given.duty[DUTY_BITS], FULL_DUTY, given.duty)),
            ]
        past_full = given.duty[DUTY_BITS] & given.duty[:DUTY_BITS].any()

        mean = delayed(m, "mean", (previous + voltage).shift_right(1))
        words = {"supply": supply, "duty": duty, "residual": residual, "mean": mean}
        prepared = {
            "minus_off": (duty - FULL_DUTY)[: DUTY_BITS + 1].as_signed(),
            "fall": previous - voltage,
            "estimate": mean + residual,
            "size": Cat(magnitude(mean), Const(0, 1)).as_signed(),
        }
        words |= {name: delayed(m, name, value) for name, value in prepared.items()}
        return words, past_full | ~fits(given.voltage, width) | ~fits(given.supply, width)
