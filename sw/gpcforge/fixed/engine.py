"""What the core needs of any solver's integer model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.fixed.answer import NEVER, Answer
from gpcforge.fixed.product import Product


@dataclass(frozen=True)
class Engine(ABC):
    """A designed solver in integers: from a sample and the predictor's offsets to unclipped moves.

    Members
    -------
    front : gives the unconstrained value of each constraint row that the solver has, then of each move.
    cycle_cap : the solver gives up at its first decision from this cycle on.
    """

    front: Product
    cycle_cap: int = field(default=NEVER, kw_only=True)

    variant: ClassVar[str | None] = None  # which of its method's, if not the usual one

    @property
    @abstractmethod
    def method(self) -> str:
        """The solver's name in the registries."""

    @property
    @abstractmethod
    def latency_bound(self) -> int:
        """The most cycles that any sample takes, whether or not it reaches the tolerance."""

    @abstractmethod
    def model(self, sample: Ints, offsets: Ints, infeasible: Bools, kept: Ints | None = None) -> Answer:
        """Bits and cycles, with a column for each sample.

        The output stage has found that an ``infeasible`` one has no move. ``kept`` is the last answer's.
        """

    def free_moves(self, front_rows: Floats, inputs: int) -> Floats:
        """What the moves are, in their ports' steps, for these values of the front, if no limit is active."""
        return front_rows[-inputs:]

    @property
    def products(self) -> dict[str, Product]:
        """Its constant matrix-vector products, in order, under their names in reports."""
        return {"front": self.front}

    @property
    def multipliers(self) -> int:
        return sum(product.schedule.multipliers for product in self.products.values())

    @property
    def own_multipliers(self) -> int:
        """Those of its multipliers that no other block can share."""
        return 0

    @property
    def multipliers_at_once(self) -> int:
        """The shared multipliers that it cannot do without, however few its own leave."""
        return max((product.schedule.multipliers for product in self.products.values()), default=0)

    @property
    def move_widths(self) -> list[int]:
        return self.front.widths

    @property
    def constraint_rows(self) -> int:
        return 0

    @property
    def softens(self) -> bool:
        """Whether any of its rows may give way."""
        return False

    @property
    def iteration_cap(self) -> int:
        return 0

    @property
    def most_iterations(self) -> int:
        """What the iteration counter must hold, under any load."""
        return self.iteration_cap

    @property
    def period(self) -> int:
        """The most cycles from a decision to go on until the next."""
        return 1
