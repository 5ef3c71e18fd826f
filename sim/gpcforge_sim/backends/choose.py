"""Back ends by name. Each imports its simulator only when it is opened."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from gpcforge.core.block import Block
from gpcforge.core.design import Design
from gpcforge.core.device import Device
from gpcforge.errors import ToolError
from gpcforge.progress import note
from gpcforge.store.design_file import SPEC_FILE
from gpcforge_sim.backends.bench import Bench, Stress
from gpcforge_sim.backends.pins import Simulator

if TYPE_CHECKING:
    from gpcforge.link.folder import BuildFolder
    from gpcforge_boards.built import BuiltCore

HARDWARE_BACKENDS = ("amaranth", "rtl", "cocotb")
BACKENDS = ("exact", "model", *HARDWARE_BACKENDS)


def default_backend(built: "BuiltCore | None" = None) -> str:
    from gpcforge_sim.verilator import missing_tool

    if built and built.folder.design.retired:
        _require_compiler(built)
    if reason := missing_tool():
        note(f"{reason} Using the slower amaranth back end.")
        return "amaranth"
    return "rtl"


@contextmanager
def open_device(
    design: Block,
    backend: str,
    *,
    vcd: Path | None = None,
    stress: Stress | None = None,
    built: "BuiltCore | None" = None,
) -> Iterator[Device]:
    """The design's core, just reset. ``vcd`` and ``stress`` apply to the hardware back ends.

    ``built`` is the Verilog in the design's build folder, which they then run in place of a new core.
    """
    if backend == "model" and not (built and built.folder.design.retired):
        yield design.golden_model()
        return
    if backend == "model" and built:
        _require_compiler(built)
        backend = "rtl"
    # Generous, so that a late core shows as wrong cycles and only a stuck one as hung.
    patience = 2 * (design.latency_bound + design.recovery_cycles) + 100
    patience += len(built.folder.image) if built else 0  # a retuned core loads these first
    with _simulator(design, backend, vcd, built) as simulator:
        yield Bench(simulator, design.ports.input, patience=patience, stress=stress)


@contextmanager
def folder_model(folder: "BuildFolder") -> Iterator[Device]:
    """What a board with this build must answer: the golden model, or a retired solver's own Verilog."""
    from gpcforge_boards.built import built_core

    built = built_core(folder) if folder.design.retired else None
    with open_device(folder.design, "model", built=built) as device:
        device.reset()
        yield device


def has_model(design: Design) -> bool:
    from gpcforge_sim.verilator import missing_tool

    return not (design.retired and missing_tool())


def _require_compiler(built: "BuiltCore") -> None:
    from gpcforge_sim.verilator import missing_tool

    if reason := missing_tool():
        raise ToolError(
            f"{built.folder.path}: this build's solver is no longer made, so its own Verilog is its model, "
            f"and must be compiled. {reason} Or build it again from its {SPEC_FILE}."
        )


def _simulator(
    design: Block, backend: str, vcd: Path | None, built: "BuiltCore | None"
) -> AbstractContextManager[Simulator]:
    from gpcforge_hw.verilog import Verilog, core_verilog, make_core
    from gpcforge_sim.backends.built import loaded_verilog, require_reproduced

    def verilog() -> Verilog:
        return loaded_verilog(built) if built else core_verilog(design)

    clock = design.clock
    if backend == "rtl":
        from gpcforge_sim.backends.rtl import rtl_simulator

        return rtl_simulator(verilog(), design.ports, clock=clock, vcd=vcd)
    if backend == "cocotb":
        from gpcforge_sim.backends.cocotb_host import cocotb_simulator

        return cocotb_simulator(verilog(), clock=clock, vcd=vcd)
    if backend == "amaranth":
        from gpcforge_sim.backends.pysim import amaranth_simulator

        if built:
            require_reproduced(built)
        return amaranth_simulator(make_core(design), clock=clock, vcd=vcd)
    raise ValueError(f"{backend!r} is not a back end with a core")
