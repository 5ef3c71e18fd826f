"""Fits a design into its sample time: the predictor's lanes, and where the solver gives up."""

from dataclasses import dataclass, replace

import numpy as np

from gpcforge.core.design import HANDOVER
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE, Predictor
from gpcforge.solvers.protocol import Check
from gpcforge.spec import Spec

_SHARE = 0.998  # of the samples with an active limit, which are under half of all
_LEAST_SHARE = 0.95  # with fewer of them solved in time, the design misses its sample time
_ADVICE = (
    "lengthen sample_time, raise hardware.multipliers or hardware.clock, try another solver, "
    "shorten the horizons, or loosen solver.tolerance"
)


@dataclass(frozen=True)
class Timing:
    """An engine and a predictor, fitted to the sample time."""

    engine: Engine
    predictor: Predictor
    faults: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def sample_cycles(spec: Spec) -> int:
    return int(min(spec.sample_time * spec.hardware.clock * (1 + 1e-12), 2**40))


def fit_sample_time(
    spec: Spec,
    engine: Engine,
    predictor: Predictor,
    check: Check,
    *,
    loop_count: int,
    built: bool,
    after: int = 0,
) -> Timing:
    """Give the engine its cycle cap and the predictor its lanes.

    A predictor that is ``built`` keeps its lanes. The output stage takes up to ``after`` cycles once the
    solver is done.
    """
    period, cycles = sample_cycles(spec) - after, check.cycles[: loop_count or None]
    needed, mostly = (int(np.quantile(cycles, share, method="higher")) for share in (_SHARE, _LEAST_SHARE))
    if not built:
        # Leave the solver half of the period if that can be done, and else what it needs.
        rooms = [period - wanted - engine.period for wanted in (max(needed, period // 2), needed, mostly)]
        predictor = _fewest_lanes(predictor, rooms, spec.hardware.multipliers - engine.own_multipliers)
    spare = period - predictor.delay - HANDOVER
    cycle_cap, has = spare - engine.period + 1, f"sample_time: a sample has {period + after} clock cycles"
    if mostly >= cycle_cap:
        fault = (
            f"{has}, but random loops need {mostly + after} to solve and {period - spare} to prepare the next"
        )
        return Timing(
            replace(engine, cycle_cap=engine.latency_bound), predictor, faults=(f"{fault}; {_ADVICE}",)
        )
    late = f"{has}, so {np.mean(cycles >= cycle_cap):.1%} of the limited samples in random loops end `capped`"
    engine = replace(engine, cycle_cap=min(cycle_cap, engine.latency_bound))
    return Timing(engine, predictor, warnings=(f"{late}; {_ADVICE}",) if needed >= cycle_cap else ())


def _fewest_lanes(predictor: Predictor, rooms: list[int], multipliers: int) -> Predictor:
    """The smallest predictor that fits the first room that any fits; else the quickest."""
    most = min(multipliers // MULTIPLIERS_PER_LANE, predictor.offsets.shape[0])
    choices = [replace(predictor, lanes=lanes) for lanes in range(1, most + 1)]
    return next((p for room in rooms for p in choices if p.delay + HANDOVER <= room), choices[-1])
