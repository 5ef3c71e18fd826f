"""The designs of ``routing``, placed but not routed."""

from dataclasses import replace
from functools import partial

from harness.tables import by_case

from gpcforge_boards.estimate import placement
from sections import routing

COLUMNS = {name: column for name, column in routing.COLUMNS.items() if name not in ("Fmax, MHz", "misses")}
COLUMNS["placer's Fmax, MHz"] = lambda row: row["fmax_mhz"] or "too large to place"

SECTION = replace(
    routing.SECTION,
    title="Size before routing",
    method="The same flow, stopped after placement, which takes a small part of the time. Sizes are final. "
    "The Fmax is the placer's guess, and shows nothing about closing timing.",
    measure=partial(routing.measure, tool=placement),
    render=lambda rows: by_case(rows, COLUMNS, design=routing.DESIGNS),
)
