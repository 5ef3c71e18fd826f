"""Build folders, board tops and resource estimates."""

import pkgutil
from pathlib import Path

DEFAULT_BOARD = "de10-lite"
NO_BOARD = "none"
BUSES = ("axi4-lite", "avalon-mm")
PROJECT = "project"  # the board's project, within a build folder
TOP = "top"  # the top module and the stem of its files: no tool ever sees a spec's name


def board_names() -> tuple[str, ...]:
    """A name for each file in ``catalog``, the default first, then ``NO_BOARD``. It imports none of them."""
    files = pkgutil.iter_modules([str(Path(__file__).with_name("catalog"))])
    names = {file.name.replace("_", "-") for file in files}
    return (DEFAULT_BOARD, *sorted(names - {DEFAULT_BOARD}), NO_BOARD)
