"""What the back ends and the Verilog writer need of a design that is not a controller's."""

from typing import Protocol

from gpcforge.core.device import Device
from gpcforge.core.ports import Ports


class Block(Protocol):
    """``gpcforge_hw.verilog.make_core`` gives its hardware.

    Members
    -------
    datapath : a dataclass of every integer that the hardware holds; it keys the cache of Verilog.
    """

    @property
    def name(self) -> str: ...

    @property
    def clock(self) -> float: ...

    @property
    def datapath(self) -> object: ...

    @property
    def ports(self) -> Ports: ...

    @property
    def latency_bound(self) -> int: ...

    @property
    def recovery_cycles(self) -> int: ...

    def golden_model(self) -> Device: ...
