"""A core on the two sets of random inputs, with every move judged against the exact QP."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.core.design import Design
from gpcforge.core.device import Device, DeviceController
from gpcforge.plants import model_plant
from gpcforge.qp.random_inputs import SMALL_DISTURBANCE, excite
from gpcforge.status import Status
from gpcforge_sim.loop.referee import Referee


@dataclass
class Audit:
    """The exact QP and the stated ranges decide which samples each figure covers, never the core.

    Members
    -------
    out_of_range : samples that remember a signal outside its range, or whose exact input would leave its own.
    range_inside : the other samples that were reported ``range``.
    feasible, feasible_optimal : samples inside the ranges whose limits can all be met, and those of
        them that were reported ``optimal``.
    untrue : samples whose status claims what the exact QP denies.
    broken_limits : moves that break an input limit.
    worst_error : of the moves that claim the tolerance, in tolerances.
    slowest_iterations : of the sample with the ``worst_cycles``.
    longest_outside : the most samples in a row that were ``out_of_range``.
    """

    statuses: Counter[str] = field(default_factory=Counter)
    feasible: int = 0
    feasible_optimal: int = 0
    untrue: int = 0
    broken_limits: int = 0
    worst_error: float = 0.0
    worst_cycles: int = 0
    out_of_range: int = 0
    range_inside: int = 0
    slowest_iterations: int = 0
    longest_outside: int = 0


class _Auditor:
    """Steps a core beside the exact QP, and counts what it gets wrong."""

    def __init__(self, design: Design, device: Device) -> None:
        self.audit = Audit()
        self._outside = 0  # samples in a row
        self._signals = design.qp.signals
        self._controller, self._referee = DeviceController(device, design.ports), Referee(design.qp)

    def start(self, y: Floats, u: Floats) -> None:
        """Signals here are deviations from the operating point."""
        y, self._outside = y + self._signals.y0, 0
        self._referee.start(y, self._controller.start(y, u + self._signals.u0))

    def prime(self, w: Floats) -> None:
        self._controller.prime(w + self._signals.w0)
        self._referee.prime(w + self._signals.w0)

    def step(self, y: Floats, w: Floats) -> Floats:
        signals, audit = self._signals, self.audit
        y, w = y + signals.y0, w + signals.w0
        move = self._controller.step(y, w)
        ruling = self._referee.rule(y, w, move)
        audit.statuses[move.status.name.lower()] += 1
        if move.cycles > audit.worst_cycles:
            audit.worst_cycles, audit.slowest_iterations = move.cycles, move.iterations
        audit.broken_limits += not ruling.keeps_limits
        self._outside = 0 if ruling.in_range else self._outside + 1
        audit.longest_outside = max(audit.longest_outside, self._outside)
        audit.out_of_range += not ruling.in_range
        audit.range_inside += ruling.in_range and move.status == Status.RANGE
        audit.feasible += ruling.feasible
        audit.feasible_optimal += ruling.feasible and move.status == Status.OPTIMAL
        # Only `capped` and `range` make no claim about the move.
        claims = ruling.solvable and move.status not in (Status.CAPPED, Status.RANGE)
        error = float(np.max(ruling.error / signals.tolerance)) if claims else 0.0
        audit.worst_error = max(audit.worst_error, error)
        audit.untrue += bool(ruling.denial) or error > 1
        return move.u - signals.u0


def audit_loops(
    design: Design,
    device: Device,
    *,
    loops: int,
    steps: int,
    seed: int,
    noise: float = 0,
    disturbed: float = SMALL_DISTURBANCE,
) -> Audit:
    """Random loops around the model plant. ``noise`` and ``disturbed`` are shares of the ranges."""
    rng, plant, signals = np.random.default_rng(seed), model_plant(design.spec), design.qp.signals
    dwell = 2 * int(np.max(design.spec.controller.prediction_horizon))
    drive = excite(design.qp, plant, rng, loops=loops, steps=steps, dwell=dwell, disturbed=disturbed)
    auditor, span = _Auditor(design, device), np.ptp(signals.w_range, axis=1)

    for loop in range(loops):
        auditor.start(drive.y[loop], drive.u[loop])
        for ahead in drive.reference[: signals.preview, loop]:
            auditor.prime(ahead)
        state = np.asarray(drive.state[loop])
        for k in range(steps):
            y = (
                plant.c @ state
                + drive.output_disturbance[k, loop]
                + noise * span * rng.standard_normal(len(span))
            )
            if np.any(np.abs(y) > 100 * span):
                break  # an unstable plant that its limits cannot hold
            u = auditor.step(np.r_[y, drive.extras[k, loop]], drive.reference[k + signals.preview, loop])
            state = plant.advance(state, u + drive.input_disturbance[k, loop], drive.extras[k, loop])
    return auditor.audit


def audit_region(design: Design, device: Device, *, histories: int, steps: int, seed: int) -> Audit:
    """Outputs, setpoints and first inputs drawn uniformly from the ranges; the moves are the core's own."""
    rng, signals, auditor = np.random.default_rng(seed), design.qp.signals, _Auditor(design, device)

    def draw(ranges: Floats) -> Floats:
        return rng.uniform(ranges[:, 0], ranges[:, 1])

    for _ in range(histories):
        auditor.start(draw(signals.y_range), draw(signals.u_range))
        for _ in range(signals.preview):
            auditor.prime(draw(signals.w_range))
        for _ in range(steps):
            auditor.step(draw(signals.y_range), draw(signals.w_range))
    return auditor.audit
