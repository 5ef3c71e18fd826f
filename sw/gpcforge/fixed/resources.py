"""The size of a piece of logic."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Resources:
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
