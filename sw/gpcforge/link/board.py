"""A controller on a board, for a user's own loop."""

from collections.abc import Mapping
from pathlib import Path
from typing import Self

from numpy.typing import ArrayLike

from gpcforge.arrays import Floats
from gpcforge.core.design import Design
from gpcforge.core.device import DeviceController, Move
from gpcforge.errors import InputError
from gpcforge.link.arguments import checked_rest, checked_sample, checked_signal
from gpcforge.link.folder import read_build
from gpcforge.link.port import SerialPort
from gpcforge.link.protocol import CYCLES_BYTES, Command, image_blocks, move_size, parameter_id, payload_bytes
from gpcforge.link.session import Session

_COMMIT_CYCLES_PER_WORD = 16


class Board:
    """The board on a serial port. Opening it leaves the controller as it is.

    Signals are in the plant's own units: one number for each channel. ``y`` is the outputs, then any
    measured disturbances and given input references.

    Parameters
    ----------
    build : the folder that the board was flashed or last loaded from.
    baud : by default the build's.

    Members
    -------
    last : the last ``step``'s move, with its ``status``, ``iterations`` and ``cycles``.
    """

    def __init__(self, build: Path | str, port: str, *, baud: int | None = None) -> None:
        if baud is not None and not baud > 0:
            raise InputError(f"the baud rate must be positive, not {baud}")
        self._build = read_build(Path(build))
        self._controller = DeviceController(self, self.design.ports)
        self.last: Move | None = None
        self._sent: Floats | None = None
        self._port = SerialPort(str(port), baud or self._build.baud)
        self._session = Session(self._port, clock=self._build.clock, longest_reply=move_size(self.design))
        try:
            self._identify()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the port. The board holds its last ``u``."""
        self._port.close()

    @property
    def design(self) -> Design:
        return self._build.design

    @property
    def retries(self) -> int:
        """How many requests have been sent again, for want of a sound reply."""
        return self._session.retries

    def step(
        self, y: ArrayLike | None, w: ArrayLike, limits: Mapping[str, ArrayLike] | None = None
    ) -> Floats:
        """The input to apply. ``w`` is the setpoint ``preview`` samples ahead.

        With ``estimator.dropouts``, ``y`` may be ``None``. ``limits`` sets adjustable limits for this
        sample, as in ``{"u": [-0.6, 0.8]}``; those that it leaves out are the spec's own.
        """
        signals = self.design.qp.signals
        sample = checked_sample(signals, y, limits or {}, self._sent)
        self.last = self._controller.step(sample, checked_signal("w", w, signals.outputs))
        self._sent = sample
        return self.last.u

    def start(self, y: ArrayLike, u: ArrayLike) -> Floats:
        """Put the controller at rest at ``y`` and ``u``. Returns ``u`` as the board holds it."""
        signals = self.design.qp.signals
        sample = checked_rest(signals, y)
        held = self._controller.start(sample, checked_signal("u", u, signals.inputs))
        self._sent = sample
        return held

    def prime(self, w: ArrayLike) -> None:
        """Shift a setpoint into the preview, without a move."""
        self._controller.prime(checked_signal("w", w, self.design.qp.signals.outputs))

    def reset(self) -> None:
        """Put the controller at rest at ``u0`` and ``y0``. Loaded parameters stay."""
        self._request(Command.RESET)
        self.last, self._sent = None, self.design.qp.signals.y0

    def exchange(self, payload: int) -> tuple[int, int] | None:
        """As the golden model's: the output payload and its cycles; nothing for a prime or a start."""
        design = self.design
        body = payload.to_bytes(payload_bytes(design.ports.input), "little")
        reply = self._request(Command.SAMPLE, body, cycles=design.latency_bound + design.recovery_cycles)
        if not reply:
            return None
        return int.from_bytes(reply[:-CYCLES_BYTES], "little"), int.from_bytes(
            reply[-CYCLES_BYTES:], "little"
        )

    def load(self, new_build: Path | str) -> None:
        """Send another folder's parameters. They take effect whole or not at all, and the history stays."""
        if not self.design.loadable:
            raise InputError(f"{self._build.path}: its parameters are fixed; build it with --loadable")
        new = read_build(Path(new_build))
        if new.design.identity != self.design.identity or len(new.image) != len(self._build.image):
            raise InputError(f"{new.path}: these parameters are for other hardware than {self._build.path}")
        for block in image_blocks(new.image):
            self._request(Command.STAGE, block)
        cycles = _COMMIT_CYCLES_PER_WORD * len(new.image) + 2 * self.design.recovery_cycles
        self._request(Command.COMMIT, parameter_id(new.image).to_bytes(4, "little"), cycles=cycles)
        self._build, self._controller = new, DeviceController(self, new.design.ports)

    def _request(self, command: Command, body: bytes = b"", *, cycles: int = 0) -> bytes:
        if not self._session.in_step:
            self._identify()
        return self._session.request(command, body, cycles=cycles)

    def _identify(self) -> None:
        design, parameters = self._session.identify()
        folder, board = self._build.path, f"the board on {self._port.name}"
        if design != self.design.identity:
            raise InputError(
                f"{folder}: {board} holds another design ({design:016x}, not {self.design.identity:016x}). "
                "Flash this build, or name the folder that the board was flashed from."
            )
        if parameters != (expected := parameter_id(self._build.image)):
            raise InputError(
                f"{folder}: {board} holds this design with other parameters ({parameters:08x}, not "
                f"{expected:08x}). Name the folder that it was last flashed or loaded from."
            )
