from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.design.generate import generate
from gpcforge.fixed.answer import NEVER
from gpcforge.fixed.limbs import wide_product
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.active_set.goldfarb_idnani import ChangeKind, goldfarb_idnani
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS, InverseRoot
from gpcforge.solvers.active_set.pivots.plan import SPARE_SLOTS
from gpcforge.solvers.active_set.unit_rows import unit_rows
from gpcforge.status import Status
from gpcforge.worst_case.region import Region
from gpcforge.worst_case.sampling import region_trials

words = st.integers(-(2**34), 2**34 - 1)
seeded = settings(max_examples=200, derandomize=True, deadline=None)


def design_of(name):
    return generate(with_overrides(load_spec(name), {"solver.method": "active-set"}))


def solve(solver, constraint_values, deadline=NEVER):
    count = constraint_values.shape[1]
    return solver.model(
        constraint_values, np.zeros(count, dtype=bool), np.zeros(count, dtype=np.int64), deadline
    )


@seeded
@given(words, words, st.integers(17, 34))
def test_a_wide_product_is_exact(left, right, shift):
    assert wide_product(np.array([left]), np.array([right]), shift)[0] == left * right >> shift


@seeded
@given(st.integers(3, 9), st.integers(8, 12), st.floats(0, 0.999))
def test_the_root_is_as_accurate_as_its_table(scale, bits, share):
    point = ONE_BITS + scale
    pivot = int(2 ** (point + 2 - (1 - share) * 2 * (scale + 2)))
    (root,), (tiny,) = InverseRoot(scale, bits).model(np.array([pivot]))
    assert not tiny
    exact = 2 ** (ONE_BITS - scale) / np.sqrt(pivot / 2**point)
    assert abs(root - exact) <= exact * 4.0**-bits * 1.1 + 1


def test_a_pivot_under_the_floor_has_no_root():
    floor = 2 ** (ONE_BITS + 4 - 2 * 5)
    assert InverseRoot(4, 8).model(np.array([-5, 0, floor - 1, floor]))[1].tolist() == [
        True,
        True,
        True,
        False,
    ]


def cycles_of(solver, path):
    """From the path alone. A drop follows a try at the row that is being added."""
    cycles, oldest, top, active = solver.shortest, {}, 0, set()
    for place, change in enumerate(path):
        if change.kind == ChangeKind.DROP:
            adding = next(later.row for later in path[place:] if later.kind != ChangeKind.DROP)
            cycles += solver.timing.step(top - oldest.get(adding, -1))
        cycles += solver.timing.step(top - oldest.get(change.row, -1), change.blockers)
        if change.kind != ChangeKind.FLIP:
            oldest[change.row], top, active = top, top + 1, active ^ {change.row}
        if top >= 2 * len(active) + SPARE_SLOTS:
            cycles += sum(solver.timing.step(slot + 1) for slot in range(len(active)))
            oldest, top = {row: slot for slot, row in enumerate(sorted(active))}, len(active)
    return cycles


@pytest.mark.parametrize("name", ["wood-berry", "siso-both"])
def test_the_integers_take_the_path_and_the_cycles_of_floating_point(name):
    design = design_of(name)
    solver, problem = design.datapath.engine.solver, unit_rows(design.qp).problem
    step = problem.high[0] / solver.high[0]
    rng, size = np.random.default_rng(0), problem.high.max()
    free = problem.rows @ rng.normal(0, 3 * size, (problem.rows.shape[1], 60))
    # Each row gets a little of its own, since rounding settles an exact tie either way.
    free += np.where(np.isfinite(problem.cap), size, problem.high / 20)[:, None] * rng.normal(size=free.shape)
    paths = [goldfarb_idnani(problem, column).changes for column in free.T]
    answer = solve(solver, np.rint(free / step).astype(np.int64))
    assert answer.iterations.tolist() == [len(path) for path in paths]
    assert answer.cycles.tolist() == [cycles_of(solver, path) for path in paths]
    assert any(change.blockers > 1 for path in paths for change in path)
    assert any(change.kind == ChangeKind.FLIP for path in paths for change in path) == solver.softens


@pytest.mark.parametrize("name", ["siso", "wood-berry"])
def test_a_solver_gives_up_at_its_caps_within_its_period(name):
    solver = design_of(name).datapath.engine.solver
    constraint_values = np.random.default_rng(1).integers(-20, 20, (len(solver), 200)) * solver.high[:, None]
    assert solve(solver, constraint_values).iterations.max() > 2
    capped = solve(replace(solver, iteration_cap=2), constraint_values)
    assert capped.iterations.max() == 2 and Status.CAPPED in capped.status
    late = solve(solver, constraint_values, deadline=5)
    assert late.cycles.max() < 5 + solver.period and Status.CAPPED in late.status


def test_rounding_never_flips_a_dependent_row_to_and_fro():
    design = design_of("siso-both")
    trials = region_trials(design, Region(design.qp), np.random.default_rng(3000), 100_000)
    assert Status.SOFTENED in trials.status and Status.CAPPED not in trials.status
    assert trials.worst < 1.25 * design.report["random_inputs"]["worst_cycles"]


def test_the_tables_fallback_reaches_the_same_optimum():
    design = design_of("siso")
    table = design.datapath.engine.solver
    constraint_values = np.random.default_rng(2).integers(
        -5 * table.high[0], 5 * table.high[0], (len(table), 2000)
    )
    quick, careful = solve(table, constraint_values), solve(replace(table, patience=1), constraint_values)
    assert not careful.status.any() and careful.iterations.max() > quick.iterations.max()
    # A row within the margin of its bound may end on either side.
    apart = np.abs(careful.moves - quick.moves).max() * design.ports.output["u1"].scale
    assert apart <= 0.05 * design.spec.solver.tolerance
