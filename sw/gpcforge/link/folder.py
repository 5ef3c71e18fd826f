"""A build folder, as the link and the simulators need it."""

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gpcforge.core.design import Design
from gpcforge.core.loop import Loop
from gpcforge.design.loop import describe_loop, make_loop
from gpcforge.errors import InputError
from gpcforge.link.protocol import WORD_BITS
from gpcforge.store.design_file import MANIFEST, SPEC_FILE, load_design

MANIFEST_FORMAT = 1


@dataclass(frozen=True)
class BuildFolder:
    """A build folder's design, and what its manifest says.

    Members
    -------
    image : the parameters of a loadable design, and nothing for a fixed one.
    digests : of each Verilog file as it was built. Version 0.1.0 recorded none.
    retuned : the Verilog starts with other parameters than ``image``.
    io : of its stand-alone loop, if it has one.
    """

    path: Path
    design: Design
    clock: float
    baud: int
    image: tuple[int, ...]
    sample_time: float
    module: str
    digests: dict[str, str]
    retuned: bool
    io: dict[str, Any] | None = None

    @property
    def verilog_file(self) -> Path:
        return self.path / f"{self.module}.v"

    def loop(self) -> Loop:
        """The stand-alone loop that the board was built with."""
        if self.io is None:
            raise InputError(
                f"{self.path}: this build has no stand-alone loop; add [io] to its spec, and build"
            )
        depth, identity = self.io.get("capture"), str(self.io.get("loop_id"))
        if self.design.spec.io and isinstance(depth, int) and depth > 0:
            loop = make_loop(self.design, depth=depth)
            described = describe_loop(self.design, loop)
            # A retuned spec names the plant on the chip in other words, so its identity is the manifest's.
            if self.retuned and re.fullmatch("[0-9a-f]{8}", identity):
                loop, described["loop_id"] = replace(loop, identity=int(identity, 16)), identity
            if all(self.io.get(key) == described[key] for key in ("loop_id", "row", "record")):
                return loop
        raise InputError(
            f"{self.path / SPEC_FILE}: its [io], sample time or plant is not what the manifest describes. "
            "Put back what was built, or run `gpcforge build` again."
        )


def read_build(path: Path) -> BuildFolder:
    design = load_design(path)
    file, hardware = path / MANIFEST, design.spec.hardware
    try:
        manifest = json.loads(file.read_text(encoding="utf-8"))
        if manifest.get("format", MANIFEST_FORMAT) > MANIFEST_FORMAT:
            raise InputError(f"{file}: a newer gpcforge wrote this manifest; upgrade, or build it again")
        sample_time = float(manifest.get("sample_time", design.spec.sample_time))
        module, digests = str(manifest.get("module", "")), dict(manifest.get("digests", {}).items())
        clock, baud = float(manifest.get("clock", hardware.clock)), int(manifest.get("baud", hardware.baud))
        io = dict(manifest["io"].items()) if "io" in manifest else None
        image = tuple(int(word) for word in manifest.get("parameters", ()))
        identity = int(manifest.get("design_id", f"{design.identity:x}"), 16)
    except (OSError, ValueError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{file}: cannot read this manifest ({error}); build it again") from error
    sound = clock > 0 and baud > 0 and all(0 <= word < 1 << WORD_BITS for word in image)
    if not sound or identity != design.identity or bool(image) != design.loadable:
        raise InputError(f"{file}: this manifest does not describe the design beside it; build it again")
    retuned = design.loadable and bool(manifest.get("retuned"))
    return BuildFolder(path, design, clock, baud, image, sample_time, module, digests, retuned, io)
