"""The safety latch, through which every move goes to the plant."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.loop import Trip


class SafetyLatch(wiring.Component):
    """Drives ``safe`` unless the loop is enabled and has committed a move since then.

    A cause of a trip ends ``enabled`` in the next cycle, and ``drive`` is safe in the one after. The cause
    stays in ``tripped`` until ``clear``, and until then ``enable`` does nothing. Clearing does not enable.

    Members
    -------
    enable, disable, clear : ``disable`` outranks ``enable``, and a cause that persists outranks ``clear``.
    pin, late, faulty : causes: the trip pin, a missed deadline, and a converter's bad frame.
    judged, bad : a sample has its status, and that is a bad one. ``bad_statuses`` in a row are a cause.
    commit, move : the move takes effect.
    tripped : the causes so far, as ``Trip``.
    """

    def __init__(self, *, width: int, safe: int, bad_statuses: int) -> None:
        self._safe, self._bad_statuses = safe, bad_statuses
        strobes = "enable disable clear pin late faulty judged bad commit".split()
        super().__init__(
            dict.fromkeys(strobes, In(1))
            | {
                "move": In(width),
                "drive": Out(width, init=safe),
                "enabled": Out(1),
                "tripped": Out(len(Trip)),
            }
        )
        self.bad_run = Signal(range(bad_statuses + 1))
        self.held = Signal(width, init=safe)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        too_many = self.enabled & self.judged & self.bad & (self.bad_run == self._bad_statuses - 1)
        # Converters may be unpowered while the loop is off.
        found = {
            Trip.PIN: self.pin,
            Trip.DEADLINE: self.late,
            Trip.STATUSES: too_many,
            Trip.CONVERTER: self.faulty & self.enabled,
        }
        causes = Cat(found[cause] for cause in Trip)
        m.d.sync += [
            self.tripped.eq(Mux(self.clear, 0, self.tripped) | causes),
            self.enabled.eq(
                (self.enabled | self.enable) & ~self.disable & ~causes.any() & ~self.tripped.any()
            ),
            self.drive.eq(Mux(self.enabled, self.held, self._safe)),
        ]
        with m.If(~self.enabled):
            m.d.sync += [self.bad_run.eq(0), self.held.eq(self._safe)]
        with m.Else():
            with m.If(self.judged):
                m.d.sync += self.bad_run.eq(Mux(self.bad, self.bad_run + 1, 0))
            with m.If(self.commit):
                m.d.sync += self.held.eq(self.move)
        return m
