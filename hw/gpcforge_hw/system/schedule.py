"""The setpoints, limits and disturbances that the host has queued."""

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.loop import Loop
from gpcforge_hw.cores.controller import payload_layout
from gpcforge_hw.system.ring import Ring


class Schedule(wiring.Component):
    """Shows each row for ``hold + 1`` uses. The last one stays, so a silent host changes nothing.

    Members
    -------
    i : rows. One with ``replace`` set takes the place of all before it.
    row, use : the row in force, and a strobe for each sample that it serves.
    spent : it has had all its uses; ``coming`` says that another is about to take its place.
    steady : while this is high, ``row`` does not change.
    """

    def __init__(self, loop: Loop) -> None:
        self._depth, row = loop.depth, payload_layout(loop.row)
        flags = {"use": In(1), "steady": In(1), "spent": Out(1, init=1), "coming": Out(1)}
        rows = {"i": In(stream.Signature(row)), "row": Out(row, init=loop.row.unpack(loop.first_row))}
        super().__init__(rows | {"level": Out(range(loop.depth + 1))} | flags)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.rows = rows = Ring(width=self.row.shape().size, depth=self._depth)
        flushed = Signal()
        m.d.sync += flushed.eq(rows.flush)
        m.d.comb += [
            rows.flush.eq(self.i.valid & self.i.payload.replace & ~flushed),
            rows.i.payload.eq(self.i.payload),
            rows.i.valid.eq(self.i.valid),
            self.i.ready.eq(rows.i.ready & ~rows.flush),
            rows.o.ready.eq(self.spent & ~self.steady),
            self.level.eq(rows.level),
            self.coming.eq(self.spent & (rows.level != 0)),
        ]
        with m.If(rows.flush):
            m.d.sync += self.spent.eq(1)
        with m.Elif(rows.o.valid & rows.o.ready):
            m.d.sync += [self.row.as_value().eq(rows.o.payload), self.spent.eq(0)]
        with m.Elif(self.use & (self.row.hold == 0)):
            m.d.sync += self.spent.eq(1)
        with m.Elif(self.use):
            m.d.sync += self.row.hold.eq(self.row.hold - 1)
        return m
