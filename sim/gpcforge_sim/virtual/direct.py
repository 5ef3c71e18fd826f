"""A virtual board for this process alone, with no terminal or thread between it and its host."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gpcforge.link.folder import read_build
from gpcforge.link.port import Port
from gpcforge_sim.virtual.rtl import FEWEST_CLOCKS_PER_BIT, simulated_top, wired_plant
from gpcforge_sim.virtual.terminal import Respond


class _DirectPort(Port):
    """The board runs while the host writes, so its reply is there at once."""

    def __init__(self, respond: Respond, baud: int) -> None:
        self.name, self.baud = "virtual", baud
        self._respond, self._unread = respond, b""

    def write(self, data: bytes) -> None:
        self._unread += self._respond(data)

    def read(self) -> bytes:
        data, self._unread = self._unread, b""
        return data

    def close(self) -> None:
        self._unread = b""


@contextmanager
def direct_port(build: Path, *, wired: bool = False, run_script: bool = False) -> Iterator[Port]:
    """Only a host that enables the stand-alone loop needs its plant ``wired``."""
    folder = read_build(build)
    plant = wired_plant(folder, run_script=run_script) if wired else None
    with simulated_top(folder, clocks_per_bit=FEWEST_CLOCKS_PER_BIT, plant=plant) as top:
        yield _DirectPort(top, folder.baud)
