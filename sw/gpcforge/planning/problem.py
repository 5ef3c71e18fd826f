"""A plan's cost and its gradient, as functions of the decision."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.planning.model import Adjoint, Diverged, Model, Trajectory
from gpcforge.planning.spaces import Continuous, Held, Pulses

_SAME_TIME = 1e-12  # of the duration


@dataclass(frozen=True)
class Problem:
    """A plan's cost as a function of its decision, with the decision's bounds.

    Members
    -------
    grid : even times from zero to the end. A run adds the model's marks and the waveform's breaks.
    start : the first decision.
    low, high : for each input.
    """

    model: Model
    space: Held | Continuous | Pulses
    grid: Floats
    start: Floats
    low: Floats
    high: Floats

    def run(self, decision: Floats) -> Trajectory:
        model, end = self.model, self.grid[-1]
        breaks = np.add.outer(model.delays, self.space.breaks(decision)).ravel()
        times = np.sort(np.r_[self.grid, model.marks, breaks[breaks < end]])
        times = times[np.diff(times, prepend=-end) > _SAME_TIME * end]
        inputs = np.empty((len(times) - 1, 2, len(model.delays), decision.shape[1]))
        for tap, delay in enumerate(model.delays):
            spans = _spans(times - delay)
            inputs[:, :, tap] = self.space.waveform(decision, spans)
            inputs[spans.mean(axis=1) < 0, :, tap] = model.rest
        with np.errstate(all="ignore"):  # the model reports what is not finite
            return model.run(times, inputs)

    def cost(self, decision: Floats) -> float:
        """Infinite where the integration diverges, so that a search turns back."""
        try:
            return self.run(decision).cost
        except Diverged:
            return np.inf

    def derivatives(self, decision: Floats) -> tuple[float, Floats]:
        """The cost, and its derivative by each value of the decision."""
        run = self.run(decision)
        with np.errstate(all="ignore"):
            adjoint = self.model.adjoint(run)
            if isinstance(self.space, Pulses):
                slopes = self._by_widths(self.space, decision, run, adjoint)
            else:
                slopes = np.zeros_like(decision)
                for tap, delay in enumerate(self.model.delays):
                    spans = _spans(run.times - delay)
                    begun = spans.mean(axis=1) >= 0
                    slopes += self.space.gather(adjoint.inputs[begun, :, tap], spans[begun])
        if not np.isfinite(slopes).all():
            raise Diverged(0.0)
        return run.cost, slopes

    def bounds(self, decision: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """For one step. The cost has a corner where a pulse changes sign, so a step ends there."""
        if not isinstance(self.space, Pulses):
            return self.low, self.high
        side = np.sign(np.where(decision == 0, -gradient, decision))
        return (
            np.where(side < 0, self.low, np.maximum(self.low, 0)),
            np.where(side > 0, self.high, np.minimum(self.high, 0)),
        )

    def _by_widths(self, pulses: Pulses, widths: Floats, run: Trajectory, adjoint: Adjoint) -> Floats:
        """Widening a pulse costs the jump of the Hamiltonian at its edge."""
        edges, margin = pulses.edges(widths), 2 * _SAME_TIME * self.grid[-1]

        def widening(row: int, column: int, sign: float) -> float:
            # A pulse has its edge at the end of its last step; an empty one would grow into the next step.
            end, jump = int(abs(widths[row, column]) * pulses.period > margin), 0.0
            for tap, delay in enumerate(self.model.delays):
                step = int(np.searchsorted(run.times, edges[row, column] + delay - margin)) - end
                if step >= len(run.inputs):
                    continue
                inputs = run.inputs[step, end].copy()
                place = run.times[step + end], run.states[step + end], adjoint.costates[step, end]
                inputs[tap, column] = sign * pulses.amplitude[column]
                jump += self.model.hamiltonian(*place, inputs)
                inputs[tap, column] = 0
                jump -= self.model.hamiltonian(*place, inputs)
            return pulses.period * jump

        slopes = np.zeros_like(widths)
        for (row, column), width in np.ndenumerate(widths):
            if width:
                slopes[row, column] = np.sign(width) * widening(row, column, np.sign(width))
                continue
            # An empty pulse takes the sign that lowers the cost faster, if either does.
            up = widening(row, column, 1) if self.high[column] > 0 else 0
            down = widening(row, column, -1) if self.low[column] < 0 else 0
            slopes[row, column] = min(up, 0) if up <= down else -min(down, 0)
        return slopes


def _spans(times: Floats) -> Floats:
    return np.column_stack([times[:-1], times[1:]])
