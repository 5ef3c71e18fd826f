"""What a controller, a user's own QP and an observer have in common.

Each is a ``Block``, and so takes the same way to Verilog (``gpcforge_hw.verilog.core_verilog``), to a
manifest (``gpcforge_boards.bare.write_block``) and to a simulator (``gpcforge_sim.backends.choose``).
"""

from typing import Any, ClassVar, Protocol

from gpcforge.core.device import Device
from gpcforge.core.ports import Ports


class Block(Protocol):
    """A finished design with one input stream and one output stream.

    Members
    -------
    kind : its hardware's line in ``gpcforge_hw.cores.registry``.
    datapath : a dataclass of every integer that the hardware holds; it keys the cache of Verilog.
    """

    kind: ClassVar[str]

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

    def figures(self) -> dict[str, Any]:
        """What manifests and summaries say of it. As in a spec, all but a controller give their ``kind``."""

    def golden_model(self) -> Device: ...
