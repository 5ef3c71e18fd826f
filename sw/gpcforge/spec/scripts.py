"""Python files that a spec names. Loading a spec reads one; a command runs it only with the user's leave."""

import ast
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from gpcforge.errors import DesignError, GpcforgeError
from gpcforge.spec.bundled import examples_folder
from gpcforge.spec.messages import refusal
from gpcforge.textfiles import decode_text

MAX_SCRIPT_BYTES = 1_000_000
SCENARIO_SCRIPT = "scenario.script"
_FILE = "<script>"


def read_script(source: str, key: str, name: str, code: str | None) -> str:
    """The text of the file ``name``, which lies beside the spec ``source`` or among the bundled examples."""
    if code is not None:
        raise refusal(source, key, "code is given too; keep one of them")
    bundled = not Path(source).exists() and (examples_folder() / Path(source).name).is_file()
    path = (examples_folder() if bundled else Path(source).parent) / name
    try:
        with path.open("rb") as file:
            content = file.read(MAX_SCRIPT_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise refusal(
            source, key, f"cannot read {name!r} ({reason}); name a Python file beside the spec"
        ) from None
    if len(content) > MAX_SCRIPT_BYTES:
        raise refusal(source, key, f"{name} is too large; keep it under {MAX_SCRIPT_BYTES:,} bytes")
    text = decode_text(content).replace("\r\n", "\n")
    try:
        ast.parse(text)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise refusal(source, key, f"{name} is not Python ({error}); correct it") from None
    return text


def needs_leave(code: str | None) -> bool:
    """Any script does but a bundled one, which is known by its whole text."""
    return code is not None and all(
        code != it.read_text(encoding="utf-8") for it in examples_folder().glob("*.py")
    )


def require_leave(source: str, key: str, code: str | None, leave: bool) -> None:
    if not leave and needs_leave(code):
        raise refusal(
            source,
            key,
            "this would run the spec's Python, which can do whatever you can. Read it, and if you trust it, "
            "add --run-script, or run_script=True in Python",
        )


def script_module(source: str, key: str, code: str, *, leave: bool) -> ModuleType:
    """Runs the script."""
    require_leave(source, key, code, leave)
    module = ModuleType("script")
    with user_code(source, key, "the script"):
        exec(compile(code, _FILE, "exec", dont_inherit=True), module.__dict__)
    return module


@contextmanager
def user_code(source: str, key: str, what: str) -> Iterator[None]:
    """Turns whatever a user's code raises into one message that names its line."""
    try:
        yield
    except GpcforgeError:
        raise
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == _FILE
        ]
        where = f" at line {lines[-1]}" if lines else ""
        raise DesignError(
            f"{source}: {key}: {what} raised {type(error).__name__}{where}: {error}; correct it"
        ) from error
