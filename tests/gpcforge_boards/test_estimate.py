import sys
from dataclasses import replace
from pathlib import Path

import pytest

from gpcforge.errors import ToolError
from gpcforge.fixed.memories import memory_size
from gpcforge_boards import ecp5
from gpcforge_boards.estimate import LOGS, Estimate, estimate, m9k_blocks
from gpcforge_boards.tools import run_tool

# More port bits than the package has pins, one multiplier and one memory.
TINY = """
module tiny(input clk, input [139:0] a, output reg [135:0] p);
  reg [19:0] memory [0:1023];
  reg [19:0] word;
  always @(posedge clk) begin
    if (a[40]) memory[a[50:41]] <= a[79:60];
    word <= memory[a[139:130]];
    p <= {a[129:50], word, 36'd0} | (a[17:0] * a[35:18]);
  end
endmodule
"""


def test_a_tiny_design_is_routed_once(monkeypatch):
    result = estimate(TINY, "tiny", {"a": 140}, {"p": 136})
    assert (result.multipliers, result.m9k_blocks, result.misses()) == (1, 3, [])
    assert result.dp16kd_blocks == memory_size(1024, 20).dp16kd_blocks
    assert result.registers >= 140 + 136
    assert sum(step["delay_ns"] for step in result.critical_path) == pytest.approx(1e3 / result.fmax_mhz, 0.1)
    assert all((result.logs / log).stat().st_size for log in LOGS)
    assert "Running Static placer" in (result.logs / "nextpnr.log").read_text()
    monkeypatch.delattr(ecp5, "synthesise")
    assert estimate(TINY, "tiny", {"a": 140}, {"p": 136}) == result


def test_a_named_nextpnr_takes_the_wheels_place(tmp_path, monkeypatch):
    program = tmp_path / "my nextpnr"
    program.write_text('#!/bin/sh\necho "Version 9"\necho "{\\"asked\\": \\"$*\\"}" > report.json\n')
    program.chmod(0o755)
    monkeypatch.delenv("GPCFORGE_NEXTPNR", raising=False)
    wheels = ecp5.tool_versions()
    monkeypatch.setenv("GPCFORGE_NEXTPNR", str(program))
    assert ecp5.tool_versions() == wheels | {"nextpnr-ecp5": "Version 9"}
    assert ecp5.nextpnr(tmp_path, ["--85k"]) == {"asked": "--json netlist.json --report report.json --85k"}
    program.unlink()
    with pytest.raises(ToolError, match=r"GPCFORGE_NEXTPNR is .*my nextpnr, which is no program"):
        ecp5.tool_versions()


def test_each_limit_is_inclusive():
    full = Estimate(24_880, 24_880, 144, 182, 60.0, [], Path())
    assert full.misses() == replace(full, luts=39_800, registers=9_960).misses() == []
    assert replace(full, luts=9_960, registers=39_800).misses() == []
    past = {"luts": 39_801, "registers": 39_801, "multipliers": 145, "m9k_blocks": 183, "fmax_mhz": 59.9}
    for key, value in past.items():
        (miss,) = replace(full, **{key: value}).misses()
        assert str(value) in miss


def test_luts_and_registers_share_the_logic_elements():
    crowded = Estimate(24_881, 24_880, 0, 0, 60.0, [], Path())
    assert crowded.misses() == ["49761 LUT4s + registers (at most 49760)"]


@pytest.mark.parametrize(
    ("width", "depth", "ports", "blocks"),
    [(36, 256, 1, 1), (37, 256, 1, 2), (1, 8193, 1, 2), (18, 512, 2, 2)],
)
def test_memories_take_their_best_m9k_shape(width, depth, ports, blocks):
    assert m9k_blocks(ecp5.Memory(width, depth, ports)) == blocks


@pytest.mark.parametrize(
    ("command", "timeout", "message"),
    [
        ([sys.executable, "-c", "print('ERROR: no room'); exit(3)"], 60, "exit code 3: ERROR: no room"),
        ([sys.executable, "-c", "import time; time.sleep(60)"], 0.2, "did not finish in 0.2 s"),
        (["./absent"], 60, "cannot run the tool"),
    ],
)
def test_a_failing_tool_gives_one_message(command, timeout, message, tmp_path):
    with pytest.raises(ToolError, match=message):
        run_tool("the tool", command, log=tmp_path / "tool.log", timeout=timeout)
