"""The state of a search, which is kept in the cache so that a later run can go on from it."""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.cache import digest
from gpcforge.files import atomic_file
from gpcforge.solvers.active_set.proof.cells import End, Explored, Polyhedron
from gpcforge.solvers.active_set.proof.image import RegionImage
from gpcforge.worst_case.budget import GaveUp

_KEPT_CELLS = 400  # to aim witnesses at


class Stopped(GaveUp):
    """``slowest`` is as in ``Search``, so far, and ``cap`` as in the first one's ``End``."""

    def __init__(
        self,
        reason: str,
        slowest: tuple[tuple[int, Polyhedron], ...],
        progress: dict[str, float] | None = None,
        cap: str = "",
    ) -> None:
        super().__init__(reason, progress)
        self.slowest, self.cap = slowest, cap


@dataclass(frozen=True)
class Search:
    """Paths are followed through an ``outline`` of the region, in a few dimensions.

    Only the cells that could set the result are tried against the histories themselves, and each that fails
    trims the outline.

    Members
    -------
    floor : a path of fewer cycles is of no interest.
    waiting : the nodes that are yet to be expanded, the next one last.
    slowest : cells with their cycles, slowest first. The first of them meets the region.
    ended : how many paths have been followed to their ends.
    spared : polytopes of inputs that are answered otherwise, within ``floor`` cycles.
    """

    outline: Polyhedron
    floor: int
    waiting: tuple[Any, ...]
    slowest: tuple[tuple[int, Polyhedron], ...] = ()
    ended: int = 0
    spared: tuple[Floats, ...] = ()

    def after(self, explored: Explored, image: RegionImage) -> "Search":
        """With the ends that ``explored`` has reached. Its nodes are the caller's to place."""
        search = replace(self, ended=self.ended + explored.ended)
        for cell, end in sorted(explored.ends, key=lambda entry: -entry[1].cycles):
            if not any(map(cell.lies_in, self._spared_near(cell))):
                search = search.with_end(cell, end, image)
        slowest = tuple(sorted(search.slowest, key=lambda entry: -entry[0])[:_KEPT_CELLS])
        floor = slowest[-1][0] + 1 if len(slowest) == _KEPT_CELLS else self.floor
        return replace(search, slowest=slowest, floor=floor)

    def _spared_near(self, cell: Polyhedron) -> Iterator[Floats]:
        return (forms for forms in self.spared if (forms @ cell.point).min(initial=0) >= 0)

    def with_end(self, cell: Polyhedron, end: End, image: RegionImage) -> "Search":
        if not end.cap and self.slowest and end.cycles <= self.slowest[0][0]:
            return replace(self, slowest=(*self.slowest, (end.cycles, cell)))
        if not cell.cut(self.outline.forms):
            return self
        if (side := image.separate(cell)) is not None:
            return replace(self, outline=replace(self.outline, forms=np.vstack([self.outline.forms, side])))
        slowest = ((end.cycles, cell), *self.slowest)
        if end.cap:
            raise Stopped(
                f"some inputs reach the solver's {end.cap} cap, and a cap is no bound", slowest, cap=end.cap
            )
        return replace(self, slowest=slowest)


def save_search(search: Search, file: Path) -> None:
    written = pickle.dumps(search)
    with suppress(OSError), atomic_file(file) as temporary:  # a full disk must not cost the proof
        temporary.write_bytes(digest(file.name, written).encode() + b"\n" + written)


def saved_search(file: Path) -> Search | None:
    """Nothing if the file is missing or damaged."""
    with suppress(OSError):
        checksum, _, written = file.read_bytes().partition(b"\n")
        if checksum == digest(file.name, written).encode():
            return pickle.loads(written)
    return None
