"""``plan`` as a function."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpcforge.errors import InputError
from gpcforge.reading.files import SpecFile, read_spec
from gpcforge.reading.parse import top_level
from gpcforge.systems import plain
from gpcforge_cli.api.result import Result, result_of
from gpcforge_cli.api.running import long_running
from gpcforge_cli.kinds import run_kind
from gpcforge_cli.kinds.plan import TRAJECTORY


@long_running
def plan(
    spec: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    plant: object | None = None,
    run_script: bool = False,
) -> Result:
    """Find the best open-loop input. ``spec`` may be a dict of keys; ``plant`` stands in for a script."""
    if isinstance(spec, Mapping):
        keys = {"format": 1, "name": "plan"} | top_level(plain(spec), "<spec>")
        if keys.pop("kind", "plan") != "plan":
            raise InputError('<spec>: kind: plan takes a spec of kind = "plan"; leave this key out')
        file = SpecFile("<spec>", "plan", keys)
    elif isinstance(spec, str | Path):
        file = read_spec(spec)
    else:
        raise InputError(f"a {type(spec).__name__} is not a plan's spec; give a file, or a dict of its keys")
    outcome = run_kind("plan", file, out, {}, plant=plant, run_script=run_script)
    table = np.genfromtxt(outcome.folder / TRAJECTORY, delimiter=",", names=True)
    trace = {"t": table["t"].copy()}
    for signal in "yux":
        if columns := [table[name] for name in table.dtype.names or () if name[0] == signal]:
            trace[signal] = np.column_stack(columns)
    return replace(result_of(outcome), trace=trace)
