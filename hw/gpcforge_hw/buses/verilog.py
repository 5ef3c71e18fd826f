"""A bus wrapper as Verilog-2005."""

from gpcforge.core.design import Design
from gpcforge.progress import stage
from gpcforge_hw.buses.protocols import PROTOCOLS
from gpcforge_hw.buses.wrapper import BusWrapper
from gpcforge_hw.verilog import Verilog, convert


def wrapper_verilog(design: Design, core: str, bus: str, *, words: int) -> Verilog:
    """The wrapper alone: it needs the module ``core`` beside it. ``words`` is the length of a load."""
    protocol = PROTOCOLS[bus]
    with stage("Generating the bus wrapper"):
        return convert(BusWrapper(design, core, protocol, words=words), core + protocol.suffix)
