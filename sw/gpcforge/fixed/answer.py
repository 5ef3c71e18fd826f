"""What every solver in integers gives back."""

from dataclasses import dataclass

from gpcforge.arrays import Ints

NEVER = 2**41  # a cycle cap that no sample reaches


@dataclass(frozen=True)
class Answer:
    """The last axis is the sample.

    Members
    -------
    cycles : from the sample to the decision to stop.
    kept : the correction of each row that a warm start begins from; zeros make the next start cold.
    """

    moves: Ints
    status: Ints
    iterations: Ints
    cycles: Ints
    kept: Ints | None = None
