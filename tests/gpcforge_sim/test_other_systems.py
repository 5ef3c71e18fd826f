"""Windows, macOS and machines without Verilator, as far as Linux can stand in for them."""

import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from gpcforge.errors import ToolError
from gpcforge_cli.main import main
from gpcforge_hw.verilog import Verilog
from gpcforge_sim.backends import rtl as core
from gpcforge_sim.backends.choose import default_backend
from gpcforge_sim.backends.cocotb_host import cocotb_simulator
from gpcforge_sim.verilator import compile_simulator, missing_tool
from gpcforge_sim.virtual import rtl as board
from gpcforge_sim.virtual.golden import golden_board

MINGW = "x86_64-w64-mingw32-g++-posix"
RELEASE = Path(__file__).parents[1] / "release"
ABSENT = dict.fromkeys(["verilator", "cocotb", "cocotb_tools", "pygpi"])
# A wire with the ports of both harnesses.
WIRE = Verilog(
    """
    module through(input clk, rst, rx, i__valid, o__ready, input [7:0] i__payload,
                   output tx, i__ready, o__valid, output [7:0] o__payload);
      assign {tx, i__ready, o__valid, o__payload} = {rx, o__ready, i__valid, i__payload};
    endmodule
    """,
    "through",
)


@pytest.fixture
def builds(tmp_path, monkeypatch):
    with tarfile.open(RELEASE / "0.1.0" / "builds.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("harness", [core.HARNESS, board.HARNESS], ids=["core", "board"])
def test_a_simulator_defines_the_time_stamp_that_only_linux_can_do_without(harness):
    library = compile_simulator(WIRE, harness, link=["-shared"])
    assert "sc_time_stamp" in subprocess.check_output(["nm", "--defined-only", library], text=True)


@pytest.mark.skipif(not shutil.which(MINGW), reason="needs Debian's g++-mingw-w64-x86-64-posix")
def test_mingw_makes_a_dll_that_needs_only_windows(monkeypatch):
    monkeypatch.setenv("CXX", MINGW)
    library = compile_simulator(WIRE, core.HARNESS, link=["-shared"])
    headers = subprocess.check_output(["x86_64-w64-mingw32-objdump", "-p", library], text=True)
    assert library.suffix == ".dll"
    assert set(re.findall(r"DLL Name: (\S+)", headers)) == {"KERNEL32.dll", "msvcrt.dll"}
    assert set(re.findall(r"\] simulation_(\w+)", headers)) == {"open", "run", "close"}


@pytest.mark.parametrize("command", ["{}", '"{}" -O0'])
def test_cxx_may_have_backslashes_and_spaces(tmp_path, monkeypatch, command):
    compiler = tmp_path / r"Program Files\mingw64\g++"
    monkeypatch.setenv("CXX", command.format(compiler))
    assert f"CXX is {command.format(compiler)}" in missing_tool()
    compiler.touch(0o755)
    assert default_backend() == "rtl"


def test_cocotb_on_windows_is_refused_with_the_remedy(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(ToolError, match="on Windows. Use --backend rtl"):
        cocotb_simulator(WIRE, clock=1e6, vcd=None).__enter__()


def test_streaming_to_a_port_needs_neither_verilator_nor_cocotb(builds):
    program = f"import sys; sys.modules.update({ABSENT}); from gpcforge_cli import __main__"
    with golden_board(builds / "table") as port:
        subprocess.run([sys.executable, "-c", program, "stream", "table", "--port", port], check=True)
    assert list(builds.glob("out/**/trace.csv"))


@pytest.mark.parametrize(
    "command, works, message",
    [
        ("simulate tank.toml", True, "Verilator is not installed.*slower amaranth"),
        ("simulate tank.toml --backend rtl", False, "Verilator is not installed.*--backend amaranth"),
        ("simulate tank.toml --backend cocotb", False, "cocotb is not installed"),
        ("stream table --port virtual", False, "virtual board.*Verilator is not installed"),
    ],
)
def test_without_them_a_simulation_falls_back_or_says_why_not(
    builds, monkeypatch, capsys, command, works, message
):
    spec = (RELEASE / "specs" / "tank.toml").read_text()
    Path("tank.toml").write_text(spec[: spec.index("[scenario]")] + "[scenario]\nsteps = 3\n")
    for name in ABSENT:
        monkeypatch.setitem(sys.modules, name, None)
    assert (main(command.split()) == 0) == works
    assert re.search(message, capsys.readouterr().err)
