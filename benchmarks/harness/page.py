"""The page of figures, rendered from the saved results alone."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from harness.runs import passed
from harness.section import CASES, SOLVERS, Rows, Section, key
from harness.tables import NOT_MEASURED, markdown

INTRODUCTION = """\
# Performance

`make bench` measures every figure here and writes this page from `benchmarks/results.json`.
No figure comes from a physical board.

    make bench LIPMWALK=FOLDER                              # everything
    make bench BENCH="--only solvers routing --cases siso"  # some; the others keep their last results
    make bench BENCH="--only"                               # only write this page

`python benchmarks/run.py --help` lists the options that shorten a run. Cycles count clock edges from a
sample to its move, on the emitted Verilog in Verilator. An error is the distance of an applied move from
DAQP's optimum of the same sample's QP.

## Summary

Worst cases over each example's scenario. The solver is the one that `auto` picks. The published method is
the fastest of the three that converged. The sections below give each column's method."""


def write_page(sections: Mapping[str, Section], results: Mapping[str, Rows], file: Path) -> None:
    header = ["case", "solver", "cycles", "published method", "speed-up", "µs at 50 MHz", "DAQP, µs"]
    header += ["OSQP, µs", "fits at 60 MHz"]
    parts = [INTRODUCTION, markdown(header, (_summary(case, results) for case in CASES))]
    for name, section in sections.items():
        parts += [f"## {section.title}", textwrap.fill(section.method, 110, break_on_hyphens=False)]
        if not (rows := results.get(name)):
            parts.append(f"This section (`--only {name}`) is {NOT_MEASURED}.")
            continue
        parts.append(section.render(rows))
        if section.plot and any("error" not in row for row in rows.values()):
            picture = file.parent / "figures" / f"{name}.png"
            picture.parent.mkdir(exist_ok=True)
            section.plot(rows, picture)
            parts.append(f"![{section.title}](figures/{picture.name})")
        dates, cpus = (
            " and ".join(sorted({row[field] for row in rows.values()})) for field in ("date", "cpu")
        )
        parts.append(f"Measured by `--only {name}` on {dates}, on {cpus}.")
    file.write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def _summary(case: str, results: Mapping[str, Rows]) -> list[Any]:
    def row(section: str, *parts: str) -> dict[str, Any]:
        return results.get(section, {}).get(key(case, *parts), {})

    routed, best = row("routing", "auto"), row("solvers", "auto")
    if "worst_cycles" not in best:
        return [case, NOT_MEASURED]
    cycles = best["worst_cycles"]
    converged = [r["cycles"] for solver in SOLVERS if (r := row("published", solver)).get("converged")]
    baseline = min(converged, default=None)
    return [
        case,
        best["solver"] + ("" if passed(best) else " (misses its tolerance or time)"),
        cycles,
        baseline,
        baseline and baseline / cycles,
        cycles / 50,
        *(row("cpu", peer).get("worst_us") for peer in ("daqp", "osqp")),
        not routed["misses"] if "misses" in routed else None,
    ]
