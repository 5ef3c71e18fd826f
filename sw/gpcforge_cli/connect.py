"""From ``--port`` to an open board."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from gpcforge.link import Board
from gpcforge_sim.virtual.direct import direct_port

VIRTUAL = "virtual"


@contextmanager
def connect(build: Path, port: str, *, wired: bool = False, run_script: bool = False) -> Iterator[Board]:
    """The board on ``port``, or a virtual one that lasts as long as the block."""
    with (
        direct_port(build, wired=wired, run_script=run_script)
        if port == VIRTUAL
        else nullcontext(port) as line,
        Board(build, line) as board,
    ):
        yield board
