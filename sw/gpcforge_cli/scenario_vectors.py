"""A spec's scenario as vectors for a bare core's testbench."""

from collections.abc import Iterator
from contextlib import suppress

from gpcforge.core.design import Design
from gpcforge.core.device import DeviceController
from gpcforge.errors import GpcforgeError
from gpcforge.observer.design import DeviceObserver, ObserverDesign
from gpcforge.progress import stage
from gpcforge_boards.handoff.vectors import Recorder, Vector
from gpcforge_sim.converters.cascade import cascade
from gpcforge_sim.loop.closed import Sample, closed_loop


def controller_vectors(design: Design) -> list[Vector]:
    """A build runs none of the user's code, so a scripted plant gives way to the linear one."""
    spec, recorder = design.spec, Recorder(design)
    linear = spec.model_copy(update={"scenario": spec.scenario.model_copy(update={"code": None})})
    return _recorded(
        closed_loop(linear, design.qp, DeviceController(recorder, design.ports), design=design), recorder
    )


def observer_vectors(design: ObserverDesign) -> list[Vector]:
    """There are none if the spec has no scenario or no loops."""
    recorder = Recorder(design)
    return _recorded(cascade(design.spec, DeviceObserver(recorder, design.ports)), recorder)


def _recorded(loop: Iterator[Sample], recorder: Recorder) -> list[Vector]:
    # A loop that diverges or cannot run is for ``simulate`` to report. The samples up to there are sound.
    with stage("Running the scenario for the testbench"), suppress(GpcforgeError):
        for _ in loop:
            if recorder.full:
                break
    return recorder.vectors
