"""A board top joined to a board's clock and pins."""

from string import digits
from typing import Any

from amaranth.build import Platform
from amaranth.hdl import Cat, ClockDomain, Const, Elaboratable, Fragment, Module, Signal, Value
from amaranth.lib import io

from gpcforge_boards.board import FpgaBoard
from gpcforge_boards.display import SEGMENTS
from gpcforge_boards.header import loop_resources

RESET_CYCLES = 4  # after the clock is steady


class PinnedTop(Elaboratable):
    """``top`` has the members of ``BoardTop``, and runs at ``clock`` hertz. ``placed`` is its loop's pins."""

    def __init__(
        self, top: Any, board: FpgaBoard, clock: float, placed: dict[str, str] | None = None
    ) -> None:
        self._top, self._board, self._clock, self._placed = top, board, clock, placed

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        # With no platform, it is the very logic that the virtual board simulates.
        top = self._top
        m.submodules.board = Fragment.get(top, None)

        pin = _input(m, platform.request(platform.default_clk, dir="-"))
        clock, steady = self._board.flow.make_clock(m, pin, platform.default_clk_frequency, self._clock)
        m.domains.sync = domain = ClockDomain()
        settled = Signal(RESET_CYCLES, reset_less=True)
        m.d.sync += settled.eq(Cat(steady, settled))
        m.d.comb += [domain.clk.eq(clock), domain.rst.eq(~settled[-1])]

        uart = platform.request("uart", 0, dir="-")
        m.d.comb += top.rx.eq(_input(m, uart.rx))
        m.d.comb += top.reset_key.eq(_input(m, platform.request("button", 0, dir="-")))
        _output(m, uart.tx, top.tx)
        # Spare lamps are driven dark: left alone, they glow through the pins' pull-ups.
        for number, led in enumerate(_request_all(platform, "led")):
            _output(m, led, _bit(top.leds, number))
        for number, digit in enumerate(_request_all(platform, "display_7seg")):
            for index, segment in enumerate(SEGMENTS):
                _output(m, getattr(digit, segment), _bit(top.digits, number * len(SEGMENTS) + index))
            if hasattr(digit, "dp"):
                _output(m, digit.dp, Const(0))
        platform.add_resources(self._board.held_high)
        for resource in self._board.held_high:
            _output(m, platform.request(resource.name, resource.number, dir="-"), Const(1))
        if self._placed:
            self._join_loop(m, platform, self._placed)
        return m

    def _join_loop(self, m: Module, platform: Platform, placed: dict[str, str]) -> None:
        assert self._board.header
        platform.add_resources(loop_resources(placed, self._board.header))
        if ("switch", 0) in platform.resources:
            m.d.comb += self._top.switch.eq(_input(m, platform.request("switch", 0, dir="-")))
        for name in placed:
            member, port = name.rstrip(digits), platform.request(name, 0, dir="-")
            wire = getattr(self._top, member)[int(name[len(member) :] or 1) - 1]
            if port.direction == io.Direction.Input:
                m.d.comb += wire.eq(_input(m, port))
            else:
                _output(m, port, wire)


def _request_all(platform: Platform, kind: str) -> list[Any]:
    return [platform.request(name, n, dir="-") for name, n in sorted(platform.resources) if name == kind]


def _bit(value: Value, index: int) -> Value:
    return value[index] if index < len(value) else Const(0)


def _input(m: Module, port: io.PortLike) -> Value:
    return _buffer(m, "i", port).i


def _output(m: Module, port: io.PortLike, value: Value) -> None:
    m.d.comb += _buffer(m, "o", port).o.eq(value)


def _buffer(m: Module, direction: str, port: io.PortLike) -> io.Buffer:
    # A plain wire in place of the vendor's cell: every tool infers a buffer, and any can check the Verilog.
    buffer = io.Buffer(direction, port)
    m.submodules += Fragment.get(buffer, None)
    return buffer
