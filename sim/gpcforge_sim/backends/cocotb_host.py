"""The emitted Verilog under cocotb, in a child process that runs ``cocotb_bench``."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import ModuleType

from gpcforge.errors import ToolError
from gpcforge_boards.tools import failure
from gpcforge_hw.verilog import Verilog
from gpcforge_sim.backends.pins import Drive, Seen, Simulator, from_line, half_period_ps, to_line
from gpcforge_sim.verilator import compile_simulator

EXIT_TIMEOUT = 10


@contextmanager
def cocotb_simulator(verilog: Verilog, *, clock: float, vcd: Path | None) -> Iterator[Simulator]:
    config = _cocotb_config()
    environment = _environment(config, verilog.module)
    main = config.share_dir / "lib" / "verilator" / "verilator.cpp"
    link = [f"-Wl,-rpath,{config.libs_dir}", f"-L{config.libs_dir}", "-lcocotbvpi_verilator"]
    program = compile_simulator(verilog, main, link=link, trace=vcd is not None, vpi=True)
    tracing = ["--trace", "--trace-file", str(vcd.absolute())] if vcd else []

    with ExitStack() as stack:
        log = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "cocotb.log"
        (child_reads, host_writes), (host_reads, child_writes) = os.pipe(), os.pipe()
        requests = stack.enter_context(open(host_writes, "wb", buffering=0))
        replies = stack.enter_context(open(host_reads))
        environment["GPCFORGE_BENCH"] = f"{child_reads} {child_writes} {half_period_ps(clock)}"
        try:
            child = subprocess.Popen(
                [str(program), *tracing],
                cwd=log.parent,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=stack.enter_context(log.open("wb")),
                stderr=subprocess.STDOUT,
                pass_fds=(child_reads, child_writes),
            )
        finally:
            os.close(child_reads)
            os.close(child_writes)

        def run(drive: Drive) -> Seen:
            with suppress(BrokenPipeError):
                requests.write(to_line(drive).encode())
            if line := replies.readline():
                return Seen(*from_line(line))
            _finish(child)
            raise failure("the cocotb simulation stopped", log)

        try:
            yield run
        finally:
            requests.close()  # which ends the bench's loop
            _finish(child)


def _finish(child: subprocess.Popen[bytes]) -> None:
    try:
        child.wait(EXIT_TIMEOUT)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()


def _cocotb_config() -> ModuleType:
    if sys.platform == "win32":
        raise ToolError("cocotb cannot drive Verilator on Windows. Use --backend rtl, or run it in WSL.")
    try:
        from cocotb_tools import config
    except ImportError:
        raise ToolError(
            "cocotb is not installed: gpcforge brings it only to Linux on x86-64 and macOS on Apple "
            "silicon. Use --backend rtl or --backend amaranth."
        ) from None
    return config


def _environment(config: ModuleType, module: str) -> dict[str, str]:
    from find_libpython import find_libpython

    libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython()
    if libpython is None:
        raise ToolError("cocotb needs Python's shared library, libpython. Install it, or use --backend rtl.")
    # A user's settings for their own benches must not filter or redirect this one.
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("COCOTB_")}
    return inherited | {
        "GPI_USERS": f"{libpython};{config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(sys.path),
        "COCOTB_TOPLEVEL": module,
        "COCOTB_TEST_MODULES": "gpcforge_sim.backends.cocotb_bench",
        "TOPLEVEL_LANG": "verilog",
    }
