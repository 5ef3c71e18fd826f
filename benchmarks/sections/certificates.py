"""Each example's certificate, and whether fresh random inputs keep to it."""

import time
from itertools import product

import numpy as np
from harness.jobs import in_workers
from harness.runs import case_spec
from harness.section import CASES, DRIVES, Measured, Options, Row, Rows, Section
from harness.tables import Column, by_case

from gpcforge.certificates.certificate import certify
from gpcforge.design.generate import generate
from gpcforge.worst_case.sampling import region_trials
from gpcforge_sim.backends.choose import open_device

BUDGET = 30  # seconds
INPUTS = 100_000
SEED = 3000  # certificates sample with another


def certified(case: str) -> Row:
    design = generate(case_spec(case, "auto"))
    started = time.process_time()
    certificate = certify(design, budget=BUDGET)
    seconds, figures = time.process_time() - started, certificate.figures
    fresh = region_trials(design, np.random.default_rng(SEED), INPUTS)
    row = {key: figures[key] for key in ("solver", "kind", "cycles", "meets_sample_time")} | {
        "seconds": seconds,
        "fresh_worst": fresh.worst,
        "slower": int(np.sum(fresh.cycles > figures["cycles"])),
        "unsolved": int(fresh.unsolved.sum()),
    }
    if figures["kind"] == "sampled":
        return row
    if row["slower"]:
        raise RuntimeError(f"{row['slower']} inputs take longer than the {figures['kind']} certificate says")
    with open_device(design, "rtl") as device:
        device.reset()
        return row | {"witness": certificate.witness.play(design, device)[-1].cycles}


COLUMNS: dict[str, Column] = {
    "solver": "solver",
    "kind": "kind",
    "cycles": "cycles",
    "witness on RTL": lambda row: row.get("witness"),
    "worst of fresh inputs": "fresh_worst",
    "slower than certified": "slower",
    "capped or range": "unsolved",
    "meets sample time": "meets_sample_time",
    "CPU seconds": "seconds",
}


def measure(options: Options) -> Measured:
    return in_workers(
        certified, product(CASES + DRIVES if options.cases == CASES else options.cases), options, alone=True
    )


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS)


SECTION = Section(
    "Certificates",
    f"Each example with solver `auto` and a budget of {BUDGET} s, then {INPUTS:,} fresh draws from the "
    "region on the golden model. The witness of an `exact` or `bound` certificate is replayed on the `rtl` "
    "back end; a `sampled` one is not a proof. The seconds leave out the design and that replay.",
    measure,
    render,
)
