"""What a core needs of any solver's hardware. Its model is ``gpcforge.fixed.engine.Engine``."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from amaranth.hdl import Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gpcforge.fixed.engine import Engine
from gpcforge.fixed.limbs import width_for
from gpcforge_hw.constants import Constants
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.matrix.product import ProductUnit

Plan = TypeVar("Plan", bound=Engine)


class EnginePorts(wiring.Component, ABC, Generic[Plan]):
    """Solves one sample's QP.

    ``start`` comes in cycle 0. ``done`` comes once, in the cycle before the one that the model's ``cycles``
    names, and no ``start`` comes between them. Outputs that a solver leaves alone are zero.

    Members
    -------
    idle : In(1). The core waits for a sample, so ``front`` may take its multipliers.
    start : In(1). High for one cycle, the last in which ``idle`` is.
    sample : In(signed), one for each column of ``front``. Read in the cycle of ``start``.
    offsets : In(signed), one for each row of ``front``. The predictor's, steady from ``start`` on.
    infeasible : In(1). No move is feasible. Steady from three cycles after ``start``.
    forget : In(1). The next start is cold.
    moves : Out(signed), as wide as ``plan.move_widths``. Unclipped, and read in the cycle before ``done``.
    done : Out(1). The decision to stop, high for one cycle.
    status : Out(3). A ``Status``, read in the cycle of ``done``.
    iterations : Out, up to ``plan.most_iterations``. Steady from after ``done`` until the next ``start``.
    """

    def __init__(self, plan: Plan, bank: MultiplierBank, constants: Constants) -> None:
        self.plan, self.bank, self.constants = plan, bank, constants
        # An array's members have one width, and these do not.
        offsets = {f"offset{i}": In(signed(width_for(it))) for i, it in enumerate(plan.front.base_bounds)}
        moves = {f"move{j + 1}": Out(signed(width)) for j, width in enumerate(plan.move_widths)}
        super().__init__(
            {
                "idle": In(1),
                "start": In(1),
                "sample": In(signed(plan.front.operand_width)).array(plan.front.coefficients.shape[1]),
                **offsets,
                "infeasible": In(1),
                "forget": In(1),
                **moves,
                "done": Out(1),
                "status": Out(3),
                "iterations": Out(range(max(plan.most_iterations, 1) + 1)),
            }
        )
        self.offsets: list[Signal] = [getattr(self, name) for name in offsets]
        self.moves: list[Signal] = [getattr(self, name) for name in moves]


class EngineUnit(EnginePorts[Plan]):
    """An engine that runs the ``front`` product, after which each solver's ``solve`` does the rest."""

    def __init__(self, plan: Plan, bank: MultiplierBank, constants: Constants) -> None:
        super().__init__(plan, bank, constants)
        self.front = ProductUnit(plan.front, bank, constants)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.front = front = self.front
        m.d.comb += [front.armed.eq(self.idle), front.start.eq(self.start)]
        m.d.comb += [port.eq(word) for port, word in zip(front.operand, self.sample, strict=True)]
        m.d.comb += [port.eq(offset) for port, offset in zip(front.base, self.offsets, strict=True)]
        self.solve(m)
        return m

    @abstractmethod
    def solve(self, m: Module) -> None:
        """Drives the outputs from ``front.result``, which holds from ``front.done`` to the next ``start``."""
