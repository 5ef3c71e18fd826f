"""The region: every history within the ranges, or only those that stay near the model's predictions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.controllers import condense
from gpcforge.core.design import Design
from gpcforge.errors import InputError
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec.model import EstimatorOptions


@dataclass(frozen=True)
class Region:
    """The one description of the region. Every proof and every draw starts from it.

    Its ranges are rows ``[low, high]``, as deviations.

    Members
    -------
    disturbance : how far each measured output may lie from its one-step prediction, if that is limited.
    predicting : then the same QP, with a state that ends in those predictions.
    """

    qp: ParametricQP
    disturbance: Floats | None = None
    predicting: ParametricQP | None = None

    @cached_property
    def sample(self) -> Floats:
        """For each entry of ``theta`` after the state."""
        return np.vstack([self.qp.signals.y_range, self.qp.signals.w_range])

    @property
    def inputs(self) -> Floats:
        return self.qp.signals.u_range

    @cached_property
    def moves(self) -> Floats:
        span = np.ptp(self.inputs, axis=1)[:, None]
        return np.clip(self.qp.signals.du_limit, -span, span)

    @property
    def predicted(self) -> Ints:
        """The entries of a sample that must stay near their predictions."""
        return self.predicting.signals.predicted if self.predicting else np.zeros(0, dtype=np.int64)


def disturbed_region(design: Design, disturbance: object) -> Region:
    """From one number, or one for each measured output."""
    signals = design.qp.signals
    count = int(signals.sensed[: signals.outputs].sum())
    sizes = np.atleast_1d(np.asarray(disturbance, dtype=object))
    numbers = sizes.ndim == 1 and all(
        isinstance(it, int | float) and not isinstance(it, bool) for it in sizes
    )
    if not numbers or len(sizes) not in (1, count) or not all(0 < size < np.inf for size in sizes):
        each = f", or one for each of the {count} measured outputs" * (count > 1)
        raise InputError(
            f"--disturbance: give a number above 0 in the outputs' units{each}, not {disturbance!r}"
        )
    estimator = (design.spec.estimator or EstimatorOptions()).model_copy(update={"dropouts": True})
    predicting = condense(design.spec.model_copy(update={"estimator": estimator}))
    own = design.qp.recursion.states - len(signals.predicted)
    if predicting.recursion.states != own + count or not np.allclose(
        predicting.gradient[:, :own], design.qp.gradient[:, :own]
    ):
        raise InputError(
            f"--disturbance: {design.spec.source} has another model than this design was made from; "
            "build it again, or leave the option out"
        )
    return Region(design.qp, np.broadcast_to(sizes.astype(float), count).copy(), predicting)


class Predictions:
    """Follows many histories in floating point, to hold them against a region's ``disturbance``.

    Arrays have a row for each history, which starts at rest at its ``sample`` and ``u``.
    """

    def __init__(self, region: Region, sample: Floats, u: Floats) -> None:
        self._region, self._recursion = region, (region.predicting or region.qp).recursion
        self._state = self._rest(sample, u)

    def theta(self, sample: Floats) -> Floats:
        """That of the region's own QP."""
        return np.hstack([self._state[:, : self._region.qp.recursion.states], sample])

    def allowed(self) -> tuple[Floats, Floats]:
        """The least and the greatest next sample. They cross where the history cannot go on."""
        region = self._region
        low, high = np.repeat(region.sample.T[:, None], len(self._state), axis=1)
        if region.disturbance is not None:
            entries, expected = region.predicted, self._state[:, -len(region.predicted) :]
            low[:, entries] = np.maximum(low[:, entries], expected - region.disturbance)
            high[:, entries] = np.minimum(high[:, entries], expected + region.disturbance)
        return low, high

    def admits(self, sample: Floats) -> Bools:
        """Whether each history keeps to the disturbance, but for rounding."""
        region = self._region
        if region.disturbance is None:
            return np.ones(len(sample), dtype=bool)
        errors = sample[:, region.predicted] - self._state[:, -len(region.predicted) :]
        return np.all(np.abs(errors) <= (1 + 1e-9) * region.disturbance, axis=1)

    def nearest(self, sample: Floats) -> Floats:
        """That is allowed, or else within the ranges."""
        return np.clip(np.clip(sample, *self.allowed()), *self._region.sample.T)

    def prime(self, sample: Floats) -> None:
        self._state = self._recursion.prime(np.hstack([self._state, sample]))

    def advance(self, sample: Floats, moves: Floats) -> None:
        self._state = self._recursion.advance(np.hstack([self._state, sample]), moves)

    def restart(self, which: Bools, sample: Floats, u: Floats) -> None:
        self._state[which] = self._rest(sample[which], u[which])

    def _rest(self, sample: Floats, u: Floats) -> Floats:
        return (self._recursion.rest @ np.hstack([sample[:, : self._region.qp.signals.measurements], u]).T).T


def uniform(rng: np.random.Generator, ends: Floats, *shape: int) -> Floats:
    """The last axis has an entry for each row ``[low, high]``."""
    return rng.uniform(ends[:, 0], ends[:, 1], (*shape, len(ends)))


def random_inputs(region: Region, rng: np.random.Generator, last: Floats) -> Floats:
    """A move away from each row of ``last``."""
    low, high = (np.clip(last + move, *region.inputs.T) for move in region.moves.T)
    return low + (high - low) * rng.random(last.shape)


def calm_rests(region: Region, rng: np.random.Generator, count: int) -> tuple[Floats, Floats, Floats]:
    """A sample and an input to rest at, and the share of a wild history's distance from them to keep.

    Uniform histories nearly all saturate every limit or have no solution; slow ones lie in between.
    """
    sample, outputs = uniform(rng, region.sample, count), region.qp.signals.outputs
    sample[:, -outputs:] = sample[:, :outputs]  # w = y
    last = uniform(rng, region.inputs, count)
    return sample, last, np.minimum(10 ** rng.uniform(-3, 1, count), 1)


def disturbed_draws(region: Region, rng: np.random.Generator, count: int, moves: int) -> Floats:
    """``theta`` after independent histories, as columns. One that runs out of the ranges starts again."""
    rest, home, share = calm_rests(region, rng, count)
    history, last = Predictions(region, rest, home), home.copy()
    for time in range(moves + 1):
        stuck = np.any(np.greater(*history.allowed()), axis=1)
        history.restart(stuck, rest, home)
        last[stuck] = home[stuck]
        sample = history.nearest(rest + share[:, None] * (uniform(rng, region.sample, count) - rest))
        low, high = (end[:, region.predicted] for end in history.allowed())
        # Drawn afresh, since a history that always leans towards its rest would seldom go far.
        afresh = rng.random((count, 1)) < share[:, None]
        sample[:, region.predicted] += afresh * (rng.uniform(low, high) - sample[:, region.predicted])
        if time < moves:
            step = share[:, None] * (random_inputs(region, rng, last) - last)
            history.advance(sample, step)
            last += step
    return history.theta(sample).T
