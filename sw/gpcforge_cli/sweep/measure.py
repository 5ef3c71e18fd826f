"""One point's figures. This is all that a worker runs, and it needs none of the sweep's files."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpcforge.cache import code_digest
from gpcforge.core.device import DeviceController
from gpcforge.design.generate import generate
from gpcforge.design.pipeline import priced_qp
from gpcforge.design.size import predict
from gpcforge.errors import DesignError, InputError, ToolError
from gpcforge.solvers.software.choose import float_solver, needs_core
from gpcforge.spec import Spec
from gpcforge.spec.wiring import check_setpoints
from gpcforge_cli.results.review import LoopReview
from gpcforge_cli.results.verdict import judge
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.loop.closed import Sample, closed_loop
from gpcforge_sim.loop.controllers import Controller, FloatController
from gpcforge_sim.loop.tally import Tally

Figures = dict[str, Any]

_FROM_SUMMARY = ("solver", "worst_cycles", "worst_iterations", "worst_error", "multipliers")
# The table fills in ``tracking_error`` and ``pareto``.
FIGURES = (
    "tracking_error",
    *_FROM_SUMMARY,
    "luts",
    "failure",
    "warnings",
    "pareto",
    "stable",
    "output_errors",
)


@dataclass(frozen=True)
class Lost:
    """A point whose worker or tool failed. That says nothing of its spec, so it is tried again next time."""

    reason: str


def sweep_code() -> str:
    return code_digest("gpcforge_hw", "gpcforge_boards", "gpcforge_sim", "gpcforge_cli")


def measure(spec: Spec, backend: str, code: str) -> Figures | Lost:
    """``code`` is the ``sweep_code`` of whoever asks. They have leave to run the spec's script."""
    if code != sweep_code():
        return Lost(
            "its worker has other gpcforge code than the sweep began with; use one version throughout"
        )
    try:
        return _figures(spec, backend)
    except (InputError, DesignError) as error:
        return {"failure": str(error)}
    except (ToolError, OSError) as error:
        return Lost(str(error))


def _figures(spec: Spec, backend: str) -> Figures:
    check_setpoints(spec)
    design = generate(spec) if needs_core(spec, backend) else None
    qp = design.qp if design else priced_qp(spec)
    tally, review = Tally(qp.signals.tolerance), LoopReview(spec, qp, design)
    with ExitStack() as stack:
        controller: Controller
        if design:
            device = stack.enter_context(open_device(design, backend))
            device.reset()
            controller = DeviceController(device, design.ports)
        else:
            controller = FloatController(qp, float_solver(spec, qp, backend))
        try:
            samples = closed_loop(spec, qp, controller, design=design, run_script=True)
            errors = _output_errors(review.watched(samples), tally)
        except DesignError as error:
            return {"failure": str(error), "stable": review.stable}
    outcome = review.added_to(judge(spec, design, backend, tally, Path()))
    return {key: outcome.summary[key] for key in _FROM_SUMMARY} | {
        "output_errors": errors,
        "luts": predict(design.datapath).luts if design else 0,
        "failure": _joined(outcome.failures),
        "warnings": _joined(outcome.warnings),
        "stable": review.stable,
        "response": review.tuning.outline(),
    }


def _joined(messages: Iterable[str]) -> str | None:
    return "; ".join(messages) or None


def _output_errors(samples: Iterable[Sample], tally: Tally) -> list[float]:
    """The root mean square of each output's ``y - w``. Each sample also goes into ``tally``."""
    norms = np.zeros(1)
    for sample in samples:
        tally.add(sample)
        norms = np.hypot(norms, sample.y - sample.w)
    return (norms / np.sqrt(tally.samples)).tolist()
