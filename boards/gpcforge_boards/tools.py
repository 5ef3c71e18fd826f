"""Running outside tools: each has a time limit and a log, and fails with one message."""

import shutil
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from gpcforge.cache import cache_folder, digest
from gpcforge.errors import ToolError

_FULL_BYTES = 1 << 20


def run_tool(
    name: str,
    command: Sequence[str | Path],
    *,
    log: Path,
    timeout: float,
    environment: Mapping[str, str] | None = None,
) -> None:
    """Run ``command`` in the folder of ``log``, which receives all that it prints."""
    with log.open("wb") as output:
        try:
            code = subprocess.run(
                command,
                cwd=log.parent,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                timeout=timeout,
            ).returncode
        except subprocess.TimeoutExpired:
            raise failure(f"{name} did not finish in {timeout:g} s", log) from None
        except OSError as error:
            raise ToolError(f"cannot run {name} ({command[0]}): {error.strerror}") from error
    if code != 0:
        raise failure(f"{name} failed with exit code {code}", log)


def failure(what: str, log: Path) -> ToolError:
    """An error that quotes the log's first complaint, and keeps the log: its folder is temporary."""
    text = log.read_text(encoding="utf-8", errors="replace")
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    complaints = [line for line in lines if "error" in line.lower()] or lines[-1:]
    message = what + (f": {complaints[0][:300]}" if complaints else "")
    if shutil.disk_usage(log.parent).free < _FULL_BYTES:  # then the log may have had no room to say so
        message += f". The disk that holds {log} is full; free some space there"
    with suppress(OSError, ToolError):  # the tool's failure matters more than a copy of its log
        message += f" (log: {shutil.copyfile(log, cache_folder('logs') / f'{digest(text)[:8]}-{log.name}')})"
    return ToolError(message)
