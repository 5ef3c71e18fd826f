"""The buses that a wrapper can have. Their ports are named as the vendors' tools infer them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Protocol:
    """What a wrapper adds to its core's name, and the names of its ports.

    Members
    -------
    prefix : of each of the bus's own signals.
    reset_level : that of ``reset`` during a reset.
    """

    suffix: str
    prefix: str
    clock: str
    reset: str
    reset_level: int
    interrupt: str


AXI4_LITE = Protocol("_axi4_lite", "s_axi_", "s_axi_aclk", "s_axi_aresetn", 0, "irq")
AVALON_MM = Protocol("_avalon_mm", "avs_s0_", "clk", "reset", 1, "ins_irq0_irq")
PROTOCOLS = {"axi4-lite": AXI4_LITE, "avalon-mm": AVALON_MM}
