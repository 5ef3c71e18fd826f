"""The size of a piece of logic, and the room that a board has for it."""

from dataclasses import dataclass

from gpcforge.errors import InputError

LABELS = {
    "luts": "LUT4s",
    "registers": "registers",
    "logic_elements": "LUT4s + registers",
    "multipliers": "multipliers",
    "m9k_blocks": "M9K blocks",
    "dp16kd_blocks": "DP16KD blocks",
}
COMMON = ("luts", "registers", "multipliers")  # to every chip, so reported even where they have no limit
MANY_MULTIPLIERS = 60  # past so many, they lie all over the chip, and blocks that take turns share them


@dataclass(frozen=True)
class Resources:
    """What a piece of logic takes. The same memories are counted in Intel's blocks and in Lattice's."""

    luts: int = 0
    registers: int = 0
    m9k_blocks: int = 0
    multipliers: int = 0
    dp16kd_blocks: int = 0

    @property
    def logic_elements(self) -> int:
        return self.luts + self.registers

    def __add__(self, other: "Resources") -> "Resources":
        return Resources(*(count + getattr(other, key) for key, count in vars(self).items()))


@dataclass(frozen=True, kw_only=True)
class Capacity:
    """The most of each resource that a core may take on a board. One that is left out has no limit.

    Members
    -------
    logic_elements : LUT4s and registers together, for a chip on which they compete.
    multipliers : of 18 by 18 bits.
    m9k_blocks, dp16kd_blocks : block RAMs of 9 and of 18 kilobits.
    """

    luts: int | None = None
    registers: int | None = None
    logic_elements: int | None = None
    multipliers: int | None = None
    m9k_blocks: int | None = None
    dp16kd_blocks: int | None = None

    def __post_init__(self) -> None:
        for key, limit in self.limits.items():
            if not isinstance(limit, int) or limit < 0:
                raise InputError(f"a board's capacity: {key}: give a whole number from 0 up, not {limit!r}")

    @property
    def limits(self) -> dict[str, int]:
        return {key: limit for key, limit in vars(self).items() if limit is not None}

    def exceeded(self, size: Resources) -> list[str]:
        """The limits that ``size`` is past. The sum is named only if neither of its terms is."""
        past = [key for key, limit in self.limits.items() if getattr(size, key) > limit]
        return [key for key in past if key != "logic_elements" or not {"luts", "registers"} & set(past)]


# The default board's, which is stated here because a design made without a board is made for it.
# Each of its MAX 10's logic elements has one LUT4 and one register, but how many of them will pair up is not
# known before fitting, so none is counted on. Either kind alone may fill four fifths.
DE10_LITE = Capacity(luts=39_800, registers=39_800, logic_elements=49_760, multipliers=144, m9k_blocks=182)
