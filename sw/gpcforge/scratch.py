"""Hidden folders for work in progress. A later run clears those that a killed run left.

A run holds a lock on a file in its folder. The system drops the lock however the run ends.
"""

import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gpcforge.full_disk import FULL, name_the_file

PREFIX = ".gpcforge-"

_NAME = re.compile(re.escape(PREFIX) + "[a-z0-9_]{8}")
_LOCK, _WORK = "lock", "work"
# What a run can leave before it has its lock, and what version 0.1.0 left. Anything else is a user's.
_LEFT = re.compile(
    r"lock|work|project|spec\.toml|design\.npz|plot\.png|report\.html|waves\.vcd|\w+\.v|(yosys|nextpnr)\.log"
    r"|(trace|sweep|trajectory)\.csv|(manifest|summary|estimate|certificate)\.json|\.gpcforge-\w{8}"
)
# A folder without a lock is judged by its age. No tool may run as long as this.
_ABANDONED_SECONDS = 6 * 3600
# On a network drive, a process's own locks do not stop it.
_own: set[str] = set()


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """An empty folder under ``parent``, so that its files can move there in one step."""
    clear_leftovers(parent)
    try:
        scratch = Path(tempfile.mkdtemp(prefix=PREFIX, dir=parent)).absolute()
    except OSError as error:
        error.filename = str(parent)
        raise
    try:
        _own.add(scratch.name)
        with (scratch / _LOCK).open("wb", buffering=0) as lock:
            if _take(lock):
                lock.write(b"\n")  # from here on, whoever can take the lock knows that this run is over
            (scratch / _WORK).mkdir()
            try:
                yield scratch / _WORK
            finally:
                shutil.rmtree(scratch / _WORK, ignore_errors=True)
    except OSError as error:
        name_the_file(error)
        # The user knows a file by the place that it was meant for.
        if error.errno in FULL and (file := Path(error.filename or "")).is_relative_to(scratch):
            error.filename = str(parent.joinpath(*file.relative_to(scratch).parts[1:]))
        raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        _own.discard(scratch.name)


def clear_leftovers(parent: Path) -> None:
    """Remove the scratch folders in ``parent`` whose runs are over."""
    for folder in list(parent.glob(f"{PREFIX}*")):
        with suppress(OSError):
            if _NAME.fullmatch(folder.name) and folder.name not in _own and _abandoned(folder):
                shutil.rmtree(folder, ignore_errors=True)


def _abandoned(folder: Path) -> bool:
    file = folder / _LOCK
    if file.is_file() and file.stat().st_size:
        with file.open("r+b", buffering=0) as lock:
            return _take(lock)
    if not all(map(_LEFT.fullmatch, os.listdir(folder))):
        return False
    newest = max(os.lstat(path).st_mtime for path in (folder, *folder.rglob("*")))
    return time.time() - newest > _ABANDONED_SECONDS


def _take(lock: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
