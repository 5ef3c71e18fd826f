"""The whole board top, UART included, in the compiled simulator."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_char_p, c_uint64, c_void_p
from importlib.metadata import version
from pathlib import Path

import gpcforge
import gpcforge_boards
import gpcforge_hw
from gpcforge.cache import cached_text, digest, source_digest
from gpcforge.errors import InputError, ToolError
from gpcforge.link.folder import BuildFolder, read_build
from gpcforge.link.protocol import move_size
from gpcforge.progress import stage
from gpcforge.store.fingerprint import fingerprint
from gpcforge_hw.verilog import Verilog, convert
from gpcforge_sim.verilator import compile_simulator, missing_tool
from gpcforge_sim.virtual.terminal import Respond, require_terminals, serve

HARNESS = Path(__file__).with_name("harness.cpp")

_MODULE = "board"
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
    design = build.design
    source = source_digest(
        *(Path(package.__path__[0]) for package in (gpcforge, gpcforge_hw, gpcforge_boards))
    )
    options = str((design.identity, build.clock, design.spec.sample_time, clocks_per_bit))
    key = digest(_MODULE, fingerprint(design.datapath), options, source, version("amaranth"))

    def elaborate() -> str:
        with stage("Generating the board's Verilog"):
            from gpcforge_boards.top import BoardTop

            return convert(BoardTop(design, clocks_per_bit=clocks_per_bit, clock=build.clock), _MODULE).text

    return Verilog(cached_text("verilog", key, elaborate), _MODULE)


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
