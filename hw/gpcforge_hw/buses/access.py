"""What each bus is reduced to: one access to one word at a time."""

from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gpcforge_hw.buses.register_map import BUS_BITS, BUS_BYTES


def access_signature(address_bits: int) -> wiring.Signature:
    """As the bus sees it. At least one cycle lies between two accesses.

    Members
    -------
    read, write : strobes, of which one at most is high.
    address : of a word.
    read_data, error : the outcome, from the next cycle until the next access.
    """
    return wiring.Signature(
        {
            "read": Out(1),
            "write": Out(1),
            "address": Out(address_bits),
            "write_data": Out(BUS_BITS),
            "byte_enables": Out(BUS_BYTES),
            "read_data": In(BUS_BITS),
            "error": In(1),
        }
    )
