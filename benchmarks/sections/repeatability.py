"""The first-order solvers, tuned with other rounding and on other samples."""

from collections.abc import Iterable
from itertools import product

from harness.jobs import in_workers
from harness.runs import case_spec, design_scenario, passed
from harness.section import SOLVERS, Measured, Options, Row, Rows, Section, key
from harness.tables import cases_of, coverage, joined, markdown
from threadpoolctl import threadpool_info

from gpcforge.design.pipeline import make_design

# Each run's OpenBLAS kernels and seed.
RUNS = {"Haswell": ("Haswell", 0), "Nehalem": ("Nehalem", 0)} | {
    f"seed {n}": ("Haswell", n) for n in range(1, 5)
}

Count = int | str | None  # the worst cycles, why there are none, or None with no row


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
    def cycles(case: str, solver: str, run: str) -> Count:
        if (row := rows.get(key(case, solver, run))) is None:
            return None
        return "did not finish" if "error" in row else row["worst_cycles"] if row["passed"] else "fails"

    def line(case: str, name: str, counts: list[Count]) -> list[object]:
        known = _numbers(counts)
        return [case, name, *counts, f"{max(known) / min(known) - 1:.0%}" if len(known) > 1 else None]

    lines = []
    for case in cases_of(rows):
        table = {solver: [cycles(case, solver, run) for run in RUNS] for solver in SOLVERS}
        best: list[Count] = [
            min(_numbers(run), default=None) if all(run) else None
            for run in zip(*table.values(), strict=True)
        ]
        lines += [
            line(case, name, counts) for name, counts in (table | {"best": best}).items() if any(counts)
        ]
    return joined(markdown(["case", "solver", *RUNS, "spread"], lines), coverage(rows))


def _numbers(counts: Iterable[Count]) -> list[int]:
    return [count for count in counts if isinstance(count, int)]


SECTION = Section(
    "Another CPU, and another seed",
    "The worst cycles of each scenario on the golden model, which equals the RTL cycle for cycle. The first "
    "two designs are made with `OPENBLAS_CORETYPE` set to two generations of CPU, whose sums round "
    "differently. The others are tuned on other random samples than a user's design is. A run fails if it "
    "misses its tolerance or its sample time. `best` is the quickest solver of each run, and the spread is "
    "how far a line's largest count lies above its least.",
    measure,
    render,
)
