"""Back ends by name. Each imports its simulator only when it is opened."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from gpcforge.core.block import Block
from gpcforge.core.device import Device
from gpcforge.progress import note
from gpcforge_sim.backends.bench import Bench, Stress
from gpcforge_sim.backends.pins import Simulator

HARDWARE_BACKENDS = ("amaranth", "rtl", "cocotb")
BACKENDS = ("exact", "model", *HARDWARE_BACKENDS)


def default_backend() -> str:
    from gpcforge_sim.verilator import missing_tool

    if reason := missing_tool():
        note(f"{reason} Using the slower amaranth back end.")
        return "amaranth"
    return "rtl"


@contextmanager
def open_device(
    design: Block, backend: str, *, vcd: Path | None = None, stress: Stress | None = None
) -> Iterator[Device]:
    """The design's core, just reset. ``vcd`` and ``stress`` apply to the hardware back ends."""
    if backend == "model":
        yield design.golden_model()
        return
    # Generous, so that a late core shows as wrong cycles and only a stuck one as hung.
    patience = 2 * (design.latency_bound + design.recovery_cycles) + 100
    with _simulator(design, backend, vcd) as simulator:
        yield Bench(simulator, design.ports.input, patience=patience, stress=stress)


def _simulator(design: Block, backend: str, vcd: Path | None) -> AbstractContextManager[Simulator]:
    from gpcforge_hw.verilog import core_verilog, make_core

    clock = design.clock
    if backend == "rtl":
        from gpcforge_sim.backends.rtl import rtl_simulator

        return rtl_simulator(core_verilog(design), design.ports, clock=clock, vcd=vcd)
    if backend == "cocotb":
        from gpcforge_sim.backends.cocotb_host import cocotb_simulator

        return cocotb_simulator(core_verilog(design), clock=clock, vcd=vcd)
    if backend == "amaranth":
        from gpcforge_sim.backends.pysim import amaranth_simulator

        return amaranth_simulator(make_core(design), clock=clock, vcd=vcd)
    raise ValueError(f"{backend!r} is not a back end with a core")
