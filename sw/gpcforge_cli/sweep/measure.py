"""One point's figures. This is all that a worker runs, and it needs none of the sweep's files."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from math import hypot, sqrt
from pathlib import Path
from typing import Any

from gpcforge.cache import source_digest
from gpcforge.core.device import DeviceController
from gpcforge.design.generate import generate
from gpcforge.design.pipeline import priced_qp
from gpcforge.design.size import predict
from gpcforge.errors import DesignError, InputError, ToolError
from gpcforge.solvers.software.choose import float_solver, needs_core
from gpcforge.spec import Spec
from gpcforge_cli.results.review import LoopReview
from gpcforge_cli.results.verdict import judge
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.loop.closed import Sample, closed_loop
from gpcforge_sim.loop.controllers import Controller, FloatController
from gpcforge_sim.loop.tally import Tally

Figures = dict[str, Any]

_FROM_SUMMARY = ("solver", "worst_cycles", "worst_iterations", "worst_error", "multipliers")
# The table fills in ``pareto``.
FIGURES = ("tracking_error", *_FROM_SUMMARY, "luts", "failure", "warnings", "pareto", "stable")


@dataclass(frozen=True)
class Lost:
    """A point whose worker or tool failed. That says nothing of its spec, so it is tried again next time."""

    reason: str


@cache
def code_digest() -> str:
    packages = ("gpcforge", "gpcforge_hw", "gpcforge_sim", "gpcforge_cli.results", "gpcforge_cli.sweep")
    return source_digest(*(Path(import_module(name).__path__[0]) for name in packages))


def measure(spec: Spec, backend: str, code: str) -> Figures | Lost:
    """``code`` is the ``code_digest`` of whoever asks."""
    if code != code_digest():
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
            tracking = _tracking_error(review.watched(closed_loop(spec, qp, controller)), tally)
        except DesignError as error:
            return {"failure": str(error), "warnings": _joined(review.warnings), "stable": review.stable}
    outcome = review.added_to(judge(spec, design, backend, tally, Path()))
    return {key: outcome.summary[key] for key in _FROM_SUMMARY} | {
        "tracking_error": tracking,
        "luts": predict(design.datapath).luts if design else 0,
        "failure": _joined(outcome.failures),
        "warnings": _joined(outcome.warnings),
        "stable": review.stable,
        "response": review.tuning.outline(),
    }


def _joined(messages: Iterable[str]) -> str | None:
    return "; ".join(messages) or None


def _tracking_error(samples: Iterable[Sample], tally: Tally) -> float:
    """The root mean square of ``y - w``. Each sample also goes into ``tally``."""
    norm, count = 0.0, 0
    for sample in samples:
        tally.add(sample)
        norm, count = hypot(norm, *(sample.y - sample.w)), count + len(sample.y)
    return norm / sqrt(count)
