"""The names of the files that come with a bare core, and the writing of them."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gpcforge.core.block import Block
from gpcforge.core.design import Design
from gpcforge.ownership import file_digest
from gpcforge_boards.handoff.driver import driver_texts
from gpcforge_boards.handoff.template import filled
from gpcforge_boards.handoff.testbench import testbench_text
from gpcforge_boards.handoff.vectors import Vector
from gpcforge_hw.buses.protocols import PROTOCOLS
from gpcforge_hw.buses.register_map import register_map
from gpcforge_hw.buses.verilog import wrapper_verilog

# What follows the module's name, by the manifest's key.
_ALWAYS = {"testbench": "_tb.v", "constraints": ".sdc", "fusesoc": ".core"}
_DRIVER = (".h", ".c")


def handoff_files(module: str, bus: str | None = None) -> list[str]:
    endings = [*_ALWAYS.values(), *((f"{PROTOCOLS[bus].suffix}.v", *_DRIVER) if bus else ())]
    return [module + ending for ending in endings]


def earlier_handoff_files(folder: Path) -> list[str]:
    """Those that an earlier build may have left, under any module's name. Some may be the user's own."""
    patterns = {pattern for bus in PROTOCOLS for pattern in handoff_files("*", bus)}
    return sorted({file.name for pattern in patterns for file in folder.glob(pattern)})


def write_wrapper(design: Design, bus: str, folder: Path, manifest: dict[str, Any]) -> None:
    """Write a bus wrapper's Verilog, and add it to ``manifest``."""
    protocol, module, registers = PROTOCOLS[bus], manifest["module"], register_map(design)
    wrapper = wrapper_verilog(design, module, bus, words=len(manifest["parameters"]))
    file = folder / f"{wrapper.module}.v"
    file.write_text(wrapper.text, encoding="utf-8")
    manifest["verilog"].append(file.name)
    manifest["digests"][file.name] = file_digest(file)
    manifest["bus"] = {
        "protocol": bus,
        "module": wrapper.module,
        "ports": {"clock": protocol.clock, "reset": protocol.reset, "interrupt": protocol.interrupt},
        "driver": [module + ending for ending in _DRIVER],
        "span": registers.span,
        "registers": [register.described() for register in registers.registers],
    }


def write_handoff(design: Block, folder: Path, manifest: dict[str, Any], scenario: Sequence[Vector]) -> None:
    """Write the files for the Verilog that ``manifest`` describes, and add their names to it."""
    module, bus, image = manifest["module"], manifest.get("bus"), manifest.get("parameters", ())
    top, clock = (bus["module"], bus["ports"]["clock"]) if bus else (module, "clk")
    names = {key: module + ending for key, ending in _ALWAYS.items()}
    bench = testbench_text(design, module, scenario, image=image, retuned=bool(manifest.get("retuned")))
    blanks = {"module": module, "top": top, "verilog": json.dumps(manifest["verilog"])}
    texts = {
        names["testbench"]: bench,
        names["constraints"]: _clock_constraint(top, clock, manifest.get("clock", design.clock)),
        names["fusesoc"]: filled("fusesoc.core.in", blanks),
    }
    if bus:
        assert isinstance(design, Design)
        for ending, text in zip(_DRIVER, driver_texts(design, module, image), strict=True):
            texts[module + ending] = text
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    manifest |= names


def _clock_constraint(top: str, port: str, hertz: float) -> str:
    picoseconds = int(1e12 / hertz + 1e-6)  # rounded down, which is the safe side
    return (
        f"# The clock of {top}, {hertz / 1e6:g} MHz, as the top of a project. Written by gpcforge.\n"
        "# Inside a larger design, constrain the clock where it enters that design.\n"
        f"create_clock -name {port} -period {picoseconds / 1000:.3f} [get_ports {{{port}}}]\n"
    )
