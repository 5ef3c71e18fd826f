"""Fits a design into its sample time: the predictor's form, and where the solver gives up."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from gpcforge.core.design import HANDOVER
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.parallel_predictor import WIDEST_SPAN, ParallelPredictor
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE, Predictor
from gpcforge.solvers.protocol import Check
from gpcforge.spec import Spec
from gpcforge.spec.io import timer_of
from gpcforge.worst_case.sampling import MARGIN

_SHARE = 0.998  # of the samples with an active limit, which are under half of all
_LEAST_SHARE = 0.95  # with fewer of them solved in time, the design misses its sample time
_SOLVING = 0.92  # of a sample, where the solver could use more than all of it
_PROVED = 2.2  # times the worst of the random inputs; the most that a proof has found on an example
_MOST_REGISTERED_STATES = 128  # with their multiplexers, a quarter of the default board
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
    return timer_of(spec).period


def fit_sample_time(
    spec: Spec,
    engine: Engine,
    predictor: Predictor,
    check: Check,
    *,
    loop_count: int,
    built: bool,
    after: int = 0,
    window: int | None = None,
) -> Timing:
    """Give the engine its cycle cap and the predictor its lanes.

    A predictor that is ``built`` keeps its lanes. The output stage takes up to ``after`` cycles once the
    solver is done. A stand-alone loop needs the move within ``window`` cycles.
    """
    period, cycles = sample_cycles(spec) - after, check.cycles[: loop_count or None]
    needed, mostly = (int(np.quantile(cycles, share, method="higher")) for share in (_SHARE, _LEAST_SHARE))
    if not built:
        worst, in_loops = (int(each.max(initial=0)) for each in (check.cycles, cycles))
        provable, certified, loops = (
            ceil(_PROVED * worst),
            ceil((1 + MARGIN) * worst),
            ceil((1 + MARGIN) * in_loops),
        )
        # The solver's cycles, best first, and whether they are worth a parallel predictor.
        wishes = [
            (max(provable, period // 2), False),
            (max(certified, period // 2), False),
            (certified, True),
            (int(_SOLVING * period), False),
        ]
        wishes += [
            (max(loops, period // 2), False),
            *((it, True) for it in (loops, in_loops, needed, mostly)),
        ]
        rooms = [(period - wanted - engine.period - HANDOVER, worth) for wanted, worth in wishes]
        multipliers = spec.hardware.multipliers - engine.own_multipliers
        predictor = _smallest(predictor, rooms, multipliers)
    spare = period - predictor.delay - HANDOVER
    cycle_cap, has = spare - engine.period + 1, f"sample_time: a sample has {period + after} clock cycles"
    needs = f"{mostly + after + engine.period} to solve and {period - spare} to prepare the next"
    if window is not None and window - after < spare:
        cycle_cap, needs = window - after - engine.period + 1, f"{mostly + after + engine.period}"
        has += f", of which [io] leaves the core {window}"
    if mostly >= cycle_cap:
        fault = f"{has}, but random loops need {needs}"
        return Timing(
            replace(engine, cycle_cap=engine.latency_bound), predictor, faults=(f"{fault}; {_ADVICE}",)
        )
    late = f"{has}, so {np.mean(cycles >= cycle_cap):.1%} of the limited samples in random loops end `capped`"
    engine = replace(engine, cycle_cap=min(cycle_cap, engine.latency_bound))
    return Timing(engine, predictor, warnings=(f"{late}; {_ADVICE}",) if needed >= cycle_cap else ())


def _smallest(predictor: Predictor, rooms: list[tuple[int, bool]], multipliers: int) -> Predictor:
    """The smallest predictor that fits the first room that any fits; else the quickest."""
    serial, parallel = _serial(predictor, multipliers), _parallel(predictor, multipliers)
    fitting = (it for room, worth in rooms for it in serial + parallel * worth if it.delay <= room)
    return next(fitting, None) or quickest_predictor(predictor, multipliers)


def quickest_predictor(predictor: Predictor, multipliers: int) -> Predictor:
    """The same sums in the fewest cycles, on at most so many multipliers."""
    return min(_serial(predictor, multipliers) + _parallel(predictor, multipliers), key=lambda it: it.delay)


def _serial(predictor: Predictor, multipliers: int) -> list[Predictor]:
    most = min(multipliers // MULTIPLIERS_PER_LANE, predictor.offsets.shape[0])
    sums = (predictor.tasks, predictor.shift, predictor.offsets)
    return [Predictor(*sums, lanes, predictor.loadable) for lanes in range(1, most + 1)]


def _parallel(predictor: Predictor, multipliers: int) -> list[Predictor]:
    """Smallest first. Their wiring follows the coefficients' values, so none is loadable."""
    if predictor.loadable or predictor.states > _MOST_REGISTERED_STATES:
        return []
    choices: list[Predictor] = [
        ParallelPredictor(it.tasks, it.shift, it.offsets, it.lanes, span=span)
        for span in range(1, WIDEST_SPAN + 1)
        for it in _serial(predictor, multipliers // span)
    ]
    return sorted(choices, key=lambda it: it.multipliers)
