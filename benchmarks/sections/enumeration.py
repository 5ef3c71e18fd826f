"""Cycles against the memory for stored regions."""

from itertools import product
from pathlib import Path

from harness.jobs import in_workers
from harness.runs import case_spec
from harness.section import Measured, Options, Row, Rows, Section, key
from harness.tables import Column, by_case, by_key, cases_of, swept
from testbed.audits import audit_loops

from gpcforge.core.design import Design
from gpcforge.design.generate import generate
from gpcforge.reading import example_names, with_overrides
from gpcforge.worst_case.region import Region
from gpcforge_sim.backends.choose import open_device
from sections.certificates import certified

KILOBITS = (0, 16, 64, 1024)  # with none, the active-set solver works alone
_LOOPS, _STEPS, _SEED = 10, 150, 2024

COLUMNS: dict[str, Column] = {
    "regions": "stored",
    "all of them": "complete",
    "kilobits used": "kilobits",
    "worst cycles: design's loops": "worst_cycles_in_loops",
    "fresh loops": "worst_cycles_in_fresh_loops",
    "design's samples of every kind": "worst_cycles",
    "untrue statuses": "untrue",
}


def _design(case: str, kilobits: int) -> Design:
    spec = case_spec(case, "explicit" if kilobits else "active-set")
    return generate(with_overrides(spec, {"solver.memory": kilobits}) if kilobits else spec)


def proved(case: str, kilobits: int) -> Row:
    design = _design(case, kilobits)
    stored = design.report.get("regions", {}).get("stored", 0)
    return certified(design, Region(design.qp)) | {"stored": stored, "multipliers": design.multipliers}


def within(case: str, kilobits: int) -> Row:
    design = _design(case, kilobits)
    with open_device(design, "model") as device:
        fresh = audit_loops(design, device, loops=_LOOPS, steps=_STEPS, seed=_SEED)
    regions = design.report.get("regions", {"stored": 0, "complete": False, "kilobits": 0})
    figures = {"worst_cycles_in_fresh_loops": fresh.worst_cycles, "untrue": fresh.untrue}
    return regions | design.report["random_inputs"] | figures


def measure(options: Options) -> Measured:
    return in_workers(within, product(options.cases, KILOBITS), options)


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, budget=swept(rows))


def plot(rows: Rows, file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for case in example_names():
        if found := [row for budget in swept(rows) if "stored" in (row := rows.get(key(case, budget), {}))]:
            used = [row["kilobits"] for row in found]
            (line,) = axes.plot(used, [row["worst_cycles_in_loops"] for row in found], "o-", label=case)
            axes.plot(
                used, [row["worst_cycles_in_fresh_loops"] for row in found], "x:", color=line.get_color()
            )
    axes.set_xscale("symlog", linthresh=8)
    axes.set(yscale="log", xlabel="kilobits of stored regions", ylabel="worst cycles")
    axes.set_title("solid: the design's random loops; dotted: fresh ones", fontsize="medium")
    axes.grid(alpha=0.3, which="both")
    figure.legend(loc="outside right upper")
    figure.savefig(file, dpi=110)


SECTION = Section(
    "Cycles against stored regions",
    "Each example with `--solver explicit` and each `solver.memory`, in kilobits, on the `model` back end; "
    "a budget of 0 is the active-set solver alone. "
    f"{_LOOPS} fresh loops of {_STEPS} samples stand beside the design's own. The design's figures count "
    "the engine alone, and the fresh ones the whole core.",
    measure,
    render,
    plot,
)
PROVED_SECTION = Section(
    "Partial enumeration",
    "The certificate with no stored region, and with the slowest regions that fit `solver.memory`, in "
    "kilobits. Cimini lowered a certified worst case by 15.4% in this way, on another problem and in "
    "arithmetic operations.",
    lambda options: in_workers(proved, product(("siso", "column"), (0, 16, 64)), options, alone=True),
    lambda rows: by_key(
        rows,
        {
            "regions": "stored",
            "multipliers": "multipliers",
            "kind": "kind",
            "certified cycles": "cycles",
            "witness on RTL": lambda row: row.get("witness"),
        },
        case=cases_of(rows),
        memory=swept(rows),
    ),
)
