"""The board's end of the serial link. The host's end is ``gpcforge.link``."""

from gpcforge_hw.link.linked import LinkedCore

__all__ = ["LinkedCore"]
