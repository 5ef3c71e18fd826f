"""The values that a direct engine's solver can be given, in its own steps, over the whole region."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, diags_array, hstack, vstack

from gpcforge.arrays import Floats
from gpcforge.core.design import Design
from gpcforge.fixed.limbs import LIMB
from gpcforge.solvers.active_set.proof.cells import Polyhedron, cube, plus, unit_forms
from gpcforge.solvers.active_set.unit_rows import unit_rows
from gpcforge.worst_case.budget import Budget, GaveUp
from gpcforge.worst_case.cores import LARGEST_WORD, input_steps, theta_steps
from gpcforge.worst_case.histories import Histories, all_histories, looking_back
from gpcforge.worst_case.region import Region

_FLAT = 1e-3  # steps: the region has no width in a direction that varies by less
_LP_ERROR = 1e-7  # of the cube: every answer of HiGHS is widened by this
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@dataclass(frozen=True)
class RegionImage:
    """The constraint values are ``forms @ [x, 1]``, and the region's ``x`` lie in the cube ``|x| <= 1``.

    Members
    -------
    matrix, origin : ``x = matrix @ theta - origin``, but for rounding.
    source : the histories of ``matrix @ theta``, as long as its memory.
    error : a column for each value: how far its rounding, and the time before the memory, can move ``x``.
    last : the last inputs from which the amplitude limits are in reach. Other samples are not solved.
    """

    forms: Floats
    matrix: Floats
    origin: Floats
    source: Histories
    error: Floats
    last: Floats

    @property
    def symmetric(self) -> bool:
        """Whether the negative of any constraint values in the region is there too."""
        ends = np.vstack([_bounds(self.source, self.last), self.source.limits[1]])
        return np.array_equal(ends[:, 0], -ends[:, 1])

    def outline(self, inset: float, budget: Budget) -> Polyhedron:
        """A cell that holds the region, and touches it along each constraint value."""
        cell, slopes = cube(len(self.origin), inset), unit_forms(self.forms)[:, :-1]
        sides = [self.side(way * slope) for slope in budget.each(slopes) if slope.any() for way in (1, -1)]
        return replace(cell, forms=np.vstack([cell.forms, *sides]))

    def side(self, slope: Floats) -> Floats:
        """The form with this slope that is at least zero on the region, and touches it."""
        least = _least(self.source, self.last, slope @ self.source.image) - slope @ self.origin
        return np.r_[slope, np.abs(slope @ self.error).sum() + _LP_ERROR - least]

    def separate(self, cell: Polyhedron) -> Floats | None:
        """A side of the region that shuts the cell out, if they do not meet."""
        depth, _, slope = self._deepest(cell.forms, np.ones(len(cell.forms)), self.source, self.error)
        return self.side(slope) if depth < -_LP_ERROR else None

    def middle(self, cell: Polyhedron, source: Histories) -> Floats | None:
        """The history whose constraint values lie the most steps inside the cell, if any lies inside."""
        per_step = np.linalg.norm(cell.forms[:, :-1] @ np.linalg.pinv(self.forms[:, :-1]), axis=1)
        depth, history, _ = self._deepest(cell.forms, per_step / per_step.max(), source, 0 * self.error)
        return history if depth > 0 else None

    def _deepest(
        self, forms: Floats, weights: Floats, source: Histories, error: Floats
    ) -> tuple[float, Floats, Floats]:
        """The largest minimum of ``forms / weights``, its history, and the slope that limits it."""
        slopes, size = forms[:, :-1], len(self.origin)
        moves, rates = source.limits
        # The variables are the history, each constraint value's share of its error, x, and the depth.
        before, after = len(source.bounds) + error.shape[1], error.shape[1] + size + 1
        in_cell = hstack([csr_array((len(forms), before)), csr_array(np.c_[-slopes, weights])])
        moves = hstack([moves, csr_array((moves.shape[0], after))])
        free = np.tile([-np.inf, np.inf], (size + 1, 1))
        found = linprog(
            np.r_[np.zeros(before + size), -1],
            vstack([in_cell, moves, -moves]),
            np.r_[forms[:, -1], rates[:, 1], -rates[:, 0]],
            np.c_[source.image, error, -np.eye(size), np.zeros(size)],
            self.origin,
            np.vstack([_bounds(source, self.last), np.tile([-1, 1], (error.shape[1], 1)), free]),
            options=_TIGHT,
        )
        if not found.success:
            raise GaveUp(f"a linear program failed ({found.message})")
        slope = found.ineqlin.marginals[: len(forms)] @ slopes
        return -found.fun, found.x[: len(source.bounds)], slope


def image_of(design: Design, region: Region, *, rounded: bool) -> RegionImage:
    """With ``rounded``, the values include all that the predictor and the front can add by rounding."""
    output, steps = design.datapath.output, theta_steps(design)
    exact = _in_steps(design)
    source, error = all_histories(region, exact, steps * LARGEST_WORD)
    error = error + _rounding(design, exact, source) if rounded else 0 * error
    in_reach = np.clip(output.limit - output.rate[:, ::-1], output.range[:, :1], output.range[:, 1:])
    last = in_reach * input_steps(design)[:, None]

    # The principal axes of the region, so that a cube about it is not much larger than it.
    spread = np.c_[source.image * np.ptp(source.bounds, axis=1), np.diag(error)]
    axes = np.linalg.svd(spread, full_matrices=False)[0].T
    low, high = (
        way * np.array([_least(source, last, way * a @ source.image) for a in axes]) for way in (1, -1)
    )
    centre, half = (low + high) / 2, (high - low) / 2 * (1 + _LP_ERROR) + np.abs(axes) @ error
    wide = half > _FLAT
    to_cube = axes[wide] / half[wide, None]
    return RegionImage(
        forms=plus(np.c_[axes[wide].T * half[wide], np.zeros(len(exact))], axes.T @ centre),
        matrix=to_cube @ exact,
        origin=centre[wide] / half[wide],
        source=source.through(to_cube),
        error=to_cube * error,
        last=last,
    )


def _in_steps(design: Design) -> Floats:
    """From ``theta`` to the values. The design does not record their step, but its front shows it."""
    path, exact = design.datapath, unit_rows(design.qp).problem.free_rows
    front, count = path.engine.front, len(exact)
    held = np.c_[path.predictor.offsets[:count].toarray(), front.coefficients[:count]]
    wanted = exact * theta_steps(design) * 2.0 ** (LIMB + front.shifts[:count, None])
    return exact * np.sum(held * wanted) / (np.sum(wanted * wanted) or 1)


def _rounding(design: Design, exact: Floats, source: Histories) -> Floats:
    """The most that each constraint value in the hardware differs from ``exact @ theta``, in steps.

    A term errs by under ``2**(LIMB - shift)``: half from its coefficient, and half from the low limbs.
    """
    qp, path, steps = design.qp, design.datapath, theta_steps(design)
    recursion, states, measured = qp.recursion, qp.recursion.states, qp.signals.measurements
    front = np.count_nonzero(exact, axis=1) * 2.0 ** (LIMB - path.engine.front.shifts[: len(exact)]) + 2
    intake = np.abs(source.samples).sum(axis=1) @ steps[states:]  # its range is rounded outwards

    inputs, stored = steps[recursion.last_input], np.zeros(states)
    y = steps[states : states + measured]
    for task, words in ((recursion.update, np.r_[steps, inputs]), (recursion.rest, np.r_[y, inputs])):
        scaled = (diags_array(1 / steps[:states]) @ task @ diags_array(words)).tocoo()
        inexact = np.bincount(scaled.row, scaled.data % 1 != 0, states) > 0  # copies and sums are exact
        terms = np.bincount(scaled.row, minlength=states)
        stored += inexact * (terms * 2.0 ** (LIMB - path.predictor.shift) + 1) * steps[:states]
    past = [exact, *islice(looking_back(qp, exact), source.inputs.shape[1] - 1)]
    return front + intake + sum(np.abs(weights[:, :states]) @ stored for weights in past)


def _bounds(source: Histories, last: Floats) -> Floats:
    return np.vstack([source.bounds[: -len(last)], last])


def _least(source: Histories, last: Floats, weights: Floats) -> float:
    (moves, rates), scale = source.limits, np.abs(weights * np.ptp(source.bounds, axis=1)).max() or 1.0
    limits = np.r_[rates[:, 1], -rates[:, 0]]
    found = linprog(
        weights / scale, vstack([moves, -moves]), limits, bounds=_bounds(source, last), options=_TIGHT
    )
    if not found.success:
        raise GaveUp(f"a linear program failed ({found.message})")
    return found.fun * scale
