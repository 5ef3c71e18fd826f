"""Stored regions beside the active-set solver. Its model is ``gpcforge.solvers.explicit.race.Race``."""

from typing import Any

from amaranth.hdl import Module, Mux, ResetInserter, Signal

from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.explicit.race import Race
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import delayed, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.engine import active_set_unit
from gpcforge_hw.solvers.explicit import ExplicitUnit
from gpcforge_hw.solvers.unit import EnginePorts


class RaceUnit(EnginePorts[Race]):
    """Starts both engines, gives the first answer that holds, and resets the engine that has lost."""

    def __init__(self, plan: Race, bank: MultiplierBank, constants: Constants) -> None:
        super().__init__(plan, bank, constants)
        bank.withdraw(plan.search_multipliers)
        self._search_bank = MultiplierBank(size=plan.search_multipliers)
        self._online = active_set_unit(plan.hurried, bank, constants)
        self._stored = ExplicitUnit(plan.stored, self._search_bank, constants)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        online, stored = self._online, self._stored
        answered, beaten = Signal(reset_less=True), Signal(reset_less=True)
        finding = wire(m, "finding", stored.finding & ~answered)
        found = delayed(m, "found", finding, reset=True)
        # Reset before the answer, the online solver leaves the shared multipliers to the output stage.
        m.submodules.online = ResetInserter(finding)(online)
        m.submodules.stored = ResetInserter(delayed(m, "solved", self.done, reset=True))(stored)
        m.submodules.multipliers = self._search_bank
        for engine in (online, stored):
            m.d.comb += [
                engine.idle.eq(self.idle),
                engine.start.eq(self.start),
                engine.infeasible.eq(self.infeasible),
                *(port.eq(word) for port, word in zip(engine.sample, self.sample, strict=True)),
            ]
        m.d.comb += [
            port.eq(offset)
            for port, offset in zip(online.offsets + stored.offsets, self.offsets, strict=True)
        ]

        m.d.sync += [
            answered.eq(~self.start & (answered | self.done)),
            beaten.eq(~self.start & (beaten | found)),
        ]
        m.d.comb += [
            self.done.eq(found | (online.done & ~finding)),
            self.status.eq(Mux(found, stored.status, online.status)),
            self.iterations.eq(Mux(beaten, 0, online.iterations)),
        ]
        for move, looked_up, solved in zip(self.moves, stored.moves, online.moves, strict=True):
            m.d.comb += move.eq(Mux(finding, looked_up, solved))
        return m


def explicit_unit(
    plan: Race | DirectEngine[Any], bank: MultiplierBank, constants: Constants
) -> EnginePorts[Any]:
    """The engine of a complete enumeration, or of a partial one."""
    return RaceUnit(plan, bank, constants) if isinstance(plan, Race) else ExplicitUnit(plan, bank, constants)
