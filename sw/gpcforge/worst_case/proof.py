"""A proved worst case."""

from collections.abc import Iterable
from dataclasses import dataclass

from gpcforge.worst_case.witness import Witness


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
