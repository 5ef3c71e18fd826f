"""The time and memory that generating a design takes."""

import os
import resource
import sys
import tempfile
import time

from harness.jobs import in_workers
from harness.runs import case_spec, stretched
from harness.section import Measured, Options, Row, Rows, Section
from harness.tables import Column, by_case, swept

from gpcforge.design.generate import generate
from gpcforge_hw.verilog import core_verilog

COLUMNS: dict[str, Column] = {
    "solver": "solver",
    "design, s": "design_seconds",
    "Verilog, s": "verilog_seconds",
    "peak memory, MB": "megabytes",
    "matrix entries": "entries",
}


def generated(case: str, factor: int) -> Row:
    spec = stretched(case_spec(case, "auto"), factor)
    with tempfile.TemporaryDirectory() as empty:
        os.environ["GPCFORGE_CACHE"] = empty  # the process ends with this job
        started = time.perf_counter()
        design = generate(spec)
        designed = time.perf_counter()
        core_verilog(design)
        emitted = time.perf_counter()
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    qp = design.qp
    return {
        "solver": design.solver,
        "design_seconds": designed - started,
        "verilog_seconds": emitted - designed,
        "megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10),
        "entries": sum(m.size for m in (qp.hessian, qp.gradient, qp.rows, qp.shift)) + len(qp.rows) ** 2,
    }


def measure(options: Options) -> Measured:
    factors = sorted({1, max(options.factors)})
    jobs = [(case, factor) for factor in factors for case in options.cases]
    return in_workers(generated, jobs, options, alone=True)


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, factor=swept(rows))


SECTION = Section(
    "Generation",
    "Wall time and peak resident memory of a fresh process that designs an example with solver `auto` and "
    "emits its Verilog, with nothing read from the cache. The factor multiplies the prediction and control "
    "horizons. Matrix entries are those of `H`, `F`, `R`, `E` and the dual Hessian `R H⁻¹ R'`.",
    measure,
    render,
)
