"""The host's end of the serial link to a board."""

from gpcforge.link.board import Board
from gpcforge.link.protocol import sample_seconds

__all__ = ["Board", "sample_seconds"]
