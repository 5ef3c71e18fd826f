"""The orthogonal solver in integers: its arithmetic, and its paths against floating point."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.design.generate import generate
from gpcforge.fixed.answer import NEVER
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.active_set.goldfarb_idnani import ChangeKind, goldfarb_idnani
from gpcforge.solvers.active_set.orthogonal import arithmetic
from gpcforge.solvers.active_set.orthogonal.words import GUARD, LOG_BITS, reciprocal_bits, reciprocal_table
from gpcforge.solvers.active_set.unit_rows import unit_rows
from gpcforge.status import Status
from gpcforge.worst_case.region import Region
from gpcforge.worst_case.sampling import region_trials

lengths, multipliers, shares = st.integers(18, 35), st.integers(1, 3), st.floats(-1, 1, exclude_max=True)
seeded = settings(max_examples=300, derandomize=True, deadline=None)


def mantissa(share, bits):
    return int(np.floor(share * 2 ** (bits - 1)))


def design_of(name):
    return generate(with_overrides(load_spec(name), {"solver.method": "active-set"}))


def solve(solver, constraint_values, deadline=NEVER):
    count = constraint_values.shape[1]
    return solver.model(
        constraint_values, np.zeros(count, dtype=bool), np.zeros(count, dtype=np.int64), deadline
    )


@seeded
@given(shares, shares, lengths, multipliers)
def test_a_product_errs_by_at_most_half_a_bit_for_each_row(left, right, bits, count):
    left, right, rows = mantissa(left, bits), mantissa(right, bits), 1 + (3 - count) * (bits - 18) + count
    error = arithmetic.product(left, right, bits, count) - left * right / 2 ** (bits - 1 - GUARD)
    assert abs(error) <= rows / 2 + 2.0 ** (bits - 35 + GUARD)
    assert arithmetic.product(0, right, bits, count) == 0 == arithmetic.product(left, 0, bits, count)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_products_have_no_bias_that_a_long_solve_could_gather(count):
    pairs = np.random.default_rng(0).integers(-(2**25), 2**25, (4000, 2)).tolist()
    errors = [arithmetic.product(left, right, 26, count) - left * right / 2**23 for left, right in pairs]
    assert abs(np.mean(errors)) < 0.05 < np.std(errors)


@seeded
@given(st.integers(-(2**57), 2**57), lengths)
def test_a_normalised_value_keeps_its_top_bits(value, bits):
    found, length = arithmetic.normalised(value, bits)
    assert found == value * 2 ** (bits - 1) >> length and -(2 ** (bits - 1)) <= found < 2 ** (bits - 1)
    assert value == 0 or abs(found) >= 2 ** (bits - 2)


@pytest.mark.parametrize("bits", range(18, 36))
def test_a_reciprocal_is_good_to_three_bits_and_never_passes_minus_one(bits):
    half, table, slope_bits = 2 ** (bits - 2), reciprocal_table(bits), reciprocal_bits(bits)[1]
    for square in [
        *range(half, half + 64),
        2 * half - 1,
        *np.random.default_rng(0).integers(half, 2 * half, 200).tolist(),
    ]:
        for count in (1, 3):
            found = arithmetic.negative_reciprocal(square, bits, count, table, slope_bits)
            assert found >= -2 * half and abs(found + 2 * half * half / square) < 3


@seeded
@given(st.floats(0.5, 1, exclude_max=True), lengths)
def test_a_logarithm_is_good_to_four_parts_in_a_thousand(share, bits):
    assert arithmetic.logarithm(mantissa(share, bits), bits) / 2**LOG_BITS == pytest.approx(
        np.log2(2 * share), abs=4e-3
    )


def cycles_of(solver, path):
    """From the path alone. A drop follows a pass that was given up."""
    cycles, active = solver.shortest + len(path) * solver.timing.change, set()
    for change in path:
        if change.kind == ChangeKind.DROP:
            cycles += solver.timing.blocked(np.bincount([row % solver.lanes for row in active]).max())
        if change.kind != ChangeKind.FLIP:
            active ^= {change.row}
    return cycles


@pytest.mark.parametrize("name", ["wood-berry", "siso-both"])
def test_the_integers_take_the_path_and_the_cycles_of_floating_point(name):
    design = design_of(name)
    solver, problem = (
        replace(design.datapath.engine.solver, rule="most-violated"),
        unit_rows(design.qp).problem,
    )
    step = problem.high[0] / solver.high[0]
    rng, size = np.random.default_rng(0), problem.high.max()
    free = problem.rows @ rng.normal(0, 3 * size, (problem.rows.shape[1], 200))
    # Each row gets a little of its own, since rounding settles an exact tie either way.
    free += np.where(np.isfinite(problem.cap), size, problem.high / 20)[:, None] * rng.normal(size=free.shape)
    paths = [goldfarb_idnani(problem, column).changes for column in free.T]
    answer = solve(solver, np.rint(free / step).astype(np.int64))
    same = answer.cycles == [cycles_of(solver, path) for path in paths]
    assert same.mean() > 0.97  # in the others, two ratios lie within the logarithms' rounding
    assert np.array_equal(answer.iterations[same], np.array([len(path) for path in paths])[same])
    assert any(change.blockers > 1 for path in paths for change in path)
    assert any(change.kind == ChangeKind.FLIP for path in paths for change in path) == solver.softens


def test_steepest_edge_is_taken_where_it_saves_many_changes():
    design = design_of("inverter")
    solver, problem = design.datapath.engine.solver, unit_rows(design.qp).problem
    free = problem.rows @ np.random.default_rng(0).normal(
        0, 8 * problem.high.max(), (problem.rows.shape[1], 200)
    )
    values = np.rint(free * solver.high[0] / problem.high[0]).astype(np.int64)
    steepest, plain = (solve(it, values).iterations for it in (solver, replace(solver, rule="most-violated")))
    exact = [len(goldfarb_idnani(problem, column, rule="steepest-edge").changes) for column in free.T]
    assert solver.rule == "steepest-edge" and steepest.mean() < 0.9 * plain.mean()
    assert plain.mean() - steepest.mean() > 0.7 * (plain.mean() - np.mean(exact))  # its weights are rough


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
