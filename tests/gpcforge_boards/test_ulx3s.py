import json
import re

import pytest
from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gpcforge_boards import ecp5
from gpcforge_boards.board import find_board
from gpcforge_boards.flows.ecp5_pll import Dividers, find_dividers
from gpcforge_boards.project import write_sources


class Tiny(wiring.Component):
    rx: In(1)
    tx: Out(1)
    reset_key: In(1)
    leds: Out(8)
    digits: Out(42)

    def elaborate(self, platform):
        m = Module()
        count = Signal(16)
        m.d.sync += [count.eq(count + self.rx), self.tx.eq(self.reset_key), self.leds.eq(count[8:])]
        return m


def test_a_tiny_top_becomes_a_bitstream_only_if_it_meets_timing(tmp_path, monkeypatch):
    board = find_board("ulx3s")
    write_sources(Tiny(), board, 50e6, tmp_path)
    compiled = board.flow.compile(tmp_path, 50e6)
    assert compiled.failures == () and compiled.timing["setup_slack_ns"] > 0
    chip, room = {name: has for name, (_, has) in compiled.resources.items()}, board.capacity
    assert (room.multipliers, room.dp16kd_blocks) == (chip["multipliers"], chip["block RAMs"])
    assert (room.luts / chip["LUT4s"], room.registers / chip["registers"]) == pytest.approx((0.8, 0.8), 1e-3)
    assert b"LFE5U-85F" in (tmp_path / "top.bit").read_bytes()[:100]
    # nextpnr works the clock out from the oscillator and the PLL's dividers.
    assert "Derived frequency constraint of 50.0 MHz" in (tmp_path / "nextpnr.log").read_text()
    pins = dict(re.findall(r'COMP "(\w+)__io" SITE "(\w+)"', (tmp_path / "top.lpf").read_text()))
    assert [pins[name] for name in ("clk25_0", "uart_0__rx", "uart_0__tx")] == ["G2", "M1", "L4"]

    (tmp_path / "top.bit").unlink()
    (tmp_path / "top.config").touch()
    report = json.loads((tmp_path / "report.json").read_text())
    monkeypatch.setattr(ecp5, "yosys", lambda *_: None)
    monkeypatch.setattr(ecp5, "nextpnr", lambda *_: report | {"fmax": {"clock": {"achieved": 49.99}}})
    (failure,) = board.flow.compile(tmp_path, 50e6).failures
    assert "49.99 MHz" in failure and not (tmp_path / "top.bit").exists()


def test_the_esp32s_gpio0_is_high_on_every_version_of_the_board(tmp_path):
    write_sources(Tiny(), find_board("ulx3s"), 50e6, tmp_path)
    ports = {
        pin: port
        for port, pin in re.findall(r'COMP "(\w+)" SITE "(\w+)"', (tmp_path / "top.lpf").read_text())
    }
    for pin in ("L2", "F1"):  # from ulx3s_v20.lpf and ulx3s_v316.lpf
        assert f"assign {ports[pin]} = 1'h1;" in (tmp_path / "top.v").read_text()


def test_the_pll_is_exact_and_within_its_ranges():
    assert find_dividers(25e6, 50e6) == Dividers(1, 2, 12)  # as ecppll has it
    found = {clock: dividers for clock in range(1, 500) if (dividers := find_dividers(25e6, clock * 1e6))}
    assert {10, 25, 40, 60, 100} <= found.keys() and not {5, 47, 450} & found.keys()
    for clock, dividers in found.items():
        assert 25 * dividers.feedback / dividers.reference == pytest.approx(clock)
        assert 400 <= clock * dividers.output <= 800
