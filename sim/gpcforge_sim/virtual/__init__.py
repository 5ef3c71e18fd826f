"""Boards that exist only in a simulator."""

from gpcforge_sim.virtual.golden import golden_board
from gpcforge_sim.virtual.rtl import virtual_board

__all__ = ["golden_board", "virtual_board"]
