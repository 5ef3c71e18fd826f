"""``gpcforge simulate``: close the loop, and judge it against the tolerance and the sample time."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from gpcforge.core.device import DeviceController
from gpcforge.design.generate import generate
from gpcforge.design.loop_timing import loop_timing
from gpcforge.design.pipeline import priced_qp
from gpcforge.errors import InputError
from gpcforge.files import staged_output
from gpcforge.qp.problem import ParametricQP
from gpcforge.solvers.software.choose import float_solver, needs_core
from gpcforge.spec import Spec
from gpcforge.spec.scripts import SCENARIO_SCRIPT, require_leave
from gpcforge.spec.wiring import check_setpoints
from gpcforge.traces import TRACE, WAVES
from gpcforge_boards.built import BuiltCore
from gpcforge_cli.builds import provenance
from gpcforge_cli.results.errors import empty_outline, outlined
from gpcforge_cli.results.outcome import Outcome
from gpcforge_cli.results.review import LoopReview
from gpcforge_cli.results.run import record, summarise, write_page
from gpcforge_cli.results.verdict import judge
from gpcforge_sim.backends.bench import Stress
from gpcforge_sim.backends.choose import BACKENDS, HARDWARE_BACKENDS, default_backend, open_device
from gpcforge_sim.loop.checked import CheckedDevice
from gpcforge_sim.loop.closed import Sample, closed_loop
from gpcforge_sim.loop.controllers import Controller, FloatController
from gpcforge_sim.loop.tally import Tally


def simulate(
    spec: Spec,
    out: Path,
    *,
    backend: str | None = None,
    vcd: bool = False,
    stress: Stress | None = None,
    plant: object | None = None,
    run_script: bool = False,
    built: BuiltCore | None = None,
    exact_loop: Callable[[ParametricQP], Iterator[Sample]] | None = None,
) -> Outcome:
    """Run the spec's scenario, and write the trace, the plot, the summary and the page to ``out``.

    ``plant`` is a user's own true plant, as ``gpcforge_sim.loop.process`` steps it.
    ``built`` is the build folder that holds ``spec``: its design and Verilog run, and none is generated.
    ``exact_loop`` takes the place of the exact back end's own.
    """
    backend = checked_backend(backend or default_backend(built), vcd=vcd, stress=stress)
    if plant is None:
        require_leave(spec.source, SCENARIO_SCRIPT, spec.scenario.code, run_script)
    check_setpoints(spec)
    if not built:
        loop_timing(spec)  # whatever the back end, a loop that no board could keep is refused

    with staged_output(out, stale=[WAVES]) as folder:
        if built:
            design, qp = None if backend == "exact" else built.folder.design, built.folder.design.qp
        else:
            design = generate(spec) if needs_core(spec, backend) else None
            qp = design.qp if design else priced_qp(spec)
        review = LoopReview(spec, qp, design, linear=plant is None)
        trace, steps = folder / TRACE, spec.scenario.steps
        tally, errors = Tally(qp.signals.tolerance), empty_outline(steps, spec.inputs)
        with ExitStack() as stack:
            controller: Controller
            if design:
                waves = folder / WAVES if vcd else None
                device = stack.enter_context(
                    open_device(design, backend, vcd=waves, stress=stress, built=built)
                )
                if built and backend in HARDWARE_BACKENDS and not design.retired:
                    device = CheckedDevice(
                        device, design, design.golden_model(), verilog=built.folder.verilog_file
                    )
                device.reset()
                controller = DeviceController(device, design.ports)
            else:
                controller = FloatController(qp, float_solver(spec, qp, backend))
            samples = review.watched(
                exact_loop(qp)
                if exact_loop
                else closed_loop(spec, qp, controller, plant, design=design, run_script=run_script)
            )
            record(outlined(samples, errors), qp.signals, trace, tally, steps)
        outcome = review.added_to(judge(spec, design, backend, tally, out))
        outcome = replace(outcome, summary=outcome.summary | provenance(built))
        summarise(outcome, spec, trace, folder, None if backend == "exact" else errors)
        write_page(outcome, folder, spec)
    return outcome


def checked_backend(backend: str | None, *, vcd: bool, stress: Stress | None) -> str:
    """The back end to use, which can do what the options ask."""
    backend = backend or default_backend()
    if backend not in BACKENDS:
        raise InputError(f"there is no back end '{backend}'; choose from {', '.join(BACKENDS)}")
    if (vcd or stress) and backend not in HARDWARE_BACKENDS:
        option, choices = "--vcd" if vcd else "--stress", ", ".join(HARDWARE_BACKENDS)
        raise InputError(f"{option} needs a back end that simulates the core ({choices}), not {backend}")
    return backend
