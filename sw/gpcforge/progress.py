"""Progress on standard error, which leaves standard output to the results."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

# A terminal has one live line: an inner stage takes it over until it ends.
_open_stages: list[object] = []


def note(text: str) -> None:
    """One line for the user, in place of any live line."""
    print(("\r\x1b[K" if sys.stderr.isatty() else "") + text, file=sys.stderr, flush=True)


@contextmanager
def stage(text: str) -> Iterator[None]:
    """Announce a long step. On a terminal, its elapsed time counts up."""
    if not sys.stderr.isatty():
        note(f"{text} ...")
        yield
        return

    started = time.monotonic()
    done = threading.Event()

    def line() -> str:
        return f"{text} ... {time.monotonic() - started:.0f} s"

    def count_up() -> None:
        while not done.wait(0.2):
            if _open_stages[-1] is done:
                print(f"\r\x1b[K{line()}", end="", file=sys.stderr, flush=True)

    _open_stages.append(done)
    ticker = threading.Thread(target=count_up, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()
        _open_stages.remove(done)
        note(line())


def counted(items: Iterable[Item], text: str, total: int) -> Iterable[Item]:
    """``items``, with a progress bar on a terminal once they have taken a second."""
    from tqdm import tqdm

    return tqdm(items, desc=text, total=total, unit=" samples", delay=1, leave=False, disable=None)
