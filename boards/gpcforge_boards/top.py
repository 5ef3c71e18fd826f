"""What every board runs, the virtual one included: the linked core, a reset key and indicators."""

from enum import IntEnum

from amaranth.hdl import Module, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.design import Design
from gpcforge.core.loop import Loop
from gpcforge.status import Status
from gpcforge_boards.display import DIGITS, SEGMENTS, DecimalDisplay
from gpcforge_hw.cores.stored import StoredCore
from gpcforge_hw.link import LinkedCore
from gpcforge_hw.system.loop import StandaloneLoop, loop_pins
from gpcforge_hw.system.switch import Debouncer, GlitchFilter

SILENT_SAMPLES = 3  # the host counts as silent after this many sample times,
LEAST_SILENCE = 1.0  # or this many seconds if that is longer
FLASH = 0.05  # seconds that a strobe keeps its LED lit
BEAT = 0.5  # seconds between the heartbeat's changes
BOUNCE = 0.02  # seconds for which the switch must rest
SPIKE = 160e-9  # seconds; a switching edge couples shorter pulses into the trip pin's wire


class Led(IntEnum):
    """Places in ``leds``. Below them is an LED for each ``Status``, at its code."""

    SILENT = 5
    ACTIVITY = 6
    HEARTBEAT = 7
    ENABLED = 8
    TRIPPED = 9


class BoardTop(wiring.Component):
    """Needs no platform, and its inputs may change at any time.

    Parameters
    ----------
    clock : in hertz; it times the LEDs and the host's silence.
    core : a build folder's, in place of a new one.
    loop : a stand-alone loop. It adds its own pins, the last two LEDs, ``switch`` and ``trip``.

    Members
    -------
    rx, tx : the UART.
    reset_key : high when pressed.
    leds : high when lit; see ``Led``.
    digits : the worst cycles since reset, as ``DecimalDisplay.segments``.
    switch : turning it on enables the loop. Turning it off, or the key, disables it and clears a trip.
    trip : high for ``SPIKE`` to trip the loop.
    begun : the loop's. It has no pin.
    """

    def __init__(
        self,
        design: Design,
        *,
        clocks_per_bit: int,
        clock: float,
        core: StoredCore | None = None,
        loop: Loop | None = None,
    ) -> None:
        self._core, self._loop = core, loop
        self._design, self._clocks_per_bit, self._clock = design, clocks_per_bit, clock
        super().__init__(
            {
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "reset_key": In(1),
                "leds": Out(max(Led) + 1 if loop else Led.ENABLED.value),
                "digits": Out(DIGITS * len(SEGMENTS)),
            }
            | ({"switch": In(1), "trip": In(1), "begun": Out(1)} | loop_pins(loop) if loop else {})
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        silence = max(LEAST_SILENCE, SILENT_SAMPLES * self._design.spec.sample_time)
        link = LinkedCore(
            self._design,
            clocks_per_bit=self._clocks_per_bit,
            silence_cycles=self._cycles(silence),
            core=self._core,
            loop=self._loop,
        )
        key = _synchronised(m, self.reset_key)
        m.submodules.link = ResetInserter(key)(link)
        if self._loop:
            self._add_loop(m, self._loop, link, key)
        m.submodules.display = display = DecimalDisplay(len(link.worst_cycles))
        m.d.comb += [
            link.rx.eq(_synchronised(m, self.rx)),
            display.value.eq(link.worst_cycles),
            self.digits.eq(display.segments),
        ]
        m.d.sync += [self.leds[status].eq(link.status == status) for status in Status]
        m.d.sync += [self.tx.eq(link.tx), self.leds[Led.SILENT].eq(link.silent)]

        flash = Signal(range(self._cycles(FLASH) + 1))
        m.d.sync += self.leds[Led.ACTIVITY].eq(flash != 0)
        with m.If(link.activity):
            m.d.sync += flash.eq(self._cycles(FLASH))
        with m.Elif(flash != 0):
            m.d.sync += flash.eq(flash - 1)

        beat = Signal(range(self._cycles(BEAT) + 1))
        m.d.sync += beat.eq(beat - 1)
        with m.If(beat == 0):
            heartbeat = self.leds[Led.HEARTBEAT]
            m.d.sync += [beat.eq(self._cycles(BEAT) - 1), heartbeat.eq(~heartbeat)]
        return m

    def _add_loop(self, m: Module, plan: Loop, link: LinkedCore, key: Value) -> None:
        """The key does not reset it: the PWM must go on giving the safe duty."""
        m.submodules.loop = loop = StandaloneLoop(self._design, plan)
        m.submodules.debouncer = switch = Debouncer(cycles=self._cycles(BOUNCE))
        m.submodules.trip_filter = trip = GlitchFilter(cycles=self._cycles(SPIKE))
        wiring.connect(m, link.loop, loop.link)
        m.d.comb += [
            switch.level.eq(_synchronised(m, self.switch)),
            self.begun.eq(loop.begun),
            loop.enable.eq(switch.rose),
            loop.disable.eq(switch.fell | key),
            loop.clear.eq(switch.fell | key),
            trip.level.eq(_synchronised(m, self.trip)),
            loop.trip.eq(trip.high),
        ]
        m.d.sync += [self.leds[Led.ENABLED].eq(loop.link.enabled), self.leds[Led.TRIPPED].eq(loop.tripped)]
        for name, member in loop_pins(plan).items():
            ours, theirs = getattr(self, name), getattr(loop, name)
            m.d.comb += ours.eq(theirs) if member.flow == Out else theirs.eq(ours)

    def _cycles(self, seconds: float) -> int:
        return max(1, round(seconds * self._clock))


def _synchronised(m: Module, pin: Signal) -> Value:
    # Not FFSynchronizer: Altera's replacement for it starts low, which a UART takes for a start bit.
    first, second = (Signal(init=pin.init, reset_less=True, name=f"{pin.name}_sync{n}") for n in (1, 2))
    m.d.sync += [first.eq(pin), second.eq(first)]
    return second
