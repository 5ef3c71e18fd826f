"""Each example's certificate and period, and whether fresh random inputs keep to it."""

import os
import tempfile
import time
from collections import deque
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from harness.jobs import in_workers
from harness.page import paragraph
from harness.runs import case_spec
from harness.section import METHODS, Measured, Options, Row, Rows, Section
from harness.tables import Column, by_case, by_key, cases_of, joined

from gpcforge.certificates.certificate import certify
from gpcforge.core.design import Design
from gpcforge.core.device import DeviceController
from gpcforge.design.generate import generate
from gpcforge.design.size import predict
from gpcforge.design.timing import quickest_predictor
from gpcforge.fixed.resources import MANY_MULTIPLIERS
from gpcforge.worst_case.region import Region, disturbed_region
from gpcforge.worst_case.sampling import region_trials
from gpcforge_sim.backends.bench import Bench
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.loop.closed import closed_loop

BUDGET = 1200  # seconds
INPUTS = 100_000
FEW_INPUTS = 10_000  # where the certificate is no proof
SEED = 3000  # certificates sample with another
DISTURBANCE = 0.01  # of each output's range
DISTURBED = ("siso-both", "wood-berry", "inverter")
_OTHERS = [(case, "active-set") for case in ("column", "cartpole")]
_OTHERS += [("siso at 1 MHz", "auto"), ("siso at 500 kHz", "admm")]


def certified(design: Design, region: Region) -> Row:
    # With an empty cache, so that no earlier search is taken up.
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, GPCFORGE_CACHE=empty):
        started = time.perf_counter()
        certificate = certify(design, budget=BUDGET, region=region)
        seconds, figures = time.perf_counter() - started, certificate.figures
    proved = figures["kind"] != "sampled"
    fresh = region_trials(design, region, np.random.default_rng(SEED), INPUTS if proved else FEW_INPUTS)
    row = {key: figures[key] for key in ("solver", "kind", "cycles", "meets_sample_time")} | {
        "seconds": seconds,
        "fresh": fresh.cycles.size,
        "fresh_worst": fresh.worst,
        "slower": int(np.sum(fresh.cycles > figures["cycles"])),
        "unsolved": int(fresh.unsolved.sum()),
        "out_of_time": figures["sampled"]["out_of_time"],
    }
    if not proved:
        return row | (figures["search"] or {})
    if row["slower"]:
        raise RuntimeError(f"{row['slower']} inputs take longer than the {figures['kind']} certificate says")
    with open_device(design, "rtl") as device:
        device.reset()
        witness = certificate.witness.play(design, device)[-1].cycles
    return row | {"witness": witness, "paths": figures["proof"]["cells"]}


def with_quickest_predictor(design: Design) -> Design:
    """On the multipliers that the core has, or that a core routes with."""
    path, own = design.datapath, design.datapath.engine.own_multipliers
    predictor = quickest_predictor(path.predictor, max(path.multipliers, MANY_MULTIPLIERS) - own)
    multipliers = max(path.multipliers, own + predictor.multipliers)
    quick = replace(path, predictor=predictor, multipliers=multipliers)
    return design if design.capacity.exceeded(predict(quick)) else replace(design, datapath=quick)


def period(design: Design, cycles: int) -> Row:
    """The scenario runs on the RTL, whose every wait must be within the recovery."""
    quick = with_quickest_predictor(design)
    with open_device(quick, "rtl") as device:
        device.reset()
        deque(closed_loop(quick.spec, quick.qp, DeviceController(device, quick.ports)), maxlen=0)
        assert isinstance(device, Bench)
        if device.longest_wait > quick.recovery_cycles:
            raise RuntimeError("the RTL takes longer to recover than its design says")
    return {
        "recovery": design.recovery_cycles,
        "least_recovery": quick.recovery_cycles,
        "period": cycles + quick.recovery_cycles,
        "period_multipliers": quick.multipliers,
        "clock": design.clock,
    }


def whole(case: str, solver: str) -> Row:
    design = generate(case_spec(case, solver))
    row = certified(design, Region(design.qp))
    return row | period(design, row["cycles"])


def disturbed(case: str, solver: str) -> Row:
    design = generate(case_spec(case, solver))
    sizes = DISTURBANCE * np.ptp(design.qp.signals.w_range, axis=1)
    return certified(design, disturbed_region(design, sizes.tolist()))


def _roughly(name: str) -> Column:
    return lambda row: f"{row[name]:.0e}".replace("e+0", "e").replace("e+", "e") if name in row else None


COLUMNS: dict[str, Column] = {
    "solver": "solver",
    "kind": "kind",
    "cycles": "cycles",
    "witness on RTL": lambda row: row.get("witness"),
    "paths followed": lambda row: row.get("paths"),
    "paths left": _roughly("paths_left"),
    "seconds": "seconds",
    "seconds left": _roughly("seconds_left"),
    "fresh inputs": "fresh",
    "their worst": "fresh_worst",
    "slower than certified": "slower",
    "capped or range": "unsolved",
    "meets sample time": "meets_sample_time",
}
PERIODS: dict[str, Column] = {
    "certified cycles": "cycles",
    "recovery, as built": "recovery",
    "least recovery": "least_recovery",
    "period": "period",
    "samples a second": lambda row: int(row["clock"] / row["period"]),
    "multipliers": "period_multipliers",
}


def measure(options: Options) -> Measured:
    designs = [(case, solver) for case, solver in options.designs if solver == "auto" or case == "siso"]
    designs += [(case, solver) for case, solver in _OTHERS if case.split()[0] in options.examples]
    return in_workers(whole, designs, options, alone=True)


def measure_disturbed(options: Options) -> Measured:
    return in_workers(
        disturbed, [(case, "auto") for case in DISTURBED if case in options.cases], options, alone=True
    )


def render(rows: Rows) -> str:
    methods = (*METHODS, "active-set")
    return joined(
        by_case(rows, COLUMNS, method=methods),
        "### Periods",
        paragraph(
            "An example's predictor is the smallest that its own sample time allows. The least recovery is "
            f"that of the quickest one on the core's multipliers, or on {MANY_MULTIPLIERS}, and is checked "
            "on the RTL. Only the design as built has been routed."
        ),
        by_key(rows, PERIODS, case=cases_of(rows), method=methods),
    )


SECTION = Section(
    "Certificates",
    f"`certify` with a budget of {BUDGET:,} s on two cores, then fresh draws from the region on the golden "
    "model. The witness of an `exact` or `bound` certificate is replayed on the `rtl` back end; a `sampled` "
    "one is not a proof. A search stops early if its forecast is far past the budget. The forecast is rough, "
    "and more often low than high. The seconds are wall time, and leave out the design and the replay.",
    measure,
    render,
)
DISTURBED_SECTION = Section(
    "Certificates with a disturbance",
    f"The same, with `--disturbance` at {DISTURBANCE:.0%} of each output's range.",
    measure_disturbed,
    lambda rows: by_key(rows, COLUMNS, case=DISTURBED, method=METHODS),
)
