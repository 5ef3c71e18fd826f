"""Terasic's DE10-Lite: a MAX 10 10M50, with its UART on pins 1 and 2 of the GPIO header."""

from amaranth_boards.de10_lite import DE10LitePlatform

from gpcforge_boards.board import Board
from gpcforge_boards.flows.quartus import Max10Flow

BOARD = Board("DE10-Lite", DE10LitePlatform, Max10Flow(), loader_name="de10lite")
