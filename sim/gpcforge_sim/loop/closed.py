"""A controller in a loop with the spec's true plant."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.design.ports import Status
from gpcforge.errors import DesignError
from gpcforge.plants import true_plant
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec import Spec, scenario_signals
from gpcforge_sim.loop.controllers import Controller, ExactController

DIVERGED = 1e6  # spans of ranges.y: far past any loop that could recover, far short of overflow


@dataclass(frozen=True)
class Sample:
    """One row of a trace, in the plant's units.

    Members
    -------
    w : this sample's own setpoint.
    y : the measurement, before quantisation.
    error : how far each move lies from the exact optimum of this sample's QP.
    """

    k: int
    t: float
    w: Floats
    y: Floats
    u: Floats
    du: Floats
    iterations: int
    cycles: int
    status: Status
    error: Floats


class Stepper:
    """Steps a controller at rest, and judges each move. The measurements may come from anywhere."""

    def __init__(self, controller: Controller, qp: ParametricQP, sample_time: float) -> None:
        self._controller = controller
        self._judge = ExactController(qp)
        self._sample_time = sample_time
        self._u = qp.signals.u0
        self._k = 0

    def prime(self, w: Floats) -> None:
        self._controller.prime(w)
        self._judge.prime(w)

    def step(self, y: Floats, w: Floats, w_ahead: Floats) -> Sample:
        move = self._controller.step(y, w_ahead)
        k, du = self._k, move.u - self._u
        error = np.abs(du - self._judge.solve(y, w_ahead).moves)
        self._judge.follow(y, w_ahead, move.u)
        self._k, self._u = k + 1, move.u
        t = k * self._sample_time
        return Sample(k, t, w, y, move.u, du, move.iterations, move.cycles, move.status, error)


def closed_loop(spec: Spec, qp: ParametricQP, controller: Controller) -> Iterator[Sample]:
    """The spec's scenario, a sample at a time, with a controller that starts at rest."""
    plant, scenario = true_plant(spec), scenario_signals(spec)
    preview, steps = qp.signals.preview, len(scenario.reference)
    bound = DIVERGED * np.diff(qp.signals.y_range).ravel()

    def setpoint(k: int) -> Floats:
        return scenario.reference[min(k, steps - 1)]

    stepper = Stepper(controller, qp, spec.sample_time)
    for k in range(preview):
        stepper.prime(setpoint(k))
    state = np.zeros(len(plant.b))
    for k in range(steps):
        y = plant.y0 + plant.c @ state + scenario.output_disturbance[k] + scenario.noise[k]
        if len(lost := np.flatnonzero(~(np.abs(y - qp.signals.y0) <= bound))):
            raise DesignError(
                f"{spec.source}: the loop diverged: y{lost[0] + 1} reached {y[lost[0]]:.3g} at sample {k}. "
                "Check that the limits leave room to hold the plant, that the horizons are long enough, "
                "and that the model is near the true plant."
            )
        sample = stepper.step(y, setpoint(k), setpoint(k + preview))
        yield sample
        state = plant.a @ state + plant.b @ (sample.u - plant.u0 + scenario.input_disturbance[k])
