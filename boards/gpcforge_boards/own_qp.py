"""The build folder of a user's own QP: Verilog and a manifest."""

from pathlib import Path
from typing import Any

from gpcforge.files import staged_output, write_json
from gpcforge.own_qp import QPDesign
from gpcforge_boards.bare import MANIFEST, core_files, describe_ports, write_verilog


def build_qp(design: QPDesign, folder: Path | str) -> dict[str, Any]:
    """Write the Verilog and the manifest, which is also returned."""
    engine = design.datapath.engine
    with staged_output(Path(folder), writes=core_files(design.name)) as staging:
        manifest = {
            **write_verilog(design, staging),
            "name": design.name,
            "solver": engine.method,
            "multipliers": design.datapath.multipliers,
            "iteration_cap": engine.iteration_cap,
            "latency_bound": design.latency_bound,
            "recovery_cycles": design.recovery_cycles,
            "tolerance": design.tolerance.tolist(),
            "random_inputs": design.report,
            **describe_ports(design.ports),
        }
        write_json(staging / MANIFEST, manifest)
    return manifest
