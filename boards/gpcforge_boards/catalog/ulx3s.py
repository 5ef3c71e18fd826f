"""Radiona's ULX3S with an ECP5 85F. Its UART is the serial port on the USB socket US1."""

from amaranth.build import Attrs, Pins, Resource
from amaranth_boards.ulx3s import ULX3S_85F_Platform

from gpcforge_boards.board import Capacity, FpgaBoard
from gpcforge_boards.flows.trellis import Ecp5Flow
from gpcforge_boards.header import Header

# The later pairs are shared with the ESP32 or the board's own ADC, or lie on the other header.
_BALLS = ULX3S_85F_Platform.connectors[0].mapping
_HEADER = Header(
    {
        f"G{side}{pair}": _BALLS[f"{pair}{sign}"]
        for pair in range(11)
        for side, sign in zip("PN", "+-", strict=True)
    },
    attrs=Attrs(IO_TYPE="LVCMOS33", DRIVE="4"),
    pulled_up=Attrs(IO_TYPE="LVCMOS33", PULLMODE="UP"),
    schmitt=Attrs(IO_TYPE="LVCMOS33", PULLMODE="UP", HYSTERESIS="ON"),
)

BOARD = FpgaBoard(
    "ULX3S",
    ULX3S_85F_Platform,
    Ecp5Flow(device="--85k --package CABGA381 --speed 6"),
    loader_name="ulx3s",
    # Left low, its GPIO0 lets the ESP32 beside the FPGA restart the board. That is L2 up to version 3.0
    # and F1 from 3.1.6. The other pin is then the ESP32's enable or its GPIO22, so both are held high.
    held_high=tuple(
        Resource("esp32_gpio0", number, Pins(pin, dir="o"), Attrs(IO_TYPE="LVCMOS33", DRIVE="4"))
        for number, pin in enumerate(("L2", "F1"))
    ),
    # nextpnr counts 83,640 LUT4s and as many registers, which do not compete. Either may fill four fifths.
    capacity=Capacity(luts=66_900, registers=66_900, multipliers=156, dp16kd_blocks=208),
    header=_HEADER,
)
