"""``gpcforge virtual-board``: a simulated board for any serial client."""

import signal
import time
from contextlib import suppress
from pathlib import Path

from gpcforge.progress import note, quiet
from gpcforge_sim.virtual import virtual_board


def serve(build: Path, *, run_script: bool = False) -> None:
    """Print the terminal's path, and serve until interrupted, which is the ordinary way to end."""
    # A shell starts background jobs with SIGINT ignored, and `kill` should clean up as Ctrl-C does.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with virtual_board(build, run_script=run_script) as port, quiet(), suppress(KeyboardInterrupt):
        print(port, flush=True)
        note(f"Serving {build} on {port}. Press Ctrl-C to stop.")
        while True:
            time.sleep(1)
