"""A proved worst case, or what a search for one has found."""

from collections.abc import Iterable
from dataclasses import dataclass

from gpcforge.worst_case.budget import GaveUp
from gpcforge.worst_case.witness import Witness


class Unproved(GaveUp):
    """A search has given up, but had found a path of ``cycles`` in the region.

    ``cap`` names any that the path reached, ``iteration`` or ``cycle``. ``witnesses`` are as in ``Proof``.
    """

    def __init__(self, reason: GaveUp, cycles: int, cap: str, witnesses: Iterable[Witness]) -> None:
        super().__init__(str(reason), reason.progress)
        self.cycles, self.cap, self.witnesses = cycles, cap, witnesses


@dataclass(frozen=True)
class Proof:
    """The most cycles that the engine takes on any input in the region.

    Members
    -------
    covers_rounding : it holds for the hardware's integers, and not only in exact arithmetic.
    witnesses : histories that may reach ``cycles``, the likeliest first.
    assumptions : what this solver's proof adds to those of every certificate, in sentences.
    """

    cycles: int
    method: str = "constant"
    cells: int = 1
    covers_rounding: bool = True
    witnesses: Iterable[Witness] = ()
    assumptions: tuple[str, ...] = ()
