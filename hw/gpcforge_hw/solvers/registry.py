"""The hardware of each solver that has a core."""

from collections.abc import Callable
from typing import Any

from gpcforge.fixed.engine import Engine
from gpcforge_hw.constants import Constants
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.engine import DirectUnit
from gpcforge_hw.solvers.first_order.datapath import EngineUnit

UNITS: dict[str, Callable[[Any, MultiplierBank, Constants], EngineUnit | DirectUnit]] = {
    "gpad": EngineUnit,
    "fama": EngineUnit,
    "admm": EngineUnit,
    "active-set": DirectUnit,
    "explicit": DirectUnit,
}


def engine_unit(engine: Engine, bank: MultiplierBank, constants: Constants) -> EngineUnit | DirectUnit:
    return UNITS[engine.method](engine, bank, constants)
