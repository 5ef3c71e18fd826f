"""openFPGALoader, which programs the boards of every flow."""

import os
import shutil

from gpcforge.errors import ToolError
from gpcforge_boards.flows.flow import Programming

LOADER = "openFPGALoader"


def find_loader() -> str | None:
    path = shutil.which(LOADER)
    return path and os.path.abspath(path)


def with_loader(board: str, file: str, *options: str, losses: tuple[str, ...] = ()) -> Programming:
    loader = find_loader()
    if loader is None:
        raise ToolError(f"{LOADER} is not on PATH. Install it; most systems call the package openfpgaloader.")
    return Programming(LOADER, (loader, "--board", board, *options, file), file, losses)
