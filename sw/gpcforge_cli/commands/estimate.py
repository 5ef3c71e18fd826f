"""``gpcforge estimate``: place and route a design's core, and judge it against its board's capacity."""

from pathlib import Path
from shutil import copyfile
from typing import Any

from gpcforge.core.block import Block
from gpcforge.design.generate import generate
from gpcforge.design.size import size_warnings
from gpcforge.errors import DesignError
from gpcforge.files import staged_output, write_json
from gpcforge.fixed.resources import COMMON, DE10_LITE, LABELS, Capacity
from gpcforge.progress import note
from gpcforge.spec import Spec
from gpcforge_boards import ecp5
from gpcforge_boards import estimate as device
from gpcforge_boards.built import BuiltCore
from gpcforge_cli.builds import provenance
from gpcforge_cli.results.outcome import Outcome, row
from gpcforge_hw.verilog import core_verilog, port_widths


def estimate(spec: Spec, out: Path, *, built: BuiltCore | None = None) -> Outcome:
    """Write the figures and the tools' logs to ``out``. With ``built``, they are of that folder's Verilog."""
    with staged_output(out) as folder:
        design = built.folder.design if built else generate(spec)
        if design.faults:
            raise DesignError(". ".join(design.faults))
        for warning in size_warnings(design.datapath, design.capacity):
            note(f"warning: {spec.source}: {warning}")
        summary = {"name": spec.name} | design.figures() | {"facts": design.report} | provenance(built)
        return place_and_route(design, summary, folder, out, design.warnings, design.capacity, built)


def place_and_route(
    design: Block,
    summary: dict[str, Any],
    folder: Path,
    out: Path,
    warnings: tuple[str, ...] = (),
    capacity: Capacity = DE10_LITE,
    built: BuiltCore | None = None,
) -> Outcome:
    """Write to ``folder``, which is staged for ``out``. ``summary`` has at least ``name`` and ``solver``."""
    verilog = built.verilog if built else core_verilog(design)
    ports = port_widths(design.ports, loadable=bool(built and built.folder.design.loadable))
    result = device.estimate(verilog.text, verilog.module, *ports, capacity)
    misses = result.misses(capacity)
    failures = [f"the design misses the device's limits: {', '.join(misses)}"] if misses else []
    figures = result.figures() | {
        "logic_elements": result.size.logic_elements,
        "device": device.DEVICE,
        "limits": capacity.limits | {"fmax_mhz": device.LEAST_FMAX_MHZ},
        "tools": ecp5.tool_versions(),
    }
    summary = summary | figures | {"warnings": list(warnings), "failures": failures}
    write_json(folder / "estimate.json", figures)
    write_json(folder / "summary.json", summary)
    for log in device.LOGS:
        copyfile(result.logs / log, folder / log)

    speed = "not routed: too large" if result.fmax_mhz is None else f"{result.fmax_mhz:.1f} MHz"
    limits = dict.fromkeys(COMMON, "") | {key: f" of {limit}" for key, limit in capacity.limits.items()}
    report = (
        f"{summary['name']}: {summary['solver']} on the {device.DEVICE}",
        *(row(label, f"{figures[key]}{limits[key]}") for key, label in LABELS.items() if key in limits),
        row("Fmax", f"{speed} (needs {device.LEAST_FMAX_MHZ} MHz)"),
    )
    return Outcome(out, summary, report, warnings, tuple(failures))
