"""The first-order solvers, tuned with other rounding and on other samples."""

from itertools import product

from harness.jobs import in_workers
from harness.runs import case_spec, design_scenario, passed
from harness.section import SOLVERS, Measured, Options, Row, Rows, Section, key
from harness.tables import cases_of, markdown
from threadpoolctl import threadpool_info

from gpcforge.design.pipeline import make_design

# Each run's OpenBLAS kernels and seed.
RUNS = {"Haswell": ("Haswell", 0), "Nehalem": ("Nehalem", 0)} | {
    f"seed {n}": ("Haswell", n) for n in range(1, 5)
}


def tuned(case: str, solver: str, run: str) -> Row:
    kernels, seed = RUNS[run]
    if {library.get("architecture") for library in threadpool_info() if library["user_api"] == "blas"} != {
        kernels
    }:
        raise RuntimeError(f"this NumPy does not run OpenBLAS's {kernels} kernels")
    row = design_scenario(make_design(case_spec(case, solver), seed=seed), "model")
    return {"worst_cycles": row["worst_cycles"], "passed": passed(row)}


def measure(options: Options) -> Measured:
    for run, (kernels, _) in RUNS.items():
        jobs = product(options.cases, SOLVERS, [run])
        yield from in_workers(tuned, jobs, options, environment={"OPENBLAS_CORETYPE": kernels})


def render(rows: Rows) -> str:
    def cycles(case: str, solver: str, run: str) -> int | None:
        row = rows.get(key(case, solver, run), {})
        return row["worst_cycles"] if row.get("passed") else None

    def line(case: str, name: str, counts: list[int | None]) -> list[object]:
        known = [count for count in counts if count]
        spread = f"{max(known) / min(known) - 1:.0%}" if known else ""
        return [case, name, *(count or "fails" for count in counts), spread]

    lines = []
    for case in cases_of(rows):
        if any(name.startswith(f"{case}/") for name in rows):
            table = {solver: [cycles(case, solver, run) for run in RUNS] for solver in SOLVERS}
            best = [min(filter(None, run), default=None) for run in zip(*table.values(), strict=True)]
            lines += [line(case, name, counts) for name, counts in (table | {"best": best}).items()]
    return markdown(["case", "solver", *RUNS, "spread"], lines)


SECTION = Section(
    "Another CPU, and another seed",
    "The worst cycles of each scenario on the golden model, which equals the RTL cycle for cycle. The first "
    "two designs are made with `OPENBLAS_CORETYPE` set to two generations of CPU, whose sums round "
    "differently. The others are tuned on other random samples than a user's design is. A run fails if it "
    "misses its tolerance or its sample time.",
    measure,
    render,
)
