"""Terasic's DE10-Lite: a MAX 10 10M50, with its UART on pins 1 and 2 of the GPIO header."""

from amaranth.build import Attrs
from amaranth_boards.de10_lite import DE10LitePlatform
from amaranth_boards.resources import ButtonResources

from gpcforge.fixed.resources import DE10_LITE
from gpcforge_boards.board import FpgaBoard
from gpcforge_boards.flows.quartus import Max10Flow
from gpcforge_boards.header import Header


class _Platform(DE10LitePlatform):
    # The keys' standard is the one in Terasic's golden top: the Schmitt trigger is part of their debouncing.
    resources = [
        *(resource for resource in DE10LitePlatform.resources if resource.name != "button"),
        *ButtonResources(pins="B8 A7", invert=True, attrs=Attrs(io_standard="3.3 V SCHMITT TRIGGER")),
    ]


_SIGNAL_PINS = [pin for pin in range(1, 41) if pin not in (11, 12, 29, 30)]  # those carry power
_BALLS = [ball for _, ball in DE10LitePlatform.connectors[0]]
_HEADER = Header(
    {f"GPIO pin {pin}": ball for pin, ball in zip(_SIGNAL_PINS[2:], _BALLS[2:], strict=True)},
    attrs=Attrs(io_standard="3.3-V LVTTL"),
    pulled_up=Attrs(io_standard="3.3-V LVTTL", weak_pull_up_resistor="ON"),
    schmitt=Attrs(io_standard="3.3 V SCHMITT TRIGGER", weak_pull_up_resistor="ON"),
)

BOARD = FpgaBoard(
    "DE10-Lite", _Platform, Max10Flow(), loader_name="de10lite", capacity=DE10_LITE, header=_HEADER
)
