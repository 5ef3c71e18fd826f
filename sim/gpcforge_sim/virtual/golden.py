"""The golden model playing a board: no compiler, and a model of the link's gateware."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gpcforge.core.device import Device
from gpcforge.link.folder import BuildFolder, read_build
from gpcforge.link.frames import VERSION, Frame, FrameReader
from gpcforge.link.protocol import (
    CYCLES_BYTES,
    IDENTITY,
    SEQUENCES,
    Command,
    Reply,
    parameter_id,
    payload_bytes,
    request_sizes,
)
from gpcforge_sim.backends.choose import folder_model
from gpcforge_sim.virtual.terminal import serve


@contextmanager
def golden_board(build: Path) -> Iterator[str]:
    """The path of a port behind which the golden model answers. It takes no new parameters."""
    folder = read_build(Path(build))
    with folder_model(folder) as model, serve(GoldenServer(folder, model).respond, baud=folder.baud) as port:
        yield port


class GoldenServer:
    """Answers as ``gpcforge_hw.link.server.Server`` does for a fixed design."""

    def __init__(self, build: BuildFolder, model: Device | None = None) -> None:
        design = build.design
        self._model, self._reader = model or design.golden_model(), FrameReader()
        self._ids = design.identity, parameter_id(build.image)
        self._sizes = {c: n for c, n in request_sizes(design).items() if c <= Command.SAMPLE}
        self._move_bytes = payload_bytes(design.ports.output)
        self._greeted = False
        self._request, self._reply = Frame(0, 0), Frame(Reply.OUT_OF_ORDER, 0)

    def respond(self, data: bytes) -> bytes:
        return b"".join(self._answer(request).encode() for request in self._reader.feed(data) if request)

    def _answer(self, request: Frame) -> Frame:
        sequence, last = request.sequence, self._request.sequence
        if request.version != VERSION:
            return Frame(Reply.WRONG_VERSION, sequence)
        if self._sizes.get(request.code) != len(request.body):
            return Frame(Reply.BAD_REQUEST, sequence)
        if request.code == Command.IDENTIFY:
            self._greeted = True
            return Frame(Reply.IDENTITY, sequence, IDENTITY.pack(*self._ids, last))
        if request != self._request:
            if not self._greeted or sequence != (last + 1) % SEQUENCES:
                return Frame(Reply.OUT_OF_ORDER, sequence)
            self._request, self._reply = request, self._carry_out(request)
        return self._reply

    def _carry_out(self, request: Frame) -> Frame:
        if request.code == Command.RESET:
            self._model.reset()
        elif answer := self._model.exchange(int.from_bytes(request.body, "little")):
            body = answer[0].to_bytes(self._move_bytes, "little") + answer[1].to_bytes(CYCLES_BYTES, "little")
            return Frame(Reply.MOVE, request.sequence, body)
        return Frame(Reply.DONE, request.sequence)
