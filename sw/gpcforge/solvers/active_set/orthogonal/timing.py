"""The cycles of the orthogonal solver's passes, which follow from its layout and the path of changes."""

from dataclasses import dataclass

LONGEST_TREE = 10  # terms that one cycle sums


@dataclass(frozen=True)
class PassTiming:
    """A lane takes a line every ``chunks`` cycles, so a pass over all lines has ``turns`` of those.

    A pass is counted from the first cycle of its direction's square, which goes before the lines.

    Members
    -------
    summing : 1 if a lane's sum takes a second cycle.
    scaling : 1 if the terms of a value's change are summed a cycle before they are shifted.
    weighing : 1 if each violation is weighted before the lanes compare them.
    """

    turns: int
    chunks: int
    summing: int
    scaling: int
    weighing: int

    @property
    def to_verdict(self) -> int:
        """From the cycle that gives the last line its value until all have been judged."""
        return 2 + self.weighing

    @property
    def draining(self) -> int:
        """A change's verdict waits for the last line's chunks, whose memory the next fetch takes over."""
        return max(self.chunks - 1 - self.to_verdict, 0)

    @property
    def to_next(self) -> int:
        """From a verdict to the next pass: the selected line is fetched and normalised."""
        return 3 + self.chunks

    @property
    def change(self) -> int:
        """From one verdict to the next, over a whole pass."""
        stages = 6 + self.summing + self.scaling + self.draining
        return self.to_next + self.chunks * (self.turns + 1) + stages + self.to_verdict

    def blocked(self, active: int) -> int:
        """What a pass takes if it is given up, where the fullest lane has so many active rows."""
        return self.to_next + self.chunks * (active + 1) + 5 + self.summing
