"""What every board runs, the virtual one included: the linked core, a reset key and indicators."""

from enum import IntEnum

from amaranth.hdl import Module, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.design import Design
from gpcforge.status import Status
from gpcforge_boards.display import DIGITS, SEGMENTS, DecimalDisplay
from gpcforge_hw.cores.stored import StoredCore
from gpcforge_hw.link import LinkedCore

SILENT_SAMPLES = 3  # the host counts as silent after this many sample times,
LEAST_SILENCE = 1.0  # or this many seconds if that is longer
FLASH = 0.05  # seconds that a strobe keeps its LED lit
BEAT = 0.5  # seconds between the heartbeat's changes


class Led(IntEnum):
    """Places in ``leds``. Below them is an LED for each ``Status``, at its code."""

    SILENT = 5
    ACTIVITY = 6
    HEARTBEAT = 7


class BoardTop(wiring.Component):
    """Needs no platform, and its inputs may change at any time.

    Parameters
    ----------
    clock : in hertz; it times the LEDs and the host's silence.
    core : a build folder's, in place of a new one.

    Members
    -------
    rx, tx : the UART.
    reset_key : high when pressed.
    leds : high when lit; see ``Led``.
    digits : the worst cycles since reset, as ``DecimalDisplay.segments``.
    """

    def __init__(
        self, design: Design, *, clocks_per_bit: int, clock: float, core: StoredCore | None = None
    ) -> None:
        self._core = core
        self._design, self._clocks_per_bit, self._clock = design, clocks_per_bit, clock
        super().__init__(
            {
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "reset_key": In(1),
                "leds": Out(8),
                "digits": Out(DIGITS * len(SEGMENTS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        silence = max(LEAST_SILENCE, SILENT_SAMPLES * self._design.spec.sample_time)
        link = LinkedCore(
            self._design,
            clocks_per_bit=self._clocks_per_bit,
            silence_cycles=self._cycles(silence),
            core=self._core,
        )
        m.submodules.link = ResetInserter(_synchronised(m, self.reset_key))(link)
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

    def _cycles(self, seconds: float) -> int:
        return max(1, round(seconds * self._clock))


def _synchronised(m: Module, pin: Signal) -> Value:
    # Not FFSynchronizer: Altera's replacement for it starts low, which a UART takes for a start bit.
    first, second = (Signal(init=pin.init, reset_less=True, name=f"{pin.name}_sync{n}") for n in (1, 2))
    m.d.sync += [first.eq(pin), second.eq(first)]
    return second
