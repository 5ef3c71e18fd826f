"""Fits a design into its sample time: the predictor's lanes, and where the solver gives up."""

from dataclasses import replace

import numpy as np

from gpcforge.design.design import HANDOVER
from gpcforge.design.sizing import Check
from gpcforge.fixed.engine import MOST_ITERATIONS, Engine
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE, Predictor
from gpcforge.spec import Spec

_SHARE = 0.998  # of the samples with an active limit, which are under half of all
_FEWEST_ITERATIONS = 63


def sample_cycles(spec: Spec) -> int:
    return int(min(spec.sample_time * spec.hardware.clock * (1 + 1e-12), 2**40))


def fit_sample_time(
    spec: Spec,
    engine: Engine,
    predictor: Predictor,
    check: Check,
    *,
    usual: int,
    slowest: float,
    built: bool,
    after: int = 0,
) -> tuple[Engine, Predictor, tuple[str, ...]]:
    """The engine with its caps, the predictor with its lanes, and the fault if they do not fit.

    ``slowest`` is the most iterations that any sample took in floating point. A predictor that is ``built``
    keeps its lanes. The output stage takes up to ``after`` cycles once the solver is done.
    """
    period = sample_cycles(spec) - after
    needed = int(np.quantile(check.cycles[: usual or None], _SHARE, method="higher"))
    most_lanes = min(spec.hardware.multipliers // MULTIPLIERS_PER_LANE, predictor.offsets.shape[0])
    # Leave the solver half of the period if that can be done, and else what it needs.
    for wanted in (max(needed, period // 2), needed):
        for lanes in [predictor.lanes] if built else range(1, most_lanes + 1):
            predictor = replace(predictor, lanes=lanes)
            if predictor.delay + HANDOVER + wanted + engine.period <= period:
                break
        else:
            continue
        break
    spare = period - predictor.delay - HANDOVER
    iterations = spec.solver.max_iterations or int(np.clip(4 * slowest, _FEWEST_ITERATIONS, MOST_ITERATIONS))
    if engine.front.loadable or not engine.stages:
        iterations = min(iterations, MOST_ITERATIONS if engine.stages else 0)
    engine = replace(engine, iteration_cap=iterations, cycle_cap=2**41)
    if needed + engine.period <= spare:
        return replace(engine, cycle_cap=min(spare - engine.period + 1, engine.latency_bound)), predictor, ()
    fault = (
        f"sample_time: a sample has {period + after} clock cycles, but random loops need up to "
        f"{needed + after} to solve and {period - spare} to prepare the next; lengthen sample_time, "
        "raise hardware.multipliers or hardware.clock, shorten the horizons, or loosen solver.tolerance"
    )
    return replace(engine, cycle_cap=engine.latency_bound), predictor, (fault,)
