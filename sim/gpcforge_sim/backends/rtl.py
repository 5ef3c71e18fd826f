"""The emitted Verilog, compiled by Verilator into a library that runs in this process."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_char_p, c_int, c_uint64, c_void_p
from pathlib import Path

from gpcforge.core.ports import Ports
from gpcforge.errors import ToolError
from gpcforge_hw.verilog import Verilog
from gpcforge_sim.backends.pins import Drive, Seen, Simulator, half_period_ps
from gpcforge_sim.verilator import compile_simulator

HARNESS = Path(__file__).with_name("harness.cpp")


@contextmanager
def rtl_simulator(verilog: Verilog, ports: Ports, *, clock: float, vcd: Path | None) -> Iterator[Simulator]:
    library = _load(compile_simulator(verilog, HARNESS, link=["-shared"], trace=vcd is not None))
    simulation = library.simulation_open(half_period_ps(clock), os.fsencode(vcd or ""))
    # Verilator stores a port in at most whole 64-bit words.
    bytes_in, bytes_out = (8 * -(-payload.width // 64) for payload in (ports.input, ports.output))
    answer = ctypes.create_string_buffer(bytes_out)

    def run(drive: Drive) -> Seen:
        payload = drive.i_payload.to_bytes(bytes_in, "little")
        packed = library.simulation_run(
            simulation, drive.limit, drive.until, drive.rst, drive.i_valid, payload, drive.o_ready, answer
        )
        return Seen(packed >> 2, packed >> 1 & 1, packed & 1, int.from_bytes(answer.raw, "little"))

    try:
        yield run
    finally:
        library.simulation_close(simulation)


def _load(file: Path) -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(str(file))
    except OSError as error:
        raise ToolError(f"cannot load the simulator: {error}. Delete the file to have it rebuilt.") from error
    library.simulation_open.argtypes = [c_uint64, c_char_p]
    library.simulation_open.restype = c_void_p
    library.simulation_run.argtypes = [c_void_p, c_uint64, c_int, c_int, c_int, c_char_p, c_int, c_char_p]
    library.simulation_run.restype = c_uint64
    library.simulation_close.argtypes = [c_void_p]
    library.simulation_close.restype = None
    return library
