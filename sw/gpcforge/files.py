"""Output that appears whole or not at all."""

import json
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gpcforge.errors import InputError


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """A temporary path that becomes ``path`` if the block succeeds. Parallel writers do not mix."""
    temporary = path.with_name(f".{secrets.token_hex(6)}-{path.name}")
    try:
        yield temporary
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def staged_output(folder: Path, *, stale: Iterable[str] = ()) -> Iterator[Path]:
    """An empty folder whose files move into ``folder`` if the block succeeds.

    Other files in ``folder`` stay, but for those named in ``stale``: optional results of an earlier
    run, which would otherwise pass for results of this one.
    """
    existed = os.path.exists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".gpcforge-", dir=folder)).absolute()
    except OSError as error:
        reason = "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write results to {folder}: {reason}. Choose another --out.") from error
    try:
        yield staging
        _publish(staging, folder, stale)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        if not existed:
            with suppress(OSError):
                folder.rmdir()  # only if the run failed and left it empty


def _publish(staging: Path, folder: Path, stale: Iterable[str]) -> None:
    names = [file.relative_to(staging) for file in sorted(staging.rglob("*")) if file.is_file()]
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"cannot write {folder / name}: it is a folder. Choose another --out.")
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    for name in names:
        os.replace(staging / name, folder / name)
    for name in set(map(Path, stale)) - set(names):
        if (folder / name).is_file():
            (folder / name).unlink()


def write_json(path: Path, value: Any) -> None:
    """Strict JSON, NumPy values included: a number that is not finite is written as null."""
    finite = json.loads(
        json.dumps(value, default=lambda array: array.tolist()), parse_constant=lambda _: None
    )
    path.write_text(json.dumps(finite, indent=2) + "\n", encoding="utf-8")
