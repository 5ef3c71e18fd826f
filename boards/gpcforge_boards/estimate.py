"""Whether a core fits a board, judged on an ECP5 because its tools are open."""

import json
import os
import tempfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from shutil import copyfile
from typing import Any

from gpcforge.cache import cached_folder, digest
from gpcforge.files import write_json
from gpcforge.fixed import memories as memory_resources
from gpcforge.fixed.resources import DE10_LITE, LABELS, Capacity, Resources
from gpcforge.progress import stage
from gpcforge_boards import ecp5
from gpcforge_boards.registered import TOP, registered_top

DEVICE = "LFE5U-85F, speed grade 6"
LEAST_FMAX_MHZ = 60
LOGS = ("yosys.log", "nextpnr.log")

_SYNTHESIS = "-nolutram"  # MAX 10 has no LUT RAM
_ROUTING = f"--85k --speed 6 --package CABGA381 --freq {LEAST_FMAX_MHZ}"


@dataclass(frozen=True)
class Estimate:
    """Resources and speed, the port registers included.

    Members
    -------
    fmax_mhz : None if the design is too large to be worth routing.
    critical_path : its steps, each with ``type``, ``delay_ns``, ``cell`` and, if routing, ``net``.
    logs : the folder that holds ``LOGS``.
    routing_seconds : nextpnr's processor time, which other work on the machine does not lengthen.
    """

    luts: int
    registers: int
    multipliers: int
    m9k_blocks: int
    fmax_mhz: float | None
    critical_path: list[dict[str, Any]]
    logs: Path
    dp16kd_blocks: int = 0
    routing_seconds: float | None = None

    @property
    def size(self) -> Resources:
        return Resources(**{field.name: getattr(self, field.name) for field in fields(Resources)})

    def misses(self, capacity: Capacity = DE10_LITE) -> list[str]:
        """The limits that the design is past, in words."""
        size, limits = self.size, capacity.limits
        misses = [
            f"{getattr(size, key)} {LABELS[key]} (at most {limits[key]})" for key in capacity.exceeded(size)
        ]
        if self.fmax_mhz is not None and self.fmax_mhz < LEAST_FMAX_MHZ:
            misses.append(f"{self.fmax_mhz:.2f} MHz (at least {LEAST_FMAX_MHZ})")
        return misses

    def figures(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "logs"}


def estimate(
    verilog: str,
    module: str,
    inputs: Mapping[str, int],
    outputs: Mapping[str, int],
    capacity: Capacity = DE10_LITE,
    *,
    seed: int = 1,
) -> Estimate:
    """Place and route ``module``, given the widths of its ports other than ``clk``, if it fits. Cached."""
    top = registered_top(module, inputs, outputs)
    recipe = str((_SYNTHESIS, _ROUTING, seed, capacity.limits, ecp5.tool_versions(), Estimate.__match_args__))
    # Those files pick the placer, and count the blocks.
    key = digest(
        verilog, top, recipe, *(Path(str(it.__file__)).read_bytes() for it in (ecp5, memory_resources))
    )

    def keep(kept: Path) -> None:
        with tempfile.TemporaryDirectory() as work:
            write_json(kept / "figures.json", _measure(verilog, top, Path(work), capacity, seed).figures())
            for log in LOGS:
                copyfile(Path(work) / log, kept / log)

    entry = cached_folder("estimates", key, keep)
    return Estimate(**json.loads((entry / "figures.json").read_text()), logs=entry)


def m9k_blocks(memory: ecp5.Memory) -> int:
    """The blocks that Quartus gives a memory, with a copy for each read port."""
    return memory_resources.m9k_blocks(memory.depth, memory.width) * memory.read_ports


def pack(verilog: str, top: str, folder: Path) -> Estimate:
    """The size before placement. The netlist stays in ``folder``."""
    (folder / "core.v").write_text(verilog)
    (folder / "top.v").write_text(top)
    with stage("Synthesising with Yosys"):
        memories = ecp5.synthesise(folder, ["core.v", "top.v"], TOP, _SYNTHESIS)
        cells = ecp5.packed_cells(folder, _ROUTING.split())
    return Estimate(
        luts=cells["TRELLIS_COMB"],
        registers=cells["TRELLIS_FF"],
        multipliers=cells["MULT18X18D"],
        m9k_blocks=sum(map(m9k_blocks, memories)),
        fmax_mhz=None,
        critical_path=[],
        logs=folder,
        dp16kd_blocks=cells["DP16KD"],
    )


def _measure(verilog: str, top: str, folder: Path, capacity: Capacity, seed: int) -> Estimate:
    packed = pack(verilog, top, folder)
    if packed.misses(capacity):
        return packed
    before = os.times()
    with stage(f"Placing and routing {packed.luts} LUT4s with nextpnr, which can take minutes"):
        report = ecp5.nextpnr(folder, [*_ROUTING.split(), *ecp5.layout_options(seed)])
    after = os.times()
    # Windows reports no time for children.
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    fmax = min(clock["achieved"] for clock in report["fmax"].values())
    return replace(
        packed, fmax_mhz=fmax, critical_path=_critical_path(report), routing_seconds=seconds or None
    )


def _critical_path(report: dict[str, Any]) -> list[dict[str, Any]]:
    # Paths from and to the pins are reported too, and are not the core's.
    clocked = [path for path in report["critical_paths"] if "<async>" not in (path["from"], path["to"])]
    return [
        {"type": step["type"], "delay_ns": round(step["delay"], 3), "cell": step["to"]["cell"]}
        | ({"net": step["net"]} if "net" in step else {})
        for path in clocked[:1]
        for step in path["path"]
    ]
