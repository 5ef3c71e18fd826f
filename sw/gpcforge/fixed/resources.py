"""The size of a piece of logic."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Resources:
    """What a piece of logic takes of an FPGA."""

    luts: int = 0
    registers: int = 0
    m9k_blocks: int = 0
    multipliers: int = 0

    def __add__(self, other: "Resources") -> "Resources":
        return Resources(
            self.luts + other.luts,
            self.registers + other.registers,
            self.m9k_blocks + other.m9k_blocks,
            self.multipliers + other.multipliers,
        )


# The DE10-Lite's MAX 10. Each logic element has one LUT4 and one register, but how many of them will pair
# up is not known before fitting, so none is counted on. Either kind alone may fill four fifths.
LOGIC_ELEMENTS = 49_760
DEVICE = Resources(luts=39_800, registers=39_800, m9k_blocks=182, multipliers=144)
LABELS = {
    "luts": "LUT4s",
    "registers": "registers",
    "logic_elements": "LUT4s + registers",
    "multipliers": "multipliers",
    "m9k_blocks": "M9K blocks",
}
CAPACITY = {key: vars(DEVICE).get(key, LOGIC_ELEMENTS) for key in LABELS}


def usage(size: Resources) -> dict[str, int]:
    """What ``size`` takes of each part of ``CAPACITY``."""
    return vars(size) | {"logic_elements": size.luts + size.registers}


def exceeded(size: Resources) -> list[str]:
    """The keys of ``CAPACITY`` that ``size`` is past. The sum is named only if neither of its terms is."""
    past = [key for key, limit in CAPACITY.items() if usage(size)[key] > limit]
    return [key for key in past if key != "logic_elements" or not {"luts", "registers"} & set(past)]
