"""How large the optimal multipliers get: the constant in the published bounds.

Only inputs that can meet every limit, from a last input within the limits, count: others have no
multipliers, or unbounded ones.
"""

import highspy
import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from gpcforge.arrays import Bools, Floats
from gpcforge.core.design import Design
from gpcforge.plants import model_plant
from gpcforge.qp.exact import ExactSolver
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.random_inputs import excite, loop_inputs, loop_lengths
from gpcforge.qp.whiten import whiten
from gpcforge.status import Status
from gpcforge.worst_case.budget import Budget, GaveUp
from gpcforge.worst_case.cores import LARGEST_WORD, theta_steps
from gpcforge.worst_case.histories import all_histories
from gpcforge.worst_case.region import Region
from gpcforge.worst_case.sampling import region_draws

_SOLVER_ERROR = 1e-5  # of the ceiling


def sampled_duals(design: Design, region: Region, rng: np.random.Generator, draws: int) -> Floats:
    """A row of multipliers for each of the draws that count."""
    qp = design.qp
    (last, limits), solver = _last_input_limits(qp), ExactSolver(qp)
    entries = np.flatnonzero(np.vstack([qp.gradient, qp.shift, last]).any(axis=0))
    theta, found = np.zeros(last.shape[1]), []
    for values in np.hstack(list(region_draws(design, region, entries, rng, draws))).T:
        theta[entries] = values
        if np.all((limits[:, 0] <= last @ theta) & (last @ theta <= limits[:, 1])):
            if (solution := solver.solve(theta)).status == Status.OPTIMAL:
                found.append(np.abs(solution.multipliers))
    return np.reshape(found, (len(found), len(qp.rows)))


def loop_duals(design: Design, rng: np.random.Generator, samples: int) -> Floats:
    """A row of multipliers for each sample of exact random loops in which every limit can be met."""
    qp, plant = design.qp, model_plant(design.spec)
    steps, dwell = loop_lengths(int(np.max(design.spec.controller.prediction_horizon)))
    drive = excite(qp, plant, rng, loops=-(-samples // steps), steps=steps, dwell=dwell)
    found = [np.abs(it.multipliers) for _, it in loop_inputs(qp, plant, drive) if it.status == Status.OPTIMAL]
    return np.reshape(found, (len(found), len(qp.rows)))


def largest_dual(design: Design, region: Region, ceiling: float, budget: Budget) -> float:
    """A bound on the sum of the multipliers, from a MILP of the optimality conditions. Raises ``GaveUp``.

    The MILP needs a ``ceiling`` on that sum, above a value that it is known to take. The solutions form a
    connected set, so none lies above the ceiling unless one lies on it.
    """
    budget.check()
    qp, problem = design.qp, whiten(design.qp).normalised()
    last, limits = _last_input_limits(qp)
    matrix = np.vstack([problem.free_rows, last])
    source, tail = all_histories(region, matrix, theta_steps(design) * LARGEST_WORD)
    free, before = np.split(source.image, [len(problem.rows)])

    # Each finite side of a row has a multiplier, as a share of the ceiling, and a flag for being active.
    ends = np.c_[problem.low, problem.high]
    rows, upper = np.nonzero(np.isfinite(ends))
    ways, count = 2.0 * upper - 1, len(rows)
    pushes = problem.rows[rows] * ways[:, None]
    answers = pushes @ pushes.T * ceiling / problem.scale[rows]
    # The room that a side has left is bound - level + answers @ multipliers.
    level, bound, tail = free[rows] * ways[:, None], ends[rows, upper] * ways, tail[rows]
    widest = np.abs(bound) + np.abs(level) @ np.abs(source.bounds).max(axis=1) + np.abs(answers).max(axis=1)
    widest = np.minimum(widest, (problem.high - problem.low)[rows]) + 2 * tail
    one, nothing = eye_array(count), np.full(count, -np.inf)
    differences, rates = source.limits
    blocks = [
        ([-level, answers, None], -bound - tail, -nothing),  # every limit holds
        (
            [-level, answers, diags_array(widest)],
            nothing,
            widest - bound + tail,
        ),  # an active side has no room
        ([None, one, -one], nothing, np.zeros(count)),  # the others have no multiplier
        ([None, np.ones((1, count)), None], [0], [1]),
        ([before, None, None], *limits.T),
        ([differences, None, None], *rates.T),
    ]
    parts, low, high = zip(*blocks, strict=True)
    sparse = block_array([[None if part is None else csr_array(part) for part in line] for line in parts])
    history, none, ones = np.zeros(len(source.bounds)), np.zeros(count), np.ones(count)
    share = _SOLVER_ERROR + _most(
        np.r_[history, ones, none],
        csr_array(sparse),
        np.c_[np.concatenate(low), np.concatenate(high)],
        np.vstack([source.bounds, np.c_[none, problem.steerable[rows]], np.c_[none, ones]]),
        whole=np.r_[history, none, ones] > 0,
        seconds=budget.left,
    )
    if share < 1:
        return share * ceiling
    budget.check()
    raise GaveUp(f"the multipliers reach the MILP's ceiling of {ceiling:.3g}, and may have no bound")


def _most(
    gain: Floats, rows: csr_array, ends: Floats, bounds: Floats, *, whole: Bools, seconds: float
) -> float:
    """An upper bound on a MILP's maximum, which holds even if the time runs out.

    SciPy's copy of HiGHS would serve, but it writes debugging lines to standard output.
    """
    solver = highspy.Highs()
    for option in {"output_flag": False, "time_limit": max(seconds, 0.0), "mip_rel_gap": 0.01}.items():
        solver.setOptionValue(*option)
    each, low, high = np.arange(len(gain), dtype=np.int32), *np.ascontiguousarray(ends.T)
    solver.addVars(len(gain), *np.ascontiguousarray(bounds.T))
    solver.changeColsCost(len(gain), each, -gain)
    solver.changeColsIntegrality(len(gain), each, whole.astype(np.uint8))
    solver.addRows(len(ends), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    solver.run()
    status = solver.getModelStatus()
    if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
        raise GaveUp(f"the MILP failed ({solver.modelStatusToString(status)})")
    # Stopped before its first solution, it may have no bound either.
    return -solver.getInfo().mip_dual_bound if solver.getSolution().value_valid else np.inf


def _last_input_limits(qp: ParametricQP) -> tuple[Floats, Floats]:
    """The amplitude and norm limits as rows over ``theta``, and their ends."""
    signals = qp.signals
    last = (qp.recursion.last_input[:, None] == np.arange(qp.gradient.shape[1])).astype(float)
    at_rest = ~signals.move_facets.any(axis=1)
    facets = signals.facets[at_rest].reshape(-1, signals.inputs)
    return np.vstack([last, facets @ last]), np.vstack([signals.u_limit, signals.facet_limit[at_rest]])
