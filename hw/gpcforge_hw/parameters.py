"""The words that retune a loadable core."""

from amaranth.hdl import Fragment

from gpcforge.core.design import Design
from gpcforge_hw.cores.controller import Core


def parameter_image(design: Design) -> list[int]:
    """What the core's stream ``p`` takes to become ``design``; nothing for a fixed build."""
    if not design.loadable:
        return []
    core = Core(design)
    Fragment.get(core, platform=None)
    return core.constants.image
