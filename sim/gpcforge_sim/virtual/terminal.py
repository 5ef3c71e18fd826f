"""A pseudo-terminal with a board behind it."""

import os
import select
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from threading import Thread

import serial

from gpcforge.errors import ToolError

Respond = Callable[[bytes], bytes]

_SILENCE = 0.02  # seconds


def require_terminals() -> None:
    if not hasattr(os, "openpty"):
        raise ToolError(
            "a virtual board needs pseudo-terminals, which this system lacks. On Windows, use WSL."
        )


@contextmanager
def serve(respond: Respond, *, baud: int, run_on: Callable[[], bool] | None = None) -> Iterator[str]:
    """The path of a port whose bytes go to ``respond``, in a thread that sleeps between them.

    As with a real board, a client that sets another baud rate is not understood. Once the line has
    fallen silent, ``run_on`` is called for as long as it returns true.
    """
    require_terminals()
    import termios
    import tty

    with ExitStack() as stack:
        try:
            # The client's end stays open here too, so that clients may come and go.
            ours, theirs = os.openpty()
        except OSError as error:
            raise ToolError(
                f"cannot make a pseudo-terminal for the virtual board: {error.strerror}"
            ) from error
        stopped, stop = os.pipe()
        for descriptor in (ours, theirs, stopped, stop):
            stack.callback(os.close, descriptor)
        path = os.ttyname(theirs)
        with suppress(OSError, ValueError):  # some systems give a pseudo-terminal only the standard rates
            serial.Serial(path, baud).close()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        speed = termios.tcgetattr(theirs)[tty.OSPEED]

        def run() -> None:
            wait: float | None = None
            while stopped not in (ready := select.select([ours, stopped], [], [], wait)[0]):
                if run_on and not ready:
                    wait = 0 if run_on() else None
                    continue
                wait = _SILENCE if run_on else None
                # What a client does not read is lost once the buffer is full, as on a real line.
                with suppress(BlockingIOError):
                    data = os.read(ours, 4096)
                    if termios.tcgetattr(theirs)[tty.OSPEED] == speed and (reply := respond(data)):
                        os.write(ours, reply)

        thread = Thread(target=run, name="virtual board", daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(os.write, stop, b"\0")
        yield path
