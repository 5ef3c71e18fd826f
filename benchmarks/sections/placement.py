"""The designs of ``routing``, placed but not routed."""

import re
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from harness.tables import by_case

from gpcforge_boards import ecp5
from gpcforge_boards.estimate import Estimate, pack
from gpcforge_boards.registered import registered_top
from sections import routing

COLUMNS = {name: column for name, column in routing.COLUMNS.items() if name not in ("Fmax, MHz", "misses")}
COLUMNS["placer's Fmax, MHz"] = lambda row: row["fmax_mhz"] or "too large to place"


def placement(verilog: str, module: str, inputs: Mapping[str, int], outputs: Mapping[str, int]) -> Estimate:
    """As ``estimate``, but it stops before the routing, which takes longest. Fmax is the placer's guess."""
    with tempfile.TemporaryDirectory() as work:
        folder = Path(work)
        packed, options = pack(verilog, registered_top(module, inputs, outputs), folder)
        if packed.misses():
            return packed
        ecp5.nextpnr(folder, [*options, "--no-route"])
        guesses = re.findall(
            r"Max frequency for clock .*: ([\d.]+) MHz", (folder / "nextpnr.log").read_text()
        )
    return replace(packed, fmax_mhz=float(guesses[-1]))


SECTION = replace(
    routing.SECTION,
    title="Size before routing",
    method="The same flow, stopped after placement, which takes a small part of the time. Sizes are final. "
    "The Fmax is the placer's guess, and shows nothing about closing timing.",
    measure=partial(routing.measure, tool=placement),
    render=lambda rows: by_case(rows, COLUMNS, design=routing.DESIGNS),
)
