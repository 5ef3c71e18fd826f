"""Progress on standard error, which leaves standard output to the results."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import TypeVar

Item = TypeVar("Item")

# Users are promised a line every ten seconds, on a busy machine too.
HEARTBEAT_SECONDS = 6.0

_TICK_SECONDS = 0.2
_ERASE = "\r\x1b[K"

# Only the innermost step reports.
_open_steps: list[object] = []
_QUIET = object()
_last_output = time.monotonic()


def note(text: str) -> None:
    """One line for the user, in place of any live line."""
    _write(f"{_ERASE * _on_terminal()}{text}\n")


def reset_heartbeat() -> None:
    """The user has just been shown something."""
    global _last_output
    _last_output = time.monotonic()


def heartbeat(text: str) -> AbstractContextManager[None]:
    """Say ``text``, with the time so far, whenever the block has been silent for long."""
    return _heartbeat(lambda: text)


@contextmanager
def quiet() -> Iterator[None]:
    """No heartbeat and no live line: the block waits for the user."""
    _open_steps.append(_QUIET)
    try:
        yield
    finally:
        _open_steps.remove(_QUIET)


@contextmanager
def stage(text: str) -> Iterator[None]:
    """Announce a long step. On a terminal its elapsed time counts up; elsewhere it has a heartbeat."""
    if not _on_terminal():
        note(f"{text} ...")
        with heartbeat(text):
            yield
        return

    started = time.monotonic()
    try:
        with _ticking(lambda: _write(_ERASE + _timed(text, started))):
            yield
    finally:
        note(_timed(text, started))


def counted(items: Iterable[Item], text: str, total: int) -> Iterator[Item]:
    """``items``, with a progress bar on a terminal and a heartbeat elsewhere. A ``total`` of 0 is unknown."""
    done = 0
    with _bar(text, total, lambda: done):
        for item in items:
            yield item
            done += 1


@contextmanager
def _bar(text: str, total: int, done: Callable[[], int]) -> Iterator[None]:
    if not _on_terminal():
        with _heartbeat(lambda: f"{text}, {done()}{f' of {total}' if total else ''} samples"):
            yield
        return

    from tqdm import tqdm

    def advance() -> None:
        bar.update(done() - bar.n)
        reset_heartbeat()

    with tqdm(desc=text, total=total, unit=" samples", delay=1, leave=False, miniters=0) as bar:
        with _ticking(advance):
            yield


def _heartbeat(text: Callable[[], str]) -> AbstractContextManager[None]:
    started = time.monotonic()
    if not _open_steps:
        reset_heartbeat()

    def beat() -> None:
        if time.monotonic() - _last_output >= HEARTBEAT_SECONDS:
            note(_timed(text(), started))

    return _ticking(beat)


@contextmanager
def _ticking(tick: Callable[[], None]) -> Iterator[None]:
    done = threading.Event()

    def run() -> None:
        while not done.wait(_TICK_SECONDS):
            if _open_steps[-1:] == [done] and _QUIET not in _open_steps:
                tick()

    ticker = threading.Thread(target=run, name="progress", daemon=True)
    _open_steps.append(done)
    try:
        with suppress(RuntimeError):  # no memory for a thread: the work may still fit
            ticker.start()
        yield
    finally:
        done.set()
        _open_steps.remove(done)
        if ticker.is_alive():
            ticker.join()


def _timed(text: str, started: float) -> str:
    return f"{text} ... {time.monotonic() - started:.0f} s"


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _write(text: str) -> None:
    reset_heartbeat()
    if sys.stderr is not None:
        with suppress(OSError):  # a terminal that has hung up must not cost a run its results
            sys.stderr.write(text)
            sys.stderr.flush()
