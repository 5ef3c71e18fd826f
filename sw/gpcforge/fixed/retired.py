"""What is known of an engine that an earlier version built, and that this one no longer makes."""

from dataclasses import dataclass

from gpcforge.arrays import Bools, Ints
from gpcforge.errors import InputError
from gpcforge.fixed.answer import NEVER, Answer
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.product import Product


@dataclass(frozen=True)
class RetiredEngine(Engine):
    """It has no integer model: the Verilog in its build folder serves as one.

    Members
    -------
    name : its ``method``.
    cap, bound : its ``iteration_cap`` and ``latency_bound``, which only the folder's manifest has.
    """

    name: str
    cap: int | None
    bound: int | None

    @property
    def method(self) -> str:
        return self.name

    @property
    def iteration_cap(self) -> int:
        return self.cap or 0

    @property
    def products(self) -> dict[str, Product]:
        return {}

    @property
    def latency_bound(self) -> int:
        return self.bound or NEVER

    def model(self, sample: Ints, offsets: Ints, infeasible: Bools, kept: Ints | None = None) -> Answer:
        raise InputError("this design's solver is no longer made; use its build folder, or build it again")
