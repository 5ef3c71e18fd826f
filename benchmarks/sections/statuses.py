"""What the cores report on the two sets of random inputs, and whether it is true."""

from functools import partial

from harness.jobs import in_workers
from harness.runs import case_spec
from harness.section import METHODS, Measured, Options, Row, Rows, Section
from harness.tables import Column, by_case
from testbed.audits import audit_loops, audit_region

from gpcforge.design.generate import generate
from gpcforge.status import Status
from gpcforge_sim.backends.choose import open_device

SEED = 1000  # the generator tunes on other seeds
INPUTS = ("loops", "region")
LOOPS, LOOP_STEPS = 25, 200
HISTORIES, HISTORY_STEPS = 100, 20


def audited(case: str, solver: str, inputs: str) -> Row:
    design = generate(case_spec(case, solver))
    with open_device(design, "rtl") as device:
        device.reset()
        if inputs == "loops":
            audit = audit_loops(design, device, loops=LOOPS, steps=LOOP_STEPS, seed=SEED)
        else:
            audit = audit_region(design, device, histories=HISTORIES, steps=HISTORY_STEPS, seed=SEED)
    return vars(audit) | {"statuses": dict(audit.statuses)}


def _percent(part: int, whole: int) -> str:
    return f"{100 * part / whole:.2f}%" if whole else "none"


def _share(status: Status, row: Row) -> str:
    return _percent(row["statuses"].get(status.name.lower(), 0), sum(row["statuses"].values()))


def _share_of(figure: str, row: Row) -> str | None:
    return _percent(row[figure], sum(row["statuses"].values())) if figure in row else None


COLUMNS: dict[str, Column] = {
    **{status.name.lower(): partial(_share, status) for status in Status},
    "outside the ranges": partial(_share_of, "out_of_range"),
    "range, inside them": partial(_share_of, "range_inside"),
    "feasible": partial(_share_of, "feasible"),
    "optimal, of feasible": lambda row: _percent(row["feasible_optimal"], row["feasible"]),
    "untrue": "untrue",
    "broken limits": "broken_limits",
    "worst cycles": "worst_cycles",
}


def measure(options: Options) -> Measured:
    return in_workers(audited, [(*it, inputs) for it in options.designs for inputs in INPUTS], options)


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, solver=METHODS, inputs=INPUTS)


SECTION = Section(
    "Statuses on random inputs",
    f"On the `rtl` back end. `loops` is {LOOPS} closed loops of {LOOP_STEPS} samples, with random reachable "
    f"setpoints and small disturbances. `region` is {HISTORIES} histories of {HISTORY_STEPS} samples whose "
    "outputs and setpoints are drawn uniformly from the ranges. The exact QP and the ranges decide what "
    "is counted, never the core. A sample is `outside the ranges` while the QP remembers a signal that "
    "left its range, or if the exact input would leave its own. It is `feasible` if it is inside them and "
    "every limit can be met, so any `range` or `capped` there lowers `optimal, of feasible`. "
    "`untrue` counts the samples whose status "
    "claims what the exact QP denies, and `broken limits` the moves that break an input limit.",
    measure,
    render,
)
