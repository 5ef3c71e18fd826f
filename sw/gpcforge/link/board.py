"""A controller on a board, for a user's own loop."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gpcforge.arrays import Floats
from gpcforge.core.design import Design
from gpcforge.core.device import DeviceController, Move
from gpcforge.core.loop import BATCH_BYTES, Action
from gpcforge.errors import InputError, ToolError
from gpcforge.link.arguments import checked_rest, checked_sample, checked_signal
from gpcforge.link.capture import Capture, capture_of, overflow_advice
from gpcforge.link.folder import read_build
from gpcforge.link.loop import Counters, LoopLink
from gpcforge.link.port import Port, SerialPort
from gpcforge.link.protocol import (
    CYCLES_BYTES,
    Command,
    Reply,
    image_blocks,
    move_size,
    parameter_id,
    payload_bytes,
)
from gpcforge.link.session import Refused, Session
from gpcforge.progress import note
from gpcforge.spec.wiring import check_setpoints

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

    def __init__(self, build: Path | str, port: str | Port, *, baud: int | None = None) -> None:
        if baud is not None and not baud > 0:
            raise InputError(f"the baud rate must be positive, not {baud}")
        self._build = read_build(Path(build))
        self._controller = DeviceController(self, self.design.ports)
        self.last: Move | None = None
        self._sent: Floats | None = None
        self._loop: LoopLink | None = None
        self._with_setpoint: dict[str, Any] = {}
        self._port = port if isinstance(port, Port) else SerialPort(str(port), baud or self._build.baud)
        longest = max(move_size(self.design), 1 + BATCH_BYTES if self._build.io else 0)
        self._session = Session(self._port, clock=self._build.clock, longest_reply=longest)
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
        """Free the port. The board holds its last ``u``, and a stand-alone loop runs on."""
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
        """Put the controller at rest at ``u0`` and ``y0``. Loaded parameters stay. It disables a loop."""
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

    def set_setpoint(
        self,
        w: ArrayLike,
        limits: Mapping[str, ArrayLike] | None = None,
        *,
        reference: ArrayLike | None = None,
    ) -> None:
        """Give the stand-alone loop a setpoint, which holds until the next.

        ``limits`` is as for ``step``. ``reference`` is the given input references, by default ``u0``.
        """
        link, signals = self.loop_link(), self.design.qp.signals
        y = signals.y0[: signals.first_limit].copy()
        if reference is not None:
            places = [signals.outputs + n for n, name in enumerate(signals.extras) if name[0] == "r"]
            if not places:
                raise InputError('reference: this build has no controller.input_reference = "given"')
            y[places] = checked_signal("reference", reference, len(places))
        sample = checked_sample(signals, y[signals.sensed[: len(y)]], limits or {}, None)
        link.schedule([self._controller.fields(sample, self._checked_setpoint("w", w))])
        self._with_setpoint = {"limits": limits, "reference": reference}

    def enable(self) -> None:
        """Start the stand-alone loop, from the safe inputs and with no bump. A tripped one is an error."""
        self.loop_link().enable()

    def disable(self) -> None:
        """Stop the stand-alone loop, and give the plant its safe inputs."""
        self.loop_link().control(Action.DISABLE)

    def clear(self) -> None:
        """Clear a trip whose cause has gone. The loop stays disabled."""
        self.loop_link().control(Action.CLEAR)

    def counters(self) -> Counters:
        return self.loop_link().control()

    def capture(self, samples: int, *, setpoint: ArrayLike | None = None) -> Capture:
        """The running loop's next samples. ``setpoint`` is set once the capture has begun, with the
        last limits and references.

        If the capture overflows or the loop stops, it warns and returns those that it has.
        """
        link = self.loop_link()
        if isinstance(samples, bool) or not isinstance(samples, int | np.integer) or not 0 < samples < 2**32:
            raise InputError(f"samples must be a whole number from 1 to {2**32 - 1}, not {samples!r}")
        if setpoint is not None:
            self._checked_setpoint("setpoint", setpoint)
        if not link.control().enabled:
            raise ToolError(f"the loop on {self._port.name} is not running, so call enable() first")
        link.control(Action.CAPTURE, samples)
        if setpoint is not None:
            self.set_setpoint(setpoint, **self._with_setpoint)
        records = list(link.records(samples, period=self._build.sample_time))
        counters = link.control()
        capture = capture_of(self.design, link.loop, records, counters.overflowed)
        if len(capture.t) < samples:
            why = (
                f"it overflowed: {overflow_advice(link.loop)}" if counters.overflowed else "the loop stopped"
            )
            note(f"warning: the capture has {len(capture.t)} of {samples} samples, as {why}")
        return capture

    def loop_link(self) -> LoopLink:
        """For gpcforge's own commands."""
        if self._loop is None:
            link = LoopLink(self._request, self._build.loop(), f"the board on {self._port.name}")
            link.control()  # so that nothing is asked of a loop with other converters
            self._loop = link
        return self._loop

    def _checked_setpoint(self, name: str, w: ArrayLike) -> Floats:
        values = checked_signal(name, w, self.design.qp.signals.outputs)
        check_setpoints(self.design.spec, {"the setpoint": values})
        return values

    def _request(self, command: Command, body: bytes = b"", *, cycles: int = 0) -> bytes:
        if not self._session.in_step:
            self._identify()
        try:
            return self._session.request(command, body, cycles=cycles)
        except Refused as refusal:
            needs_core = refusal.code == Reply.BAD_REQUEST and command in (Command.SAMPLE, Command.COMMIT)
            if needs_core and self._build.io and self.counters().enabled:
                raise ToolError(
                    f"the board on {self._port.name} is running its own loop. Disable that first: with "
                    "Board.disable(), the switch or the reset key."
                ) from None
            raise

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
