"""An ECP5 build's post-synthesis netlist in the compiled simulator, reached only through its UART pins."""

import ctypes
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_uint64, c_void_p
from pathlib import Path

from gpcforge.core.device import DeviceController
from gpcforge.core.golden import GoldenModel
from gpcforge.errors import DesignError, InputError
from gpcforge.link.folder import read_build
from gpcforge.link.frames import Frame, FrameReader
from gpcforge.link.loop import LoopLink
from gpcforge.link.protocol import CYCLES_BYTES, IDENTITY, SEQUENCES, Command, Reply, payload_bytes
from gpcforge.progress import stage
from gpcforge_boards import PROJECT, TOP, ecp5
from gpcforge_boards.bare import read_manifest
from gpcforge_boards.board import find_board
from gpcforge_hw.verilog import Verilog
from gpcforge_sim.loop.closed import Sample, closed_loop
from gpcforge_sim.loop.standalone import begin_scenario, captured_samples
from gpcforge_sim.verilator import compile_simulator
from gpcforge_sim.virtual.rtl import HARNESS
from gpcforge_sim.virtual.terminal import Respond
from testbed.ecp5_cells import with_cells

_REPLY_ROOM = 4096
_SOUND = (Reply.DONE, Reply.IDENTITY, Reply.MOVE, Reply.COUNTERS, Reply.RECORDS)
_LINK_CYCLES = 2000  # more than the link adds between a request's last bit and its reply's first


def check_netlist(build: Path) -> Iterator[Sample]:
    """The spec's scenario on the netlist. Any bit or cycle unlike the golden model's is an error.

    A build with its plant on the chip runs the scenario by itself.
    """
    folder = read_build(build)
    design = folder.design
    patience = design.latency_bound + design.recovery_cycles + _LINK_CYCLES
    with _simulated(_verilog(build), round(folder.clock / folder.baud), patience) as respond:
        device = _CheckedBoard(respond, GoldenModel(design), payload_bytes(design.ports.input))
        if device.identity != design.identity:
            raise DesignError(f"{build}: the netlist is of another design")
        if not (folder.io and folder.loop().plant):
            yield from closed_loop(design.spec, design.qp, DeviceController(device, design.ports))
            return
        link = LoopLink(device.ask, folder.loop(), "the netlist")
        begin_scenario(design, link)
        link.enable()
        yield from captured_samples(folder, link.loop, link.records(design.spec.scenario.steps, period=0))


class _CheckedBoard:
    """Speaks the link's protocol with no time limit: a netlist is too slow for the host's own client."""

    def __init__(self, respond: Respond, model: GoldenModel, sample_bytes: int) -> None:
        self._respond, self._model, self._sample_bytes = respond, model, sample_bytes
        self._sequence = 0
        self.identity, _, self._sequence = IDENTITY.unpack(self.ask(Command.IDENTIFY))

    def reset(self) -> None:
        self.ask(Command.RESET)
        self._model.reset()

    def exchange(self, payload: int) -> tuple[int, int] | None:
        body = self.ask(Command.SAMPLE, payload.to_bytes(self._sample_bytes, "little"))
        move, cycles = (
            int.from_bytes(part, "little") for part in (body[:-CYCLES_BYTES], body[-CYCLES_BYTES:])
        )
        answer, expected = (move, cycles) if body else None, self._model.exchange(payload)
        if answer != expected:
            raise DesignError(
                f"the netlist's bits and cycles for request {self._sequence} are {answer}; "
                f"the golden model's are {expected}"
            )
        return answer

    def ask(self, command: Command, body: bytes = b"") -> bytes:
        self._sequence = (self._sequence + 1) % SEQUENCES
        match FrameReader().feed(self._respond(Frame(command, self._sequence, body).encode())):
            case [Frame(code=code) as reply] if code in _SOUND:
                return reply.body
        raise DesignError(f"the netlist gave no sound reply to request {self._sequence}")


def _verilog(build: Path) -> Verilog:
    """The netlist with its cells' models, under the pin names that the harness drives."""
    netlist = build / PROJECT / ecp5.NETLIST
    if not netlist.is_file():
        raise InputError(f"{build}: no netlist; build it for an ECP5 board, without --sources-only")
    with stage("Writing the netlist as Verilog"), tempfile.TemporaryDirectory() as name:
        work = Path(name)
        shutil.copyfile(netlist, work / ecp5.NETLIST)
        # A net for each bit, or Verilator sees loops through the vectors. No cell changes.
        script = [f"read_json {ecp5.NETLIST}", "delete t:$scopeinfo", "splitnets", "opt_clean -purge"]
        ecp5.yosys(work, [*script, f"rename -hide {TOP}/*", "write_verilog -noattr netlist.v"])
        cells = (work / "netlist.v").read_text()
    manifest = read_manifest(build)
    platform, untripped = find_board(manifest["board"]).platform(), ", .trip_0__io(1'b1)" * ("io" in manifest)
    released = int(platform.lookup("button", 0).ios[0].invert)
    wrapper = f"""
module board(input clk, rx, output tx);
  {TOP} chip(.{platform.default_clk}_0__io(clk), .uart_0__rx__io(rx), .uart_0__tx__io(tx),
             .button_0__io(1'b{released}){untripped});
endmodule
"""
    return Verilog(with_cells(cells) + wrapper, "board")


@contextmanager
def _simulated(verilog: Verilog, clocks_per_bit: int, patience: int) -> Iterator[Respond]:
    library = ctypes.CDLL(str(compile_simulator(verilog, HARNESS, link=["-shared"])))
    library.board_open.restype, library.board_run.restype = c_void_p, c_uint64
    board = c_void_p(library.board_open(c_uint64(clocks_per_bit), c_uint64(patience)))
    reply = ctypes.create_string_buffer(_REPLY_ROOM)

    def respond(data: bytes) -> bytes:
        size = library.board_run(board, data, c_uint64(len(data)), reply, c_uint64(_REPLY_ROOM))
        return reply.raw[:size]

    try:
        yield respond
    finally:
        library.board_close(board)
