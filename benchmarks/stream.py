"""How fast ``stream`` runs through the virtual board, and whether the host's memory stays flat.

python benchmarks/stream.py [--rows 1000000] [--virtual-rows 3000]
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from gpcforge.errors import ToolError
from gpcforge_sim.virtual import golden_board

GPCFORGE = [sys.executable, "-m", "gpcforge_cli"]
ROWS, VIRTUAL_ROWS = 1_000_000, 3000
LEAST_RATE = 500  # samples a second
MOST_GROWTH = 10  # MB, between a run and one ten times as long


def write_recording(rows: int, path: Path) -> None:
    """Small waves with no offset between ``y`` and ``w``, so that ``u`` stays in range however long."""
    with path.open("w") as file:
        file.write("y1,w1\n")
        for k in range(rows):
            level = 0.5 * math.sin(k / 15) * min(k / 200, 1)
            file.write(f"{level:.6f},{level:.6f}\n")


def samples_a_second(build: Path, recording: Path, out: Path) -> float:
    """Timed from the first answer to the last, which leaves out compiling and plotting."""
    command = [*GPCFORGE, "stream", str(build), "--port", "virtual", "--data", "-", "--out", str(out)]
    with recording.open() as rows, subprocess.Popen(command, stdin=rows, stdout=subprocess.PIPE) as host:
        times = [time.perf_counter() for _ in host.stdout or ()][1:]
    if host.returncode:
        raise ToolError("stream failed on the virtual board")
    return (len(times) - 1) / (times[-1] - times[0])


def peak_megabytes(build: Path, recording: Path, out: Path) -> float:
    """The host's own peak: the golden model plays the board from this process."""
    with golden_board(build) as port:
        options = ["--port", port, "--data", str(recording), "--out", str(out)]
        host = subprocess.Popen([*GPCFORGE, "stream", str(build), *options], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(host.pid, 0)
    if status:
        raise ToolError("stream failed on the golden board")
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(rows: int, virtual_rows: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        build, recording, out = (Path(scratch, name) for name in ("build", "recording.csv", "out"))
        subprocess.run([*GPCFORGE, "build", "siso", "--sources-only", "--out", str(build)], check=True)
        write_recording(virtual_rows, recording)
        rate = samples_a_second(build, recording, out)
        peaks = []
        for count in (rows // 10, rows):
            write_recording(count, recording)
            peaks.append((count, peak_megabytes(build, recording, out)))
    return {"rate": rate, "virtual_rows": virtual_rows, "peaks": peaks}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=ROWS, help="rows of the longer memory run")
    parser.add_argument(
        "--virtual-rows", type=int, default=VIRTUAL_ROWS, help="rows through the virtual board"
    )
    arguments = parser.parse_args()
    if min(arguments.rows, arguments.virtual_rows) < 10:
        parser.error("give at least 10 rows")

    try:
        figures = measure(arguments.rows, arguments.virtual_rows)
    except ToolError as error:
        sys.exit(str(error))
    print(f"virtual board: {figures['rate']:.0f} samples a second (needs {LEAST_RATE})")
    for rows, peak in figures["peaks"]:
        print(f"golden board: {rows:,} rows, host peak {peak:.1f} MB")
    (_, short), (_, long) = figures["peaks"]
    return int(figures["rate"] < LEAST_RATE or long - short > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
