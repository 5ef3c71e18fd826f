"""A build folder's Verilog inside the board top, UART included, in the compiled simulator."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import POINTER, c_char_p, c_double, c_int, c_uint64, c_void_p
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from gpcforge.core.loop import Loop
from gpcforge.errors import GpcforgeError, InputError, ToolError
from gpcforge.link.folder import BuildFolder, read_build
from gpcforge.link.protocol import loop_reply_sizes, move_size
from gpcforge.progress import note
from gpcforge.spec.io import Timer
from gpcforge_boards.built import BuiltCore, built_core
from gpcforge_hw.verilog import Verilog, core_verilog
from gpcforge_sim.backends.built import around
from gpcforge_sim.verilator import compile_simulator, missing_tool
from gpcforge_sim.virtual.terminal import require_terminals, serve
from gpcforge_sim.virtual.wired import WiredPlant

if TYPE_CHECKING:
    from amaranth.lib.wiring import Component

    from gpcforge_hw.cores.stored import StoredCore

    _Words = ctypes._Pointer[c_uint64]

HARNESS = Path(__file__).with_name("harness.cpp")

FEWEST_CLOCKS_PER_BIT = 4  # the UART's own
_REPLY_ROOM = 1 << 16
_WAIT_CYCLES = 1000
_LONGEST_SAMPLE = 2000  # bits of the line, in which the link can take a sample and give a setpoint
_CONVERT = ctypes.CFUNCTYPE(None, c_int, POINTER(c_uint64), POINTER(c_uint64))


@contextmanager
def virtual_board(build: Path, *, clocks_per_bit: int = 8, run_script: bool = False) -> Iterator[str]:
    """The path of a port behind which the build's board runs. Its clock stops while it has nothing to do."""
    folder = read_build(Path(build))
    require_terminals()
    plant = wired_plant(folder, run_script=run_script)
    with (
        simulated_top(folder, clocks_per_bit=clocks_per_bit, plant=plant) as top,
        serve(top, baud=folder.baud, run_on=top.run_on if folder.io else None) as port,
    ):
        yield port


def wired_plant(folder: BuildFolder, *, run_script: bool) -> WiredPlant | None:
    """The scenario's plant, if the board's loop has pins for one."""
    return WiredPlant(folder.design, run_script=run_script) if folder.io and not folder.loop().plant else None


class SimulatedTop:
    """A function from the bytes that the board receives to those that it sends."""

    def __init__(self, library: ctypes.CDLL, board: int) -> None:
        self._library, self._board = library, board
        self._reply = ctypes.create_string_buffer(_REPLY_ROOM)

    def __call__(self, data: bytes) -> bytes:
        size = self._library.board_run(self._board, data, len(data), self._reply, _REPLY_ROOM)
        return ctypes.string_at(self._reply, size)

    def run_on(self) -> bool:
        """Let a little time pass. Returns whether a stand-alone loop is enabled."""
        return bool(self._library.board_wait(self._board, _WAIT_CYCLES))

    def wire(self, plant: WiredPlant, loop: Loop, clock: float) -> None:
        """Put the plant on the converters' and the PWM's pins."""
        failed: list[GpcforgeError] = []

        def convert(begun: int, widths: "_Words", codes: "_Words") -> None:
            try:
                found = [] if failed else plant.convert(bool(begun), widths[: len(loop.pwm)])
            except GpcforgeError as error:  # a user's script; the loop then trips
                note(f"warning: the virtual board's plant has stopped: {error}")
                failed.append(error)
            for sensor in range(len(loop.sensors)):
                codes[sensor] = 0xFFFF if failed else found[sensor]

        self._convert = _CONVERT(convert)  # the simulator does not keep it alive
        sizes = loop.timer.carrier, len(loop.sensors), len(loop.pwm)
        self._library.board_wire(self._board, self._convert, 1e9 / clock, *sizes)


@contextmanager
def simulated_top(
    build: BuildFolder, *, clocks_per_bit: int, plant: WiredPlant | None = None
) -> Iterator[SimulatedTop]:
    if clocks_per_bit < FEWEST_CLOCKS_PER_BIT:
        raise InputError(f"a bit needs at least {FEWEST_CLOCKS_PER_BIT} clocks, not {clocks_per_bit}")
    if reason := missing_tool():
        raise ToolError(f"a virtual board needs a C++ compiler and Verilator. {reason}")
    loop = _hastened(build.loop(), clocks_per_bit) if build.io else None
    verilog = _top_verilog(build, clocks_per_bit, loop)
    library = _load(compile_simulator(verilog, HARNESS, link=["-shared"], quick=True))
    design = build.design
    # More cycles than any request takes to the first bit of its reply.
    patience = 2 * (design.latency_bound + design.recovery_cycles) + 32 * len(build.image)
    longest = max([move_size(design), *(loop_reply_sizes(loop).values() if loop else ())])
    board = library.board_open(clocks_per_bit, patience + 4 * longest + 500)
    try:
        top = SimulatedTop(library, board)
        if loop and plant:
            top.wire(plant, loop, design.clock)
        yield top
    finally:
        library.board_close(board)


def _hastened(loop: Loop, clocks_per_bit: int) -> Loop:
    """A slow loop with most of its idle cycles left out. The moves stay the same."""
    timer, enough = loop.timer, max(2 * loop.least_period, _LONGEST_SAMPLE * clocks_per_bit)
    if loop.plant:
        quick = Timer(enough, 1)
    else:  # a move that acts within its own sample must still have a pulse to itself
        quick = Timer(timer.carrier, -(-enough // timer.carrier) + 1)
    if quick.period >= timer.period:
        return loop
    return replace(
        loop, timer=quick, due=quick.period if loop.plant or loop.due == timer.period else loop.due
    )


def _top_verilog(build: BuildFolder, clocks_per_bit: int, loop: Loop | None) -> Verilog:
    def top(core: "StoredCore") -> "Component":
        from gpcforge_boards.top import BoardTop
        from gpcforge_sim.virtual.bench_top import BenchTop

        return BenchTop(
            BoardTop(build.design, clocks_per_bit=clocks_per_bit, clock=build.clock, core=core, loop=loop)
        )

    options = [build.clock, build.design.spec.sample_time, clocks_per_bit]
    if loop:
        options += [loop.identity, loop.depth, loop.timer.period, loop.due]
    return around(_core(build), top, "board", *options, gated=True)


def _core(build: BuildFolder) -> BuiltCore:
    # Version 0.1.0 needed no Verilog here, so a folder of its own may have been kept without any.
    # A retired solver's cannot be made again, so `built_core` says that the file is missing.
    if build.digests or build.verilog_file.exists() or build.design.retired:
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
    library.board_wire.argtypes = [c_void_p, _CONVERT, c_double, c_uint64, c_uint64, c_uint64]
    library.board_wire.restype = None
    library.board_wait.argtypes = [c_void_p, c_uint64]
    library.board_wait.restype = c_uint64
    library.board_close.argtypes = [c_void_p]
    library.board_close.restype = None
    return library
