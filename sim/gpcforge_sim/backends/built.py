"""A build folder's own Verilog, as the simulators take it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from gpcforge.cache import cached_text, code_digest, digest
from gpcforge.errors import InputError
from gpcforge.progress import stage
from gpcforge.store.fingerprint import fingerprint
from gpcforge_boards.built import BuiltCore
from gpcforge_hw.verilog import Verilog, convert, core_verilog

if TYPE_CHECKING:
    from amaranth.lib.wiring import Component

    from gpcforge_hw.cores.stored import StoredCore


def loaded_verilog(built: BuiltCore) -> Verilog:
    """The core, with the folder's parameters in it by the time that it accepts a sample."""
    return around(built, lambda core: core, "retuned") if built.folder.retuned else built.verilog


def around(
    built: BuiltCore,
    outer: Callable[["StoredCore"], "Component"],
    name: str,
    *options: float,
    gated: bool = False,
) -> Verilog:
    """The folder's Verilog inside other hardware. ``name`` and ``options`` tell that apart in the cache."""
    folder, module = built.folder, f"{built.verilog.module}_{name}"
    design = folder.design
    source = code_digest("gpcforge_hw", "gpcforge_boards", "gpcforge_sim")
    given = (design.ports, design.identity, folder.image, folder.retuned, options, gated)

    def elaborate() -> str:
        with stage("Generating the Verilog around the build's core"):
            from gpcforge_hw.cores.stored import StoredCore

            core = StoredCore(
                design, built.verilog.module, image=folder.image, retuned=folder.retuned, gated=gated
            )
            return convert(outer(core), module).text

    text = cached_text("verilog", digest(module, fingerprint(given), source), elaborate)
    return Verilog(text + built.verilog.text, module)


def require_reproduced(built: BuiltCore) -> None:
    """Amaranth's simulator runs the generator's core, which must therefore be the folder's."""
    design = built.folder.design
    if built.folder.retuned or design.retired or core_verilog(design) != built.verilog:
        raise InputError(
            f"{built.folder.verilog_file}: the amaranth back end cannot run Verilog, and this gpcforge does "
            "not generate that file from the design beside it. Use --backend rtl"
            + ("." if design.retired else ", or with no C++ compiler --backend model.")
        )
