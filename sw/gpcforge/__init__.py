"""Constrained predictive controllers in fixed-point FPGA logic.

The names in ``__all__`` are the public API, which docs/python.md describes. Each is imported when it is
first used, so importing the package is quick. This file alone may name the packages above ``gpcforge``.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"

__all__ = [
    "Board",
    "DesignError",
    "GpcforgeError",
    "InputError",
    "Result",
    "Spec",
    "Status",
    "ToolError",
    "build",
    "build_qp",
    "certify",
    "design_qp",
    "estimate",
    "examples",
    "flash",
    "golden_board",
    "init",
    "load",
    "load_spec",
    "make_spec",
    "plan",
    "run",
    "sample_seconds",
    "save_spec",
    "simulate",
    "simulate_qp",
    "stream",
    "sweep",
    "virtual_board",
    "with_overrides",
]

_HOMES = {
    "gpcforge.errors": "DesignError GpcforgeError InputError ToolError",
    "gpcforge.link": "Board sample_seconds",
    "gpcforge.own_qp": "design_qp",
    "gpcforge.spec": "Spec",
    "gpcforge.status": "Status",
    "gpcforge_boards.own_qp": "build_qp",
    "gpcforge_cli.api.commands": "build certify estimate examples flash init load run simulate stream sweep",
    "gpcforge_cli.api.plans": "plan",
    "gpcforge_cli.api.result": "Result",
    "gpcforge_cli.api.specs": "load_spec make_spec save_spec with_overrides",
    "gpcforge_sim.own_qp": "simulate_qp",
    "gpcforge_sim.virtual": "golden_board virtual_board",
}

if TYPE_CHECKING:
    from gpcforge.errors import DesignError, GpcforgeError, InputError, ToolError
    from gpcforge.link import Board, sample_seconds
    from gpcforge.own_qp import design_qp
    from gpcforge.spec import Spec
    from gpcforge.status import Status
    from gpcforge_boards.own_qp import build_qp
    from gpcforge_cli.api.commands import (
        build,
        certify,
        estimate,
        examples,
        flash,
        init,
        load,
        run,
        simulate,
        stream,
        sweep,
    )
    from gpcforge_cli.api.plans import plan
    from gpcforge_cli.api.result import Result
    from gpcforge_cli.api.specs import load_spec, make_spec, save_spec, with_overrides
    from gpcforge_sim.own_qp import simulate_qp
    from gpcforge_sim.virtual import golden_board, virtual_board
else:  # a type checker that saw this function would accept any misspelt name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(home), name)
        raise AttributeError(f"module 'gpcforge' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *(name for name in globals() if name.startswith("__"))])
