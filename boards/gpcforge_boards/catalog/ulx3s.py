"""Radiona's ULX3S with an ECP5 85F. Its UART is the serial port on the USB socket US1."""

from amaranth.build import Attrs, Pins, Resource
from amaranth_boards.ulx3s import ULX3S_85F_Platform

from gpcforge_boards.board import Board
from gpcforge_boards.flows.trellis import Ecp5Flow

BOARD = Board(
    "ULX3S",
    ULX3S_85F_Platform,
    Ecp5Flow(device="--85k --package CABGA381 --speed 6"),
    loader_name="ulx3s",
    # Left low, this pin lets the ESP32 beside the FPGA restart the board.
    held_high=(Resource("esp32_gpio0", 0, Pins("L2", dir="o"), Attrs(IO_TYPE="LVCMOS33")),),
)
