"""The agent's end of Avalon-MM."""

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gpcforge_hw.buses.access import access_signature
from gpcforge_hw.buses.register_map import BUS_BITS, BUS_BYTES


class AvalonMM(wiring.Component):
    """Turns Avalon-MM transfers into accesses. It addresses words, and holds the host with ``waitrequest``.

    =========  =========================================================================
    state      what happens
    =========  =========================================================================
    IDLE       It waits for a transfer, with ``waitrequest`` high, as it is in a reset.
    ACCESS     It reads or writes.
    COMPLETE   It lowers ``waitrequest``, with a read's data.
    =========  =========================================================================

    Members
    -------
    bus : it has no ``response``, so an error shows only in the register ``flags``.
    access : to the registers.
    """

    def __init__(self, address_bits: int) -> None:
        pins = {
            "address": In(address_bits),
            "read": In(1),
            "readdata": Out(BUS_BITS),
            "write": In(1),
            "writedata": In(BUS_BITS),
            "byteenable": In(BUS_BYTES),
            "waitrequest": Out(1),
        }
        super().__init__({"bus": Out(wiring.Signature(pins)), "access": Out(access_signature(address_bits))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus, access = self.bus, self.access
        m.d.comb += [
            access.write_data.eq(bus.writedata),
            access.byte_enables.eq(bus.byteenable),
            bus.readdata.eq(access.read_data),
        ]
        with m.FSM(name="avalon") as fsm:
            with m.State("IDLE"), m.If(bus.read | bus.write):
                m.d.sync += access.address.eq(bus.address)
                m.next = "ACCESS"
            with m.State("ACCESS"):
                m.d.comb += [access.write.eq(bus.write), access.read.eq(~bus.write)]
                m.next = "COMPLETE"
            with m.State("COMPLETE"):
                m.next = "IDLE"
        m.d.comb += bus.waitrequest.eq(~fsm.ongoing("COMPLETE"))
        return m
