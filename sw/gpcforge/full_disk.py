"""The file that a full disk refused. A failed write, unlike a failed open, names none."""

import errno
import io
import os
from pathlib import Path
from traceback import walk_tb

FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def name_the_file(error: OSError) -> None:
    """Fill in ``error.filename`` from the innermost call that held a file open for writing.

    The traceback serves every writer alike, those within NumPy and Matplotlib included.
    """
    if error.errno not in FULL or error.filename is not None:
        return
    calls = [list(frame.f_locals.values()) for frame, _ in walk_tb(error.__traceback__)][::-1]
    for values in calls:
        names = [value.name for value in values if _is_output(value)]
        if not names and values is calls[0]:
            names = [value for value in values if isinstance(value, Path) and not os.path.isdir(value)]
        if names:
            error.filename = os.fspath(names[-1])
            return


def explain(error: OSError) -> str:
    """``error`` as a message for the user."""
    name_the_file(error)
    if error.errno not in FULL:
        return str(error)
    fix = "Raise the limit on file sizes" if error.errno == errno.EFBIG else "Free some space there"
    return f"cannot write {error.filename or 'a file'}: {error.strerror}. {fix}, or use another disk."


def _is_output(value: object) -> bool:
    if not isinstance(value, io.TextIOWrapper | io.BufferedWriter | io.BufferedRandom | io.FileIO):
        return False
    named = isinstance(getattr(value, "name", None), str | Path)
    return named and getattr(value, "mode", "r") not in ("r", "rb")
