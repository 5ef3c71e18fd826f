"""The sample timer."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from gpcforge.design.loop_timing import COMMIT_LEAD
from gpcforge.spec.io import Timer
from gpcforge_hw.logic import delayed


class SampleTimer(wiring.Component):
    """Counts the cycles of each pulse, and the pulses of each sample.

    Members
    -------
    phase : the cycle within the PWM's period.
    tick : a strobe in the first cycle of each sample.
    commit : a strobe ``COMMIT_LEAD`` cycles before cycle ``due`` of each sample, where a pulse begins.
    """

    def __init__(self, timer: Timer, *, due: int) -> None:
        if due % timer.carrier or not COMMIT_LEAD < due <= timer.period:
            raise ValueError(f"no pulse of the sample ends at cycle {due}")
        self._timer, self._due = timer, due
        super().__init__({"phase": Out(range(timer.carrier)), "tick": Out(1), "commit": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        carrier, pulses = self._timer.carrier, self._timer.pulses
        # It starts in a sample's last pulse, which gives the converters time to power up.
        pulse = Signal(range(max(pulses, 2)), init=pulses - 1)
        ending = delayed(m, "ending", self.phase == carrier - 2, reset=True)
        m.d.sync += [
            self.phase.eq(Mux(ending, 0, self.phase + 1)),
            self.tick.eq(ending & (pulse == pulses - 1)),
            self.commit.eq((self.phase == carrier - COMMIT_LEAD - 1) & (pulse == self._due // carrier - 1)),
        ]
        with m.If(ending):
            m.d.sync += pulse.eq(Mux(pulse == pulses - 1, 0, pulse + 1))
        return m
