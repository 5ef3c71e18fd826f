"""Points on this machine.

Each has a process of its own, unlike in a ``multiprocessing`` pool: one that is killed takes no other
with it, and a user's script needs no ``__main__`` guard.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Generator, Mapping
from pathlib import Path

from gpcforge.spec import Spec
from gpcforge.worst_case.budget import processors
from gpcforge_cli.sweep.measure import Figures, Lost, sweep_code

_POLL_SECONDS = 0.05


def run_locally(
    specs: Mapping[str, Spec], backend: str, jobs: int | None
) -> Generator[tuple[str, Figures | Lost], None, None]:
    """Each spec's name and result, as they finish. Closing the generator ends the workers."""
    jobs = jobs or processors()
    waiting = deque(specs)
    running: dict[str, subprocess.Popen[bytes]] = {}
    with tempfile.TemporaryDirectory(prefix="gpcforge-sweep-") as work:
        try:
            while waiting or running:
                while waiting and len(running) < jobs:
                    name = waiting.popleft()
                    running[name] = _start(specs[name], backend, Path(work, name))
                time.sleep(_POLL_SECONDS)
                for name in [name for name, process in running.items() if process.poll() is not None]:
                    yield name, _result(running.pop(name).returncode, Path(work, name))
        finally:
            for process in running.values():
                process.kill()
                process.wait()


def _start(spec: Spec, backend: str, file: Path) -> subprocess.Popen[bytes]:
    file.write_bytes(pickle.dumps((spec, backend, sweep_code())))
    with file.with_suffix(".log").open("wb") as log:
        return subprocess.Popen(
            # -P: a user's own random.py in the working folder must not hide Python's.
            [sys.executable, "-P", "-m", "gpcforge_cli.sweep.worker", str(file)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        )


def _result(exit_code: int, file: Path) -> Figures | Lost:
    if exit_code == 0:
        return pickle.loads(file.read_bytes())
    if exit_code < 0:
        return Lost(f"its worker was killed by signal {-exit_code}; if memory ran out, lower --jobs")
    last_line = file.with_suffix(".log").read_text(errors="replace").strip().rpartition("\n")[2]
    return Lost(f"its worker failed: {last_line}")
