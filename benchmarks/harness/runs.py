"""The runs of an example that several sections need."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.cache import digest
from gpcforge.core.design import Design
from gpcforge.core.device import DeviceController
from gpcforge.design.generate import generate
from gpcforge.design.pipeline import priced_qp
from gpcforge.design.size import predict
from gpcforge.qp.problem import ParametricQP
from gpcforge.reading import load_spec, with_overrides
from gpcforge.spec import Spec
from gpcforge.status import Status
from gpcforge_hw.verilog import core_verilog
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController
from gpcforge_sim.loop.tally import Tally
from harness import results
from harness.jobs import in_workers
from harness.section import FAST_SISO, ON_CHIP_SISO, SOLVERS, Options, Row, Rows, key


def case_spec(case: str, solver: str) -> Spec:
    if case in FAST_SISO:
        return with_overrides(case_spec("siso", solver), {"sample_time": FAST_SISO[case]})
    if case == ON_CHIP_SISO:
        return with_overrides(case_spec("siso", solver), {"io.source": "model"})
    return with_overrides(load_spec(case), {"solver.method": solver})


def stretched(spec: Spec, factor: int) -> Spec:
    """``spec`` with longer prediction and control horizons."""
    horizons = ("prediction_horizon", "control_horizon")
    return with_overrides(
        spec, {f"controller.{h}": (np.array(getattr(spec.controller, h)) * factor).tolist() for h in horizons}
    )


def scenario(spec: Spec, backend: str = "rtl") -> Row:
    return design_scenario(generate(spec), backend)


def design_scenario(design: Design, backend: str = "rtl") -> Row:
    spec = design.spec
    tally = Tally(design.qp.signals.tolerance)
    worst = 0.0
    with open_device(design, backend) as device:
        device.reset()
        for sample in closed_loop(spec, design.qp, DeviceController(device, design.ports)):
            tally.add(sample)
            if sample.solvable:
                worst = max(worst, float(np.max(sample.error / tally.tolerance)))
    return tally.figures() | {
        "solver": design.solver,
        "error_in_tolerances": worst,
        "untrue_statuses": tally.untrue,
        "multipliers": design.multipliers,
        "period_cycles": round(spec.sample_time * spec.hardware.clock),
        "fits": not design.capacity.exceeded(predict(design.datapath)),
        "faults": list(design.faults),
    }


def solver_scenario(case: str, solver: str) -> Row:
    design = generate(case_spec(case, solver))
    return design_scenario(design) | {"core": core_digest(design)}


def core_digest(design: Design) -> str:
    """Of its Verilog, which ties a cycle count to the route of the same core."""
    return digest(core_verilog(design).text)


def ranked(rows: Rows, case: str) -> list[Row]:
    """A case's first-order rows: those that keep tolerance and time first, and of them the fastest."""
    found = [row for solver in SOLVERS if "worst_cycles" in (row := rows.get(key(case, solver), {}))]
    return sorted(found, key=lambda row: (not passed(row), row["worst_cycles"]))


def passed(row: Row) -> bool:
    return not (row["missed_tolerance"] or row.get("untrue_statuses") or row["faults"])


def ranking(case: str, options: Options) -> list[str]:
    """A case's first-order solvers, best first. Those with no saved result are measured now."""
    saved = results.read(options.results).get("solvers", {})
    missing = [(case, solver) for solver in SOLVERS if key(case, solver) not in saved]
    for name, row in in_workers(solver_scenario, missing, options):
        results.save(options.results, "solvers", name, row)
        saved[name] = row
    return [row["solver"] for row in ranked(saved, case)] or list(SOLVERS)


def exact_samples(spec: Spec) -> tuple[ParametricQP, list[tuple[Floats, Floats]]]:
    """Each ``theta`` of the exact closed loop at which every limit holds, with its moves."""
    qp = priced_qp(spec)
    trace = list(closed_loop(spec, qp, ExactController(qp)))
    y0, preview = qp.signals.y0, qp.signals.preview
    setpoints = [trace[min(k, len(trace) - 1)].w - qp.signals.w0 for k in range(len(trace) + preview)]
    state, samples = np.zeros(qp.recursion.states), []
    for w in setpoints[:preview]:
        state = qp.recursion.prime(np.r_[state, 0 * y0, w])
    for sample, w in zip(trace, setpoints[preview:], strict=True):
        theta = np.r_[state, np.r_[sample.y, [sample.others[name] for name in qp.signals.extras]] - y0, w]
        if sample.status == Status.OPTIMAL:
            samples.append((theta, sample.du))
        state = qp.recursion.advance(theta, sample.du)
    return qp, samples
