"""The build folder of a user's own QP: Verilog, its testbench and a manifest."""

from pathlib import Path
from typing import Any

from gpcforge.errors import DesignError
from gpcforge.own_qp import QPDesign
from gpcforge_boards.bare import build_block

_LEAST_SOLVED = 0.95  # of the feasible QPs that were drawn from the ranges, as for a controller


def build_qp(design: QPDesign, folder: Path | str, *, force: bool = False) -> dict[str, Any]:
    """Write the Verilog, the files that come with it, and the manifest, which is also returned.

    A core that leaves many of its QPs unsolved is delivered only with ``force``.
    """
    forced = design.warnings[:1] if design.report["optimal_share"] < _LEAST_SOLVED else ()
    if forced and not force:
        raise DesignError(
            f"{design.name}: {forced[0]}. Nothing was written; force=True delivers it as it is."
        )
    return build_block(design, Path(folder), forced=list(forced))
