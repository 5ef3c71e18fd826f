"""``gpcforge simulate``: close the loop, and judge it against the tolerance and the sample time."""

from pathlib import Path

from gpcforge.design.device import DeviceController
from gpcforge.design.generate import generate
from gpcforge.design.pipeline import priced_qp
from gpcforge.errors import InputError
from gpcforge.files import staged_output
from gpcforge.spec import Spec
from gpcforge_cli.results.outcome import Outcome
from gpcforge_cli.results.run import TRACE, WAVES, record, summarise
from gpcforge_cli.results.verdict import judge
from gpcforge_sim.backends.bench import Stress
from gpcforge_sim.backends.choose import BACKENDS, HARDWARE_BACKENDS, default_backend, open_device
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController
from gpcforge_sim.loop.tally import Tally


def simulate(
    spec: Spec, out: Path, *, backend: str | None = None, vcd: bool = False, stress: Stress | None = None
) -> Outcome:
    """Run the spec's scenario, and write the trace, the plot and the summary to ``out``."""
    backend = backend or default_backend()
    if backend not in BACKENDS:
        raise InputError(f"there is no back end '{backend}'; choose from {', '.join(BACKENDS)}")
    if (vcd or stress) and backend not in HARDWARE_BACKENDS:
        option, choices = "--vcd" if vcd else "--stress", ", ".join(HARDWARE_BACKENDS)
        raise InputError(f"{option} needs a back end that simulates the core ({choices}), not {backend}")

    with staged_output(out, stale=[WAVES]) as folder:
        trace = folder / TRACE
        if backend == "exact":
            design, qp = None, priced_qp(spec)
            tally = Tally(qp.signals.tolerance)
            record(closed_loop(spec, qp, ExactController(qp)), qp.signals, trace, tally, spec.scenario.steps)
        else:
            design = generate(spec)
            tally = Tally(design.qp.signals.tolerance)
            with open_device(design, backend, vcd=folder / WAVES if vcd else None, stress=stress) as device:
                device.reset()
                samples = closed_loop(spec, design.qp, DeviceController(device, design.ports))
                record(samples, design.qp.signals, trace, tally, spec.scenario.steps)
        outcome = judge(spec, design, backend, tally, out)
        summarise(outcome, spec, trace, folder)
    return outcome
