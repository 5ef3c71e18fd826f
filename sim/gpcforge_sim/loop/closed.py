"""A controller in a loop with the spec's true plant."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.core.design import Design
from gpcforge.design.loop_timing import duty_delay
from gpcforge.errors import DesignError
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec import Spec, scenario_signals
from gpcforge.spec.io import safe_inputs
from gpcforge.status import Status
from gpcforge_sim.loop.controllers import Controller
from gpcforge_sim.loop.converters import Converters
from gpcforge_sim.loop.process import true_process
from gpcforge_sim.loop.referee import Referee
from gpcforge_sim.loop.rehearsal import Rehearsal

DIVERGED = 1e6  # spans of ranges.y: far past any loop that could recover, far short of overflow


@dataclass(frozen=True)
class Sample:
    """One row of a trace, in the plant's units.

    Members
    -------
    w : this sample's own setpoint.
    y : the measurement, rounded only by an ADC. One that the controller lacked has its true value, or NaN.
    error : how far each move lies from the exact optimum of this sample's QP.
    others : the extra measurements by name, ``missing`` if it can be, what a PWM applied, then whatever
        a scripted plant shows.
    solvable : the exact QP has an optimum for the move to miss.
    dispute : why the exact QP and the ranges deny ``status``; empty if they do not.
    in_range : the ranges give no reason for the status ``range``.
    true_y, true_x : of a simulated plant: its outputs without the noise, and any states that have limits.
    rehearsal : copies a simulated loop. It serves only until the next sample is asked for.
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
    others: dict[str, float] = field(default_factory=dict)
    solvable: bool = True
    dispute: str = ""
    in_range: bool = True
    true_y: Floats | None = None
    true_x: Floats | None = None
    rehearsal: Callable[[], Rehearsal] | None = field(default=None, repr=False, compare=False)


class Stepper:
    """Steps a controller at rest, and judges each move. The measurements may come from anywhere."""

    def __init__(self, controller: Controller, qp: ParametricQP, sample_time: float) -> None:
        self._controller = controller
        self.referee = Referee(qp)
        self._sample_time = sample_time
        self._u = qp.signals.u0
        self._extras, self._sensed, self._y0 = qp.signals.extras, qp.signals.sensed, qp.signals.y0
        self._predicted = qp.signals.predicted
        self._k = 0

    def start(self, y: Floats, u: Floats) -> None:
        seen = np.where(self._sensed, y, self._y0)
        self._u = self._controller.start(seen, u)
        self.referee.start(seen, self._u)

    def prime(self, w: Floats) -> None:
        self._controller.prime(w)
        self.referee.prime(w)

    def step(
        self, y: Floats, w: Floats, w_ahead: Floats, *, lost: bool = False, railed: bool = False
    ) -> Sample:
        """With ``lost``, or with NaN in one of them, the controller does not see the outputs.

        A ``railed`` sample holds an ADC's end code, so its status is ``range``.
        """
        seen = np.where(self._sensed, y, self._y0)
        if lost := lost or bool(np.isnan(seen).any()):
            seen[self._predicted] = np.nan
        move = self._controller.step(seen, w_ahead)
        k, du = self._k, move.u - self._u
        ruling = self.referee.rule(seen, w_ahead, move)
        self._k, self._u = k + 1, move.u
        t = k * self._sample_time
        others = dict(zip(self._extras, y[len(w) :].tolist(), strict=True))
        if len(self._predicted):
            others["missing"] = int(lost)
        answer = move.u, du, move.iterations, move.cycles, Status.RANGE if railed else move.status
        verdict = (
            ruling.solvable,
            "" if railed else ruling.dispute(move.status),
            ruling.in_range and not railed,
        )
        return Sample(k, t, w, y[: len(w)], *answer, ruling.error, others, *verdict)


def closed_loop(
    spec: Spec,
    qp: ParametricQP,
    controller: Controller,
    plant: object | None = None,
    *,
    design: Design | None = None,
    run_script: bool = False,
) -> Iterator[Sample]:
    """The spec's scenario, a sample at a time, with a controller that starts at rest.

    ``plant`` is a user's own, in place of the spec's. With ``[io]`` the controller starts as a board's loop
    does, the converters lie between it and the plant, and a new duty starts as late as on ``design``'s board.
    """
    scenario, signals = scenario_signals(spec), qp.signals
    process = true_process(spec, scenario, plant, late=duty_delay(spec, design), run_script=run_script)
    preview, steps = signals.preview, len(scenario.reference)
    bound = DIVERGED * np.diff(signals.w_range).ravel()

    def setpoint(k: int) -> Floats:
        return scenario.reference[min(k, steps - 1)]

    stepper, converters = Stepper(controller, qp, spec.sample_time), Converters(spec)
    rehearsal = partial(Rehearsal, process, stepper.referee.history, converters, scenario, signals)
    for k in range(steps):
        y, extras = process.measure(k)
        true_y = y + scenario.output_disturbance[k]
        y = true_y + scenario.noise[k]
        if len(lost := np.flatnonzero(~(np.abs(y - signals.w0) <= bound))):
            raise DesignError(
                f"{spec.source}: the loop diverged: y{lost[0] + 1} reached {y[lost[0]]:.3g} at sample {k}. "
                "Check that the limits leave room to hold the plant, that the horizons are long enough, "
                "and that the model is near the true plant."
            )
        seen, y, railed = converters.read(y, extras)
        if k == 0:
            if spec.io:
                stepper.start(seen, safe_inputs(spec))
            for ahead in range(preview):
                stepper.prime(setpoint(ahead))
        w = process.setpoint(setpoint(k))
        w_ahead = setpoint(k + preview) if preview else w
        sample = stepper.step(seen, w, w_ahead, lost=bool(scenario.lost[k]), railed=railed)
        applied = converters.applied(sample.u)
        if converters.pwm:
            sample.others.update({f"applied{j}": value for j, value in enumerate(applied.tolist(), 1)})
        sample.others.update(process.signals())
        yield replace(
            sample, y=y, true_y=true_y, true_x=process.states(), rehearsal=partial(rehearsal, k, sample.u)
        )
        process.advance(k, applied)
