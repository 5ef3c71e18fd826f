"""A board, or a build folder's Verilog, whose every reply is compared with the golden model's."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from gpcforge.core.design import Design
from gpcforge.core.device import Device
from gpcforge.errors import ToolError
from gpcforge.link.folder import BuildFolder
from gpcforge.status import Status
from gpcforge_sim.backends.choose import folder_model, has_model

Reply = tuple[int, int] | None

_BOARD_ADVICE = "Check that nothing reset the board and that the build met timing, then flash it again."
_VERILOG_ADVICE = "If that file or the manifest was edited, put it back or run `gpcforge build` again."


class CheckedDevice:
    """Passes on ``device``'s replies, and raises at the first whose bits or cycles are not the model's.

    With no ``model`` it checks nothing. ``verilog`` is the file that it simulates, if it is no board.

    Members
    -------
    railed : the sample holds an end code, so a stand-alone loop may replace the core's status.
    """

    def __init__(
        self, device: Device, design: Design, model: Device | None, *, verilog: Path | None = None
    ) -> None:
        self._device, self._verilog = device, verilog
        self._model = model
        self._output, self.railed = design.ports.output, False
        self._samples = 0

    def reset(self) -> None:
        self._device.reset()
        if self._model:
            self._model.reset()
        self._samples = 0

    def exchange(self, payload: int) -> Reply:
        reply = self._device.exchange(payload)
        expected = self._model.exchange(payload) if self._model else reply
        if self.railed and expected and reply != expected:
            expected = (
                self._output.pack(self._output.unpack(expected[0]) | {"status": Status.RANGE}),
                expected[1],
            )
        if reply != expected:
            advice = _VERILOG_ADVICE if self._verilog else _BOARD_ADVICE
            raise ToolError(
                f"{self._verilog or 'the board'} differs from the golden model at sample {self._samples}: "
                f"it gave {self._describe(reply)}, not {self._describe(expected)}. {advice}"
            )
        self._samples += reply is not None
        return reply

    def _describe(self, reply: Reply) -> str:
        if reply is None:
            return "no move"
        fields = self._output.unpack(reply[0]) | {"cycles": reply[1]}
        return " ".join(f"{name}={integer}" for name, integer in fields.items())


@contextmanager
def checked_board(board: Device, folder: BuildFolder) -> Iterator[CheckedDevice]:
    """``board``, compared with its build's model. A retired solver has none without a compiler."""
    with folder_model(folder) if has_model(folder.design) else nullcontext() as model:
        yield CheckedDevice(board, folder.design, model)


def checked_against(design: Design) -> str:
    """What a report says of each reply that ``checked_board`` has passed."""
    if not has_model(design):
        return "is judged by the exact QP alone"
    return "equals that of the build's Verilog" if design.retired else "equals the golden model's"
