"""Ending on a signal as on Ctrl-C: by an exception, so that files are finished and tools are stopped."""

import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf
from typing import TypeVar

Item = TypeVar("Item")

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # no system has all four
# `timeout` and service managers send several signals at once, and the second must not stop the clean-up.
_REPEAT_SECONDS = 5


class Terminated(KeyboardInterrupt):
    """A signal other than Ctrl-C's asked the process to end."""

    def __init__(self, number: int) -> None:
        super().__init__(f"ended by {signal.Signals(number).name}")
        self.number = number


@dataclass
class _State(threading.local):
    """Handlers run in the main thread, so they see only its state."""

    held: bool = False
    pending: KeyboardInterrupt | None = None


_state = _State()


@contextmanager
def signals_as_exceptions() -> Iterator[None]:
    """A signal that is ignored, as under ``nohup``, or that the caller handles, is left alone."""
    last = -inf

    def handle(number: int, frame: object) -> None:
        nonlocal last
        if number == signal.SIGINT or time.monotonic() - last > _REPEAT_SECONDS:
            last = time.monotonic()
            _state.pending = KeyboardInterrupt() if number == signal.SIGINT else Terminated(number)
            _hold(_state.held)

    in_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _NAMES if in_main and hasattr(signal, name)]
    usual = (signal.SIG_DFL, signal.default_int_handler)
    former = {
        number: signal.signal(number, handle) for number in numbers if signal.getsignal(number) in usual
    }
    try:
        yield
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Under ``signals_as_exceptions``, a signal waits for the end of this block."""
    former = _hold(True)
    try:
        yield
    finally:
        _hold(former)


def interruptible(items: Iterable[Item]) -> Iterator[Item]:
    """Within ``uninterrupted``, let a signal through while the next item is awaited."""
    iterator, former = iter(items), _state.held
    while True:
        try:
            _hold(False)
            item = next(iterator)
        except StopIteration:
            return
        finally:
            _state.held = former
        yield item


def _hold(held: bool) -> bool:
    former, _state.held = _state.held, held
    if not held and (pending := _state.pending):
        _state.pending = None
        raise pending
    return former
