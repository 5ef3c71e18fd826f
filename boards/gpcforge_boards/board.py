"""What gpcforge needs to know of a board."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from amaranth.build import Platform, Resource

from gpcforge.errors import InputError
from gpcforge.fixed.resources import Capacity
from gpcforge_boards import board_names
from gpcforge_boards.flows.flow import Flow
from gpcforge_boards.header import Header


@dataclass(frozen=True)
class FpgaBoard:
    """A kind of FPGA board: its pins, and the tools that build for it.

    Members
    -------
    platform : from amaranth-boards, with a default clock, ``uart`` 0 and ``button`` 0. Any ``led`` and
        ``display_7seg`` resources are used too.
    loader_name : the board's name in ``openFPGALoader --list-boards``.
    held_high : further output pins, driven high for ever.
    capacity : the room for a core. With none, no design is refused for its size.
    header : pins for a stand-alone loop, which also uses ``switch`` 0 if there is one.
    """

    title: str
    platform: Callable[[], Platform]
    flow: Flow
    loader_name: str
    held_high: tuple[Resource, ...] = ()
    capacity: Capacity = Capacity()
    header: Header | None = None


Board = FpgaBoard  # its released name; ``gpcforge.Board`` is the host's end of the link


def find_board(name: str) -> FpgaBoard:
    if name not in board_names()[:-1]:
        raise InputError(f"there is no board '{name}'; choose from {', '.join(board_names())}")
    return import_module(f"gpcforge_boards.catalog.{name.replace('-', '_')}").BOARD
