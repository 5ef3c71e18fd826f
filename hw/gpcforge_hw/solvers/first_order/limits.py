"""The numbers that a row's logic compares with: one row's own, or those of whichever row's turn it is."""

from abc import ABC, abstractmethod

import numpy as np
from amaranth.hdl import Module, Signal, Value, signed
from amaranth.lib import data

from gpcforge.arrays import Ints
from gpcforge.fixed.limbs import OPEN
from gpcforge.solvers.first_order.rows import Rows
from gpcforge_hw.constants import Constants


class Limits(ABC):
    """An end that is open in all ``rows`` needs no logic. Any other open end is out of the value's reach."""

    def __init__(self, plan: Rows, rows: slice, value_width: int, *, loadable: bool = False) -> None:
        ends = (plan.low[rows], plan.high[rows], plan.cap[rows])
        self.has_low, self.has_high, self.has_cap = (loadable or any(abs(it) < OPEN) for it in ends)
        reach = 1 << (value_width - 1)
        low, high = (np.clip(end, -reach, reach) for end in ends[:2])
        cap, width = np.minimum(ends[2], 1 << (plan.width - 2)), max(value_width, plan.width) + 2
        numbers = {"high": high} if self.has_high else {}
        numbers |= {"far_high": high + cap + 1, "cap": cap} if self.has_high and self.has_cap else {}
        numbers |= {"low": low} if self.has_low else {}
        numbers |= {"far_low": low - cap, "floor": -cap} if self.has_low and self.has_cap else {}
        self._numbers: dict[str, tuple[Ints, int]] = {name: (it, width) for name, it in numbers.items()}
        self._numbers["unusual"] = (-1 << plan.ordinary[rows], plan.width + 1)

    @abstractmethod
    def __getitem__(self, name: str) -> Value: ...


class OwnLimits(Limits):
    """Those of one row."""

    def __init__(self, plan: Rows, row: int, value_width: int, constants: Constants) -> None:
        super().__init__(plan, slice(row, row + 1), value_width, loadable=constants.loadable)
        self._row, self._constants = row, constants

    def __getitem__(self, name: str) -> Value:
        (number,), width = self._numbers[name]
        return self._constants.number(f"{name}{self._row}", int(number), width)


class LaneLimits(Limits):
    """Those of one of a lane's ``rows`` at a time."""

    def __init__(self, plan: Rows, rows: slice, value_width: int) -> None:
        super().__init__(plan, rows, value_width)
        self._numbers["hard"] = (plan.hard[rows].astype(np.int64), 2)
        layout = data.StructLayout({name: signed(width) for name, (_, width) in self._numbers.items()})
        self._entry = Signal(layout, name="row_limits", reset_less=True)

    def look_up(self, m: Module, place: Value, constants: Constants) -> None:
        """They are those of the row in this ``place``, two cycles later."""
        columns = zip(*(numbers.tolist() for numbers, _ in self._numbers.values()), strict=True)
        entries = [dict(zip(self._numbers, column, strict=True)) for column in columns]
        m.d.sync += self._entry.eq(constants.table(m, "limits", self._entry.shape(), entries, place))

    def __getitem__(self, name: str) -> Value:
        return self._entry[name]
