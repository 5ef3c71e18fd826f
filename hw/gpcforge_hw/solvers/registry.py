"""The hardware of each solver that has a core, under its name in ``gpcforge.solver_registry``."""

from importlib import import_module
from typing import Any

from gpcforge.fixed.engine import Engine
from gpcforge_hw.constants import Constants
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.unit import EnginePorts

# Each is ``module:name`` under ``gpcforge_hw.solvers``, and makes an ``EnginePorts``.
UNITS = {
    "gpad": "gpad:GPCGPAD",
    "fama": "fama:GPCFAMA",
    "admm": "admm:GPCADMM",
    "active-set": "active_set.engine:active_set_unit",
    "explicit": "race:explicit_unit",
}
UNITS_OF_VARIANTS = {
    ("gpad", "published"): "published.gpad:PublishedGPCGPAD",
    ("fama", "published"): "published.fama:PublishedGPCFAMA",
    ("admm", "published"): "published.admm:PublishedGPCADMM",
}


def engine_unit(engine: Engine, bank: MultiplierBank, constants: Constants) -> EnginePorts[Any]:
    module, name = (
        UNITS_OF_VARIANTS[engine.method, engine.variant] if engine.variant else UNITS[engine.method]
    ).split(":")
    return getattr(import_module(f"gpcforge_hw.solvers.{module}"), name)(engine, bank, constants)
