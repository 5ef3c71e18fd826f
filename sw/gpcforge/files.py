"""Output that appears whole or not at all, and never in place of a user's file."""

import json
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from gpcforge.errors import InputError
from gpcforge.full_disk import FULL
from gpcforge.interrupts import uninterrupted
from gpcforge.ownership import Ownership, file_digest
from gpcforge.progress import note
from gpcforge.scratch import scratch_folder
from gpcforge.traces import TRACE, new_folder, room_for_trace


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """A temporary path that becomes ``path`` if the block succeeds. Parallel writers do not mix."""
    with scratch_folder(path.parent) as scratch:
        yield scratch / path.name
        os.replace(scratch / path.name, path)


@contextmanager
def staged_output(
    folder: Path,
    *,
    writes: Iterable[str] = (),
    stale: Iterable[str] = (),
    spare: Collection[str] = (),
    measured: bool = False,
) -> Iterator[Path]:
    """An empty folder whose files move into ``folder`` if the block succeeds.

    A file that gpcforge did not write, or that has been changed since, is never replaced or deleted.

    Parameters
    ----------
    writes : names that the block may write, so that a file in their way is refused before the work.
    stale : optional results of an earlier run, which would pass for results of this one. They are deleted.
    spare : results that are left out, with a warning, if a file of the user's has their name.
    measured : the trace among them is a board's. See ``room_for_trace``.
    """
    new_folders = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        with ExitStack() as stack:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                staging = stack.enter_context(scratch_folder(folder))
            except OSError as error:
                if error.errno in FULL:
                    raise
                reason = (
                    "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror
                )
                raise InputError(
                    f"cannot write results to {folder}: {reason}. Choose another --out."
                ) from error
            Ownership(folder).check(name for name in writes if name not in spare)
            yield staging
            _give_way(staging, folder, spare)
            with uninterrupted():
                _publish(staging, folder, stale, measured=measured)
    finally:
        for path in new_folders:
            with suppress(OSError):
                path.rmdir()  # only if the run failed and left it empty


def set_aside(staging: Path, folder: Path, label: str) -> Path:
    """Keep the staged files in a new folder, ``label-N`` under ``folder``. Nothing is then published."""
    kept = new_folder(folder, label)
    with uninterrupted():
        digests = {name: file_digest(staging / name) for name in _names(staging)}
        for path in list(staging.iterdir()):
            path.rename(kept / path.name)
        with suppress(OSError):  # on a full disk the files matter more than their record
            Ownership(kept).record(digests)
    return kept


def _give_way(staging: Path, folder: Path, spare: Iterable[str]) -> None:
    ownership = Ownership(folder)
    for name in spare:
        if (staging / name).is_file() and os.path.lexists(folder / name) and not ownership.owns(name):
            (staging / name).unlink()
            note(f"warning: {folder / name} is yours, so it stays; move it away to get this build's own")


def _names(staging: Path) -> list[str]:
    return [file.relative_to(staging).as_posix() for file in sorted(staging.rglob("*")) if file.is_file()]


def _publish(staging: Path, folder: Path, stale: Iterable[str], *, measured: bool) -> None:
    names = _names(staging)
    with ExitStack() as stack:
        try:
            if TRACE in names and not stack.enter_context(room_for_trace(folder, measured=measured)):
                raise InputError(f"another run is writing its trace to {folder}.")
            Ownership(folder).check(names)
        except InputError as refusal:
            kept = set_aside(staging, folder, "results")
            raise InputError(f"{refusal} This run's results are in {kept}") from None
        if names:
            _move_in(staging, folder, names, stale)


def _move_in(staging: Path, folder: Path, names: list[str], stale: Iterable[str]) -> None:
    ownership = Ownership(folder)
    ownership.record({name: file_digest(staging / name) for name in names})
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    # Stale files go first: a run killed here must not leave an old bitstream beside a new manifest.
    for name in filter(ownership.owns, set(stale) - set(names)):
        (folder / name).unlink(missing_ok=True)
    for name in names:
        os.replace(staging / name, folder / name)


def write_json(path: Path, value: Any) -> None:
    """Strict JSON, NumPy values included: a number that is not finite is written as null."""
    finite = json.loads(
        json.dumps(value, default=lambda array: array.tolist()), parse_constant=lambda _: None
    )
    path.write_text(json.dumps(finite, indent=2) + "\n", encoding="utf-8")
