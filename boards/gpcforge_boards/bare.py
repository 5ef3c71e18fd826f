"""The build for no board: the core's Verilog, and a manifest of its ports for a user's own design."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from gpcforge.design.design import Design
from gpcforge.design.ports import Status
from gpcforge.design.store import save_design
from gpcforge.files import write_json
from gpcforge_boards import NO_BOARD
from gpcforge_hw.parameters import parameter_image
from gpcforge_hw.verilog import core_verilog

MANIFEST_FORMAT = 1


def write_core(design: Design, folder: Path, board: str = NO_BOARD) -> dict[str, Any]:
    """Write the Verilog, the design with its spec, and the manifest, which is also returned."""
    verilog = core_verilog(design)
    source = f"{verilog.module}.v"
    manifest = {
        "format": MANIFEST_FORMAT,
        "name": design.spec.name,
        "module": verilog.module,
        "verilog": [source],
        "preview": int(design.qp.signals.preview),
        "status": {status.name.lower(): int(status) for status in Status},
        "input": [asdict(field) for field in design.ports.input.fields],
        "output": [asdict(field) for field in design.ports.output.fields],
        "design_id": f"{design.identity:016x}",
        "board": board,
        "baud": design.spec.hardware.baud,
        "loadable": design.loadable,
        **design_figures(design),
        "parameters": list(parameter_image(design)),
    }
    (folder / source).write_text(verilog.text, encoding="utf-8")
    write_json(folder / "manifest.json", manifest)
    save_design(design, folder)
    return manifest


def design_figures(design: Design) -> dict[str, Any]:
    """What every manifest and summary says of a design."""
    return {
        "solver": design.solver,
        "multipliers": design.multipliers,
        "iteration_cap": design.iteration_cap,
        "latency_bound": design.latency_bound,
        "recovery_cycles": design.recovery_cycles,
        "clock": design.spec.hardware.clock,
        "sample_time": design.spec.sample_time,
    }
