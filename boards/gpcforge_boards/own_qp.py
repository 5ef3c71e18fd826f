"""The build folder of a user's own QP: Verilog, its testbench and a manifest."""

from pathlib import Path
from typing import Any

from gpcforge.own_qp import QPDesign
from gpcforge_boards.bare import build_block


def build_qp(design: QPDesign, folder: Path | str) -> dict[str, Any]:
    """Write the Verilog, the files that come with it, and the manifest, which is also returned."""
    return build_block(design, Path(folder))
