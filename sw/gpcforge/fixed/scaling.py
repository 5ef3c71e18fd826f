"""From one integer scale to another: a converter's code to the core's word, or a move to a pulse's width."""

from dataclasses import dataclass
from fractions import Fraction
from math import floor

_GUARD = 16  # bits, so that a result is the nearest integer in all but one case in 65,000


@dataclass(frozen=True)
class Scaling:
    """``clip((gain * x + offset) >> shift, low, high)``, for an ``x`` of ``width`` bits."""

    width: int
    signed: bool
    gain: int
    offset: int
    shift: int
    low: int
    high: int

    @property
    def delay(self) -> int:
        return scaling_delay(self.width)

    def model(self, x: int) -> int:
        return min(max((self.gain * int(x) + self.offset) >> self.shift, self.low), self.high)


def scaling_delay(width: int) -> int:
    """A cycle for each bit, and one each to load, to add the offset and to clip."""
    return width + 3


def scaling_between(
    given: tuple[float, float],
    wanted: tuple[float, float],
    *,
    width: int,
    signed: bool,
    ends: tuple[int, int],
) -> Scaling:
    """Each side is a pair ``(zero, step)``, on which the integer ``n`` means ``zero + step * n``."""
    (zero, step), (new_zero, new_step) = (map(Fraction, side) for side in (given, wanted))
    shift = width + _GUARD
    offset = floor(((zero - new_zero) / new_step + Fraction(1, 2)) * 2**shift)
    return Scaling(width, signed, round(step / new_step * 2**shift), offset, shift, *ends)
