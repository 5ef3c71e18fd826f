"""Which files in a folder gpcforge wrote, so that it replaces and deletes no others.

The folder's record has a line for each file written: its digest, then its name. Lines are only ever added,
and before their files, so parallel runs and killed runs leave it true.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from gpcforge.errors import InputError
from gpcforge.unrecorded import is_trace, recognised_files

RECORD = ".written-by-gpcforge"
GROWING = "growing"  # in place of a digest, for a trace that is being written

_HEADER = "# The files that gpcforge wrote here. It replaces no others."


class Ownership:
    """What gpcforge has written in ``folder``. Names are relative, with ``/``."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._digests = _read_record(folder)
        self._adopted = (
            {} if self._digests else {n: file_digest(folder / n) for n in recognised_files(folder)}
        )
        self._digests |= {name.lower(): [digest] for name, digest in self._adopted.items()}

    def owns(self, name: str) -> bool:
        """Whether the file exists, and is as gpcforge wrote it."""
        file, digests = self._folder / name, self._digests.get(name.lower())
        if not digests or file.is_symlink() or not file.is_file():
            return False
        if digests[-1] == GROWING and (is_trace(file) or not file.stat().st_size):
            return True
        return file_digest(file) in digests

    def check(self, names: Iterable[str]) -> None:
        """Refuse if writing these files would lose one of the user's."""
        blocked = [name for name in dict.fromkeys(names) if self._problem(name)]
        if blocked:
            others = f" The same goes for {', '.join(blocked[1:])}." if blocked[1:] else ""
            raise InputError(f"{self._problem(blocked[0])}. Move it away, or choose another --out.{others}")

    def record(self, digests: Mapping[str, str]) -> None:
        """Add these files to the record."""
        new = {n: it for n, it in digests.items() if self._digests.get(n.lower(), [])[-1:] != [it]}
        lines = [f"{digest} {name}" for name, digest in (*self._adopted.items(), *new.items())]
        if lines:
            with (self._folder / RECORD).open("a", encoding="utf-8") as record:
                # The line break comes first, since a full disk may have cut the last line short.
                record.write("\n".join(["" if record.tell() else _HEADER, *lines]))
        for name, digest in new.items():
            self._digests.setdefault(name.lower(), []).append(digest)
        self._adopted = {}

    def _problem(self, name: str) -> str | None:
        file = self._folder / name
        for parent in (self._folder / part for part in Path(name).parents[:-1]):
            if os.path.lexists(parent) and not parent.is_dir():
                return f"cannot write {file}: {parent} is not a folder"
        if not os.path.lexists(file) or self.owns(name):
            return None
        if file.is_dir():
            return f"cannot write {file}: it is a folder"
        if name.lower() in self._digests:
            return f"{file} has been changed since gpcforge wrote it, and is never replaced"
        return f"{file} is not a file that gpcforge wrote, and is never replaced"


def file_digest(file: Path) -> str:
    """Blind to carriage returns, which Git adds and removes."""
    total = hashlib.sha256()
    with file.open("rb") as stream:
        while block := stream.read(1 << 20):
            total.update(block.replace(b"\r", b""))
    return total.hexdigest()[:24]


def _read_record(folder: Path) -> dict[str, list[str]]:
    """By name in lower case, since Windows and macOS ignore it."""
    digests: dict[str, list[str]] = {}
    if os.path.isfile(folder / RECORD):
        for line in (folder / RECORD).read_text(encoding="utf-8", errors="replace").splitlines():
            digest, _, name = line.partition(" ")
            if name and (len(digest) == 24 or digest == GROWING):
                digests.setdefault(name.lower(), []).append(digest)
    return digests
