"""What the link needs from a build folder."""

import json
from dataclasses import dataclass
from pathlib import Path

from gpcforge.core.design import Design
from gpcforge.errors import InputError
from gpcforge.link.protocol import WORD_BITS
from gpcforge.store.design_file import load_design


@dataclass(frozen=True)
class BuildFolder:
    """``image`` holds the parameters of a loadable design, and nothing for a fixed one."""

    path: Path
    design: Design
    clock: float
    baud: int
    image: tuple[int, ...]


def read_build(path: Path) -> BuildFolder:
    design = load_design(path)
    file, hardware = path / "manifest.json", design.spec.hardware
    try:
        manifest = json.loads(file.read_text(encoding="utf-8"))
        clock, baud = float(manifest.get("clock", hardware.clock)), int(manifest.get("baud", hardware.baud))
        image = tuple(int(word) for word in manifest.get("parameters", ()))
        identity = int(manifest.get("design_id", f"{design.identity:x}"), 16)
    except (OSError, ValueError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{file}: cannot read this manifest ({error}); build it again") from error
    sound = clock > 0 and baud > 0 and all(0 <= word < 1 << WORD_BITS for word in image)
    if not sound or identity != design.identity or bool(image) != design.loadable:
        raise InputError(f"{file}: this manifest does not describe the design beside it; build it again")
    return BuildFolder(path, design, clock, baud, image)
