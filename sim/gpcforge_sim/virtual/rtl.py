"""A build folder's Verilog inside the board top, UART included, in the compiled simulator."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_char_p, c_uint64, c_void_p
from pathlib import Path
from typing import TYPE_CHECKING

from gpcforge.errors import InputError, ToolError
from gpcforge.link.folder import BuildFolder, read_build
from gpcforge.link.protocol import move_size
from gpcforge.progress import note
from gpcforge.store.records import is_retired
from gpcforge_boards.built import BuiltCore, built_core
from gpcforge_hw.verilog import Verilog, core_verilog
from gpcforge_sim.backends.built import around
from gpcforge_sim.verilator import compile_simulator, missing_tool
from gpcforge_sim.virtual.terminal import Respond, require_terminals, serve

if TYPE_CHECKING:
    from amaranth.lib.wiring import Component

    from gpcforge_hw.cores.stored import StoredCore

HARNESS = Path(__file__).with_name("harness.cpp")

_FEWEST_CLOCKS_PER_BIT = 8
_REPLY_ROOM = 1 << 16


@contextmanager
def virtual_board(build: Path, *, clocks_per_bit: int = 8) -> Iterator[str]:
    """The path of a port behind which the build's board runs. Its clock stops while it has nothing to do."""
    folder = read_build(Path(build))
    require_terminals()
    with (
        simulated_top(folder, clocks_per_bit=clocks_per_bit) as respond,
        serve(respond, baud=folder.baud) as port,
    ):
        yield port


@contextmanager
def simulated_top(build: BuildFolder, *, clocks_per_bit: int) -> Iterator[Respond]:
    """A function from the bytes that the board receives to those that it sends."""
    if clocks_per_bit < _FEWEST_CLOCKS_PER_BIT:
        raise InputError(f"a bit needs at least {_FEWEST_CLOCKS_PER_BIT} clocks, not {clocks_per_bit}")
    if reason := missing_tool():
        raise ToolError(f"a virtual board needs a C++ compiler and Verilator. {reason}")
    library = _load(
        compile_simulator(_top_verilog(build, clocks_per_bit), HARNESS, link=["-shared"], quick=True)
    )
    design = build.design
    # More cycles than any request takes to the first bit of its reply.
    patience = 2 * (design.latency_bound + design.recovery_cycles) + 32 * len(build.image)
    board = library.board_open(clocks_per_bit, patience + 4 * move_size(design) + 500)
    reply = ctypes.create_string_buffer(_REPLY_ROOM)

    def respond(data: bytes) -> bytes:
        return ctypes.string_at(reply, library.board_run(board, data, len(data), reply, _REPLY_ROOM))

    try:
        yield respond
    finally:
        library.board_close(board)


def _top_verilog(build: BuildFolder, clocks_per_bit: int) -> Verilog:
    def top(core: "StoredCore") -> "Component":
        from gpcforge_boards.top import BoardTop

        return BoardTop(build.design, clocks_per_bit=clocks_per_bit, clock=build.clock, core=core)

    return around(_core(build), top, "board", build.clock, build.design.spec.sample_time, clocks_per_bit)


def _core(build: BuildFolder) -> BuiltCore:
    # Version 0.1.0 needed no Verilog here, so a folder of its own may have been kept without any.
    # A retired solver's cannot be made again, so `built_core` says that the file is missing.
    if build.digests or build.verilog_file.exists() or is_retired(build.design.datapath):
        return built_core(build)
    from gpcforge_hw.parameters import parameter_image

    note(f"warning: {build.verilog_file} is missing, so the virtual board runs a newly generated core")
    if tuple(parameter_image(build.design)) != build.image:
        raise InputError(f"{build.path}: a new core takes other parameters; run `gpcforge build` again")
    return BuiltCore(build, core_verilog(build.design))


def _load(file: Path) -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(str(file))
    except OSError as error:
        raise ToolError(f"cannot load the simulator: {error}. Delete the file to have it rebuilt.") from error
    library.board_open.argtypes = [c_uint64, c_uint64]
    library.board_open.restype = c_void_p
    library.board_run.argtypes = [c_void_p, c_char_p, c_uint64, c_char_p, c_uint64]
    library.board_run.restype = c_uint64
    library.board_close.argtypes = [c_void_p]
    library.board_close.restype = None
    return library
