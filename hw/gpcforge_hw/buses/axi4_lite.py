"""The subordinate's end of AXI4-Lite."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gpcforge_hw.buses.access import access_signature
from gpcforge_hw.buses.register_map import BUS_BITS, BUS_BYTES

_OKAY, _SLVERR = 0b00, 0b10
_BYTE_BITS = 2  # of an address; the strobes say which bytes are meant


class Axi4Lite(wiring.Component):
    """Turns AXI4-Lite transfers into accesses, one at a time. No output follows an input within a cycle.

    ========  ========================================================================================
    state     what happens
    ========  ========================================================================================
    IDLE      It waits for a read, or for both halves of a write. If both kinds wait, they take turns.
    WRITE     It accepts the address and the data together, and writes.
    WRITTEN   It offers the response.
    READ      It accepts the address, and reads.
    REPLYING  It offers the data.
    ========  ========================================================================================

    Members
    -------
    bus : the five channels. ``awprot`` and ``arprot`` are ignored.
    access : to the registers. An error there is answered with SLVERR.
    """

    def __init__(self, address_bits: int) -> None:
        address = In(address_bits + _BYTE_BITS)
        channels = {
            "aw": {"addr": address, "prot": In(3), "valid": In(1), "ready": Out(1)},
            "w": {"data": In(BUS_BITS), "strb": In(BUS_BYTES), "valid": In(1), "ready": Out(1)},
            "b": {"resp": Out(2), "valid": Out(1), "ready": In(1)},
            "ar": {"addr": address, "prot": In(3), "valid": In(1), "ready": Out(1)},
            "r": {"data": Out(BUS_BITS), "resp": Out(2), "valid": Out(1), "ready": In(1)},
        }
        pins = {channel + name: pin for channel, each in channels.items() for name, pin in each.items()}
        super().__init__({"bus": Out(wiring.Signature(pins)), "access": Out(access_signature(address_bits))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus, access = self.bus, self.access
        wrote_last = Signal()
        response = Mux(access.error, _SLVERR, _OKAY)
        m.d.comb += [
            access.write_data.eq(bus.wdata),
            access.byte_enables.eq(bus.wstrb),
            bus.rdata.eq(access.read_data),
            bus.rresp.eq(response),
            bus.bresp.eq(response),
        ]
        with m.FSM(name="axi"):
            with m.State("IDLE"):
                with m.If(bus.awvalid & bus.wvalid & ~(bus.arvalid & wrote_last)):
                    m.d.sync += [access.address.eq(bus.awaddr[_BYTE_BITS:]), wrote_last.eq(1)]
                    m.next = "WRITE"
                with m.Elif(bus.arvalid):
                    m.d.sync += [access.address.eq(bus.araddr[_BYTE_BITS:]), wrote_last.eq(0)]
                    m.next = "READ"
            with m.State("WRITE"):
                m.d.comb += [bus.awready.eq(1), bus.wready.eq(1), access.write.eq(1)]
                m.next = "WRITTEN"
            with m.State("WRITTEN"):
                m.d.comb += bus.bvalid.eq(1)
                with m.If(bus.bready):
                    m.next = "IDLE"
            with m.State("READ"):
                m.d.comb += [bus.arready.eq(1), access.read.eq(1)]
                m.next = "REPLYING"
            with m.State("REPLYING"):
                m.d.comb += bus.rvalid.eq(1)
                with m.If(bus.rready):
                    m.next = "IDLE"
        return m
