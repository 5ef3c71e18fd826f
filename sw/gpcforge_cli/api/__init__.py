"""gpcforge's Python API. These names keep working in later releases; everything else is internal."""

from gpcforge.errors import DesignError, GpcforgeError, InputError, ToolError
from gpcforge.link import Board
from gpcforge.own_qp import design_qp
from gpcforge_boards.own_qp import build_qp
from gpcforge_cli.api.commands import (
    build,
    certify,
    estimate,
    examples,
    flash,
    init,
    load,
    simulate,
    stream,
    sweep,
)
from gpcforge_cli.api.plans import plan
from gpcforge_cli.api.result import Result
from gpcforge_cli.api.specs import load_spec, make_spec, save_spec, with_overrides
from gpcforge_sim.own_qp import simulate_qp
from gpcforge_sim.virtual import virtual_board

__all__ = [
    "Board",
    "DesignError",
    "GpcforgeError",
    "InputError",
    "Result",
    "ToolError",
    "build",
    "build_qp",
    "certify",
    "design_qp",
    "estimate",
    "examples",
    "flash",
    "init",
    "load",
    "load_spec",
    "make_spec",
    "plan",
    "save_spec",
    "simulate",
    "simulate_qp",
    "stream",
    "sweep",
    "virtual_board",
    "with_overrides",
]
