"""The golden model's cycles on seeded random inputs. This is evidence, and never a proof."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import betaincinv

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.core.design import Design
from gpcforge.core.device import Device
from gpcforge.plants import model_plant
from gpcforge.qp.exact import ExactSolver
from gpcforge.qp.random_inputs import excite, loop_lengths
from gpcforge.status import Status
from gpcforge.worst_case.budget import GaveUp
from gpcforge.worst_case.cores import (
    LARGEST_WORD,
    Cores,
    PlayedCore,
    Replies,
    input_steps,
    replies_to,
    seen_entries,
    theta_steps,
)
from gpcforge.worst_case.histories import memory_of, started_histories
from gpcforge.worst_case.region import Predictions, Region, calm_rests, disturbed_draws, uniform
from gpcforge.worst_case.witness import Witness, witness_of

CONFIDENCE = 0.99
DRAWS = 20_000
MARGIN = 0.25  # what a sampled certificate adds to the worst that it saw
SEED = 2000  # the generator tunes on other seeds
_BATCH = 4000
_LONGEST_DRAW, _DISTURBED_DRAW = 2000, 60  # moves
_BURST = 10  # samples
_DRAWS_PER_BURST, _DRAWS_PER_LOOP = 10, 100
_PLAYED_SHARE = 5  # a device gets one draw in so many, as it takes them one by one

MakeCores = Callable[[Design, Floats, Floats], Cores | PlayedCore]


@dataclass(frozen=True)
class SampledCycles:
    """Independent trials of one or more samples each. Arrays are ``[sample, trial]``.

    Members
    -------
    denied : reported ``infeasible``, though the exact QP's hard limits do not conflict.
    counted : false once a history has left the region.
    slowest : the history of the slowest sample, if it went through the ports.
    """

    cycles: Ints
    iterations: Ints
    status: Ints
    late: Bools
    denied: Bools
    counted: Bools
    slowest: Witness | None = None

    @property
    def worst(self) -> int:
        return int(self.cycles[self.counted].max(initial=0))

    @property
    def unsolved(self) -> Bools:
        return self.counted & (self.denied | np.isin(self.status, (Status.CAPPED, Status.RANGE)))

    @property
    def level(self) -> float:
        """At ``CONFIDENCE``, the most that a new trial risks a sample that is slower, or is not solved."""
        failed, trials = int(self.unsolved.any(axis=0).sum()), self.cycles.shape[1]
        return float(betaincinv(failed + 1, trials - failed, CONFIDENCE)) if failed < trials else 1.0

    def figures(self) -> dict[str, Any]:
        counts = np.bincount(self.status[self.counted], minlength=len(Status))
        return {
            "trials": self.cycles.shape[1],
            "samples": int(self.counted.sum()),
            "level": self.level,
            "worst_cycles": self.worst,
            "worst_iterations": int(self.iterations[self.counted].max(initial=0)),
            "worst_solved_cycles": int(self.cycles[self.counted & ~self.unsolved].max(initial=0)),
            "unsolved": int(self.unsolved.sum()),
            "out_of_time": int(self.late[self.counted].sum()),
            "statuses": {status.name.lower(): int(counts[status]) for status in Status},
        }


def sample(design: Design, region: Region, draws: int = DRAWS) -> dict[str, SampledCycles]:
    rng = np.random.default_rng(SEED)
    return {
        "region": region_trials(design, region, rng, draws),
        "bursts": _bursts(design, region, rng, -(-draws // _DRAWS_PER_BURST)),
        "loops": _loops(design, region, rng, -(-draws // _DRAWS_PER_LOOP)),
    }


def sample_device(design: Design, device: Device, region: Region, draws: int) -> dict[str, SampledCycles]:
    """Through its ports, a trial at a time. So the region's trials are bursts too, but none is calmed."""
    rng, cores = np.random.default_rng(SEED), partial(PlayedCore, device)

    def trials(one: Callable[..., SampledCycles], draws_each: int) -> SampledCycles:
        found = [one(design, region, rng, 1, cores) for _ in range(-(-draws // (_PLAYED_SHARE * draws_each)))]
        names = [each.name for each in fields(SampledCycles) if each.name != "slowest"]
        joined: dict[str, Any] = {name: np.hstack([getattr(it, name) for it in found]) for name in names}
        return replace(max(found, key=lambda it: it.worst), **joined)

    return {
        "region": trials(partial(_bursts, calmed=False), _DRAWS_PER_BURST),
        "bursts": trials(_bursts, _DRAWS_PER_BURST),
        "loops": trials(_loops, _DRAWS_PER_LOOP),
    }


def region_draws(
    design: Design, region: Region, entries: Ints, rng: np.random.Generator, count: int
) -> Iterator[Floats]:
    """These ``entries`` of ``theta`` after histories with arbitrary moves, in batches of columns."""
    qp, batches = design.qp, [min(_BATCH, count - done) for done in range(0, count, _BATCH)]
    if region.disturbance is not None:
        moves = _DISTURBED_DRAW + qp.signals.preview
        return (disturbed_draws(region, rng, batch, moves)[entries] for batch in batches)
    matrix = (entries[:, None] == np.arange(len(qp.recursion.channel))).astype(float)
    try:
        moves = memory_of(qp, np.vstack([qp.gradient, qp.shift]), theta_steps(design) * LARGEST_WORD)[0]
    except GaveUp:
        moves = _LONGEST_DRAW
    source = started_histories(region, matrix, min(moves, _LONGEST_DRAW))
    return (source.draw(rng, batch) for batch in batches)


def region_trials(design: Design, region: Region, rng: np.random.Generator, count: int) -> SampledCycles:
    draws = region_draws(design, region, seen_entries(design), rng, count)
    replies = [replies_to(design, theta) for theta in draws]
    cycles, iterations, status, late = (
        np.concatenate([getattr(reply, name) for reply in replies])[None]
        for name in ("cycles", "iterations", "status", "late")
    )
    denied = np.concatenate(_denied(design, replies))[None]
    return SampledCycles(cycles, iterations, status, late, denied, np.ones_like(late))


def _denied(design: Design, replies: list[Replies]) -> list[Bools]:
    """Hard limits hold only inputs and moves, so the last inputs and the limits decide a conflict."""
    qp, steps = design.qp, input_steps(design)
    hard = replace(qp, low=np.where(qp.soft, -np.inf, qp.low), high=np.where(qp.soft, np.inf, qp.high))
    solver, calm = ExactSolver(hard), np.zeros(qp.signals.measurements)

    limits = np.arange(qp.signals.first_limit, len(calm))
    limit_steps = theta_steps(design)[qp.recursion.states + limits]

    def conflict(last: Ints, sample: Ints) -> bool:
        theta = np.r_[qp.recursion.rest @ np.r_[calm, last * steps], calm, calm[: qp.signals.outputs]]
        theta[qp.recursion.states + limits] = sample[limits] * limit_steps
        return solver.solve(theta, room=-1).status == Status.INFEASIBLE

    denied = [reply.status == Status.INFEASIBLE for reply in replies]
    for claims, reply in zip(denied, replies, strict=True):
        claims[claims] = [
            not conflict(*it) for it in zip(reply.last.T[claims], reply.sample.T[claims], strict=True)
        ]
    return denied


def _bursts(
    design: Design,
    region: Region,
    rng: np.random.Generator,
    count: int,
    cores: MakeCores = Cores,
    *,
    calmed: bool = True,
) -> SampledCycles:
    """Short histories from the region, in which the moves are the core's own."""
    first = 1 + design.qp.signals.preview
    rest, start_u, share = calm_rests(region, rng, count)
    samples = rest + (share[:, None] if calmed else 1) * (
        uniform(rng, region.sample, first + _BURST, count) - rest
    )
    trials, replies, counted = _Trials(design, region, samples[:first], start_u, cores), [], []
    for sample in samples[first:]:
        sample[:] = trials.predictions.nearest(sample)
        replies.append(trials.step(sample))
        counted.append(trials.inside)
    return _through_ports(design, replies, np.array(counted), samples, start_u)


def _loops(
    design: Design, region: Region, rng: np.random.Generator, count: int, cores: MakeCores = Cores
) -> SampledCycles:
    """The random loops, around the model plant."""
    qp, plant, signals = design.qp, model_plant(design.spec), design.qp.signals
    steps, dwell = loop_lengths(int(np.max(design.spec.controller.prediction_horizon)))
    drive = excite(qp, plant, rng, loops=count, steps=steps, dwell=dwell, near_limits=bool(qp.soft.any()))
    samples = [
        np.hstack([drive.y, w]) for w in (drive.y[:, : signals.outputs], *drive.reference[: signals.preview])
    ]
    trials, state = _Trials(design, region, np.array(samples), drive.u, cores), drive.state
    replies, counted, alive = [], [], np.ones(count, dtype=bool)
    for k in range(steps):
        y = drive.measure(plant, k, state)
        alive = alive & np.all((y >= signals.y_range[:, 0]) & (y <= signals.y_range[:, 1]), axis=1)
        samples.append(np.hstack([y, drive.reference[k + signals.preview]]))
        replies.append(trials.step(samples[-1]))
        counted.append(alive & trials.inside)
        state = drive.advance(plant, k, state, trials.cores.u) * alive[:, None]
    return _through_ports(design, replies, np.array(counted), np.array(samples), drive.u)


class _Trials:
    """Cores that have had a start and their primes. ``inside`` marks those still in the region."""

    def __init__(
        self, design: Design, region: Region, samples: Floats, start_u: Floats, cores: MakeCores
    ) -> None:
        self.cores, self.inside = cores(design, samples[0], start_u), np.ones(len(start_u), dtype=bool)
        self.predictions = Predictions(region, samples[0], start_u)
        self._last = start_u
        for primed in samples[1:]:
            self.cores.prime(primed)
            self.predictions.prime(primed)

    def step(self, sample: Floats) -> Replies:
        self.inside = self.inside & self.predictions.admits(sample)
        replies = self.cores.step(sample)
        self.predictions.advance(sample, self.cores.u - self._last)
        self._last = self.cores.u
        return replies


def _through_ports(
    design: Design, replies: list[Replies], counted: Bools, samples: Floats, start_u: Floats
) -> SampledCycles:
    cycles, iterations, status, late = (
        np.array([getattr(reply, name) for reply in replies])
        for name in ("cycles", "iterations", "status", "late")
    )
    step, trial = np.unravel_index(np.argmax(cycles * counted), cycles.shape)
    slowest = witness_of(design, samples[: len(samples) - len(cycles) + step + 1, trial], start_u[trial])
    return SampledCycles(
        cycles, iterations, status, late, np.array(_denied(design, replies)), counted, slowest
    )
