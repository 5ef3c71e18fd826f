"""One long loop for each of two plants on the compiled RTL, with no reset."""

from functools import partial

from harness.jobs import in_workers
from harness.runs import case_spec
from harness.section import Measured, Options, Row, Rows, Section
from harness.tables import Column, cell, markdown
from testbed.audits import audit_loops

from gpcforge.design.generate import generate
from gpcforge_sim.backends.choose import open_device

NOISE = 2e-4  # of the output's range
SEED = 4100  # no margin may be fitted to this seed
PLANTS = ("siso", "wood-berry")

FIGURES: dict[str, Column] = {
    "samples": lambda row: sum(row["statuses"].values()),
    "statuses": "statuses",
    "outside the ranges": "out_of_range",
    "the most of those in a row": "longest_outside",
    "`range`, inside the ranges": "range_inside",
    "optimal, of feasible": lambda row: f"{100 * row['feasible_optimal'] / row['feasible']:.3f}%",
    "untrue statuses": "untrue",
    "broken limits": "broken_limits",
    "worst error, in tolerances": "worst_error",
    "worst cycles": "worst_cycles",
}


def soak(case: str, samples: int) -> Row:
    design = generate(case_spec(case, "admm"))
    with open_device(design, "rtl") as device:
        audit = audit_loops(design, device, loops=1, steps=samples, seed=SEED, noise=NOISE)
    return vars(audit) | {"statuses": dict(audit.statuses)}


def measure(options: Options) -> Measured:
    return in_workers(partial(soak, samples=options.rows), [(case,) for case in PLANTS], options)


def render(rows: Rows) -> str:
    """A column for each plant."""
    cases = [case for case in PLANTS if case in rows]
    lines = ([name, *(cell(rows[case], figure) for case in cases)] for name, figure in FIGURES.items())
    return markdown(["figure", *cases], lines) if cases else ""


SECTION = Section(
    "A long run",
    "Each plant has ADMM on the `rtl` back end, in one loop of random setpoints, disturbances and noise of "
    f"{NOISE:.2%} of the range. The exact QP keeps its own history in floating point, so any drift of the "
    "core's state would show as error. A hang ends the run as a failure. The setpoints reach the ends of "
    "the range, so the outputs [pass them](architecture.md#a-measurement-outside-its-range) at times, and "
    "the loop must come back by itself. The other figures mean what they do in the table of statuses.",
    measure,
    render,
)
