"""A board's trace may never be had again, so no later run replaces it."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from gpcforge.ownership import GROWING, Ownership, file_digest
from gpcforge.progress import note

TRACE, SUMMARY, PLOT, REPORT, WAVES = "trace.csv", "summary.json", "plot.png", "report.html", "waves.vcd"
_LOCK = ".trace-lock"
_PUBLISHING = 2  # seconds; a run that holds the lock for longer is writing its trace


def new_folder(parent: Path, label: str) -> Path:
    """``label-N``, numbered after all that are there."""
    numbers = (path.name.removeprefix(f"{label}-") for path in parent.glob(f"{label}-*"))
    for number in count(1 + max((int(it) for it in numbers if it.isdecimal()), default=0)):
        with suppress(FileExistsError):
            (parent / f"{label}-{number}").mkdir()
            break
    return parent / f"{label}-{number}"


@contextmanager
def room_for_trace(folder: Path, *, measured: bool) -> Iterator[bool]:
    """Moves the earlier run's results to ``earlier-N``, unless it and this one are both simulations.

    Gives False, and moves nothing, if another run is still writing its trace there.
    """
    with ExitStack() as stack:
        try:
            if measured or (folder / _LOCK).exists():
                stack.enter_context(FileLock(folder / _LOCK, timeout=_PUBLISHING))
        except Timeout:
            yield False
            return
        ownership = Ownership(folder)
        if ownership.owns(TRACE) and (measured or not _simulated(folder)):
            names = list(filter(ownership.owns, (TRACE, SUMMARY, PLOT, REPORT, WAVES)))
            kept = new_folder(folder, "earlier")
            for name in names:
                os.replace(folder / name, kept / name)
            note(f"The earlier trace is now in {kept}")
        yield True


@contextmanager
def growing_trace(folder: Path) -> Iterator[Path]:
    """The folder for a trace that is written in place, so that a killed run keeps its rows.

    That is ``folder``, unless another run is writing there.
    """
    Ownership(folder).check([TRACE])
    with room_for_trace(folder, measured=True) as free:
        place = folder if free else new_folder(folder, "results")
        if not free:
            note(f"Another run is writing to {folder}, so this one writes to {place}")
        ownership = Ownership(place)
        ownership.record({TRACE: GROWING})
        for name in filter(ownership.owns, (SUMMARY, PLOT, REPORT, WAVES)):  # whose trace was deleted
            (place / name).unlink()
        try:
            yield place
        finally:
            with suppress(OSError):  # on a full disk it stays on record as growing
                ownership.record({TRACE: file_digest(place / TRACE)})


def _simulated(folder: Path) -> bool:
    """Only a run over the link counts retries, and only such a run can leave no summary."""
    try:
        return "retries" not in json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError, TypeError):
        return False
