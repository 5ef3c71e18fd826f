"""The link's requests to a stand-alone loop."""

from amaranth.hdl import Cat, Module
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.loop import CONTROL, COUNTERS, Action, Loop
from gpcforge.link.protocol import Command, loop_reply_sizes, loop_request_sizes
from gpcforge_hw.cores.controller import payload_layout


def request_signature(loop: Loop) -> wiring.Signature:
    """From the link's side. ``command`` and ``body`` hold from the strobe ``begin`` until ``done``.

    ``reply`` then holds until the next ``begin``, so that a repeated request gets the same answer.
    """
    return wiring.Signature(
        {
            "begin": Out(1),
            "command": Out(8),
            "body": Out(8 * max(loop_request_sizes(loop).values())),
            "done": In(1),
            "refused": In(1),
            "reply": In(8 * max(loop_reply_sizes(loop).values())),
        }
    )


class Requests(wiring.Component):
    """Carries out ``CONTROL``, ``QUEUE`` and ``FETCH``.

    Members
    -------
    actions : a strobe for each ``Action``, at its number. ``records`` goes with ``CAPTURE``.
    rows, captured : to the schedule, and from the capture.
    """

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        super().__init__(
            {
                "link": In(request_signature(loop)),
                "actions": Out(len(Action)),
                "records": Out(CONTROL["records"].width),
                "counters": In(payload_layout(COUNTERS)),
                "rows": Out(stream.Signature(payload_layout(loop.row))),
                "captured": In(stream.Signature(loop.record.width)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        loop, link = self._loop, self.link
        control = data.View(payload_layout(CONTROL), link.body[: CONTROL.width])
        count, slot = link.reply[:8], 8 * loop.record_bytes
        m.d.comb += [self.records.eq(control.records), self.rows.payload.as_value().eq(link.body)]
        m.d.sync += self.actions.eq(0)
        with m.FSM():
            with m.State("IDLE"), m.If(link.begin):
                m.d.sync += [link.refused.eq(0), link.reply.eq(0)]
                with m.If(link.command == Command.CONTROL):
                    m.d.sync += self.actions.eq(Cat(control.action == action for action in Action))
                    m.d.sync += link.refused.eq(control.action > max(Action))
                    m.next = "SETTLE"
                with m.Elif(link.command == Command.FETCH):
                    m.next = "FETCH"
                with m.Elif(self.rows.payload.replace | (self.counters.queued != loop.depth)):
                    m.next = "QUEUE"
                with m.Else():
                    m.d.sync += link.refused.eq(1)
                    m.next = "DONE"
            with m.State("QUEUE"):
                m.d.comb += self.rows.valid.eq(1)
                with m.If(self.rows.ready):
                    m.next = "SETTLE"
            with m.State("SETTLE"):
                m.next = "COUNT"
            with m.State("COUNT"):
                m.d.sync += link.reply.eq(self.counters)
                m.next = "DONE"
            with m.State("FETCH"):
                with m.If((count == loop.batch) | (self.counters.captured == 0)):
                    m.next = "DONE"
                with m.Elif(self.captured.valid):
                    m.d.comb += self.captured.ready.eq(1)
                    m.d.sync += count.eq(count + 1)
                    for place in range(loop.batch):
                        with m.If(count == place):
                            m.d.sync += link.reply[8 + place * slot :][:slot].eq(self.captured.payload)
            with m.State("DONE"):
                m.d.comb += link.done.eq(1)
                m.next = "IDLE"
        return m
