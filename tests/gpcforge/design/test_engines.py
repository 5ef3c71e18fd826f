import pytest
from testbed.audits import audit_loops, audit_region

from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge.errors import InputError
from gpcforge.reading import load_spec, with_overrides


def design_of(name, loadable=False, **changes):
    return generate(with_overrides(load_spec(name), changes), loadable=loadable)


@pytest.mark.parametrize("name", ["siso", "siso-both", "wood-berry", "inverter"])
def test_the_active_sets_statuses_are_true_on_both_sets_of_random_inputs(name):
    design = design_of(name, **{"solver.method": "active-set"})
    loops = audit_loops(design, GoldenModel(design), loops=6, steps=150, seed=7)
    region = audit_region(design, GoldenModel(design), histories=20, steps=8, seed=7)
    assert (loops.untrue, loops.broken_limits, region.untrue, region.broken_limits) == (0, 0, 0, 0)
    assert loops.feasible_optimal >= 0.999 * loops.feasible > 0
    assert region.statuses["capped"] == 0


def test_a_solve_of_thousands_of_iterations_claims_no_wrong_move():
    design = design_of("wood-berry", **{"solver.method": "admm", "solver.max_iterations": 8191})
    region = audit_region(design, GoldenModel(design), histories=3, steps=6, seed=7)
    assert region.slowest_iterations > 1000 and region.untrue == 0


@pytest.mark.parametrize("solver", ["admm", "gpad", "fama"])
def test_only_the_sample_time_cuts_a_solve_short(solver):
    engine = design_of("siso", **{"solver.method": solver, "sample_time": 1e-3}).datapath.engine
    assert engine.iteration_cap * engine.expected_period(0) >= engine.cycle_cap > 45_000


def test_a_core_whose_long_solves_end_wrong_gives_up_before_then():
    short = {"solver.method": "admm", "hardware.coefficient_length": 18}
    design = design_of("wood-berry", **short)
    region = audit_region(design, GoldenModel(design), histories=10, steps=10, seed=7)
    assert design.iteration_cap < 1000 and region.statuses["capped"] and region.untrue == 0


def test_auto_is_the_default_and_takes_the_quickest_engine():
    design = design_of("siso", **{"solver.method": None})
    worst = design.report["random_inputs"]["worst_cycles"]
    assert design.spec.solver.method == "auto"
    assert worst == min(entry["worst_cycles"] for entry in design.report["compared"])
    assert worst < design_of("siso").report["random_inputs"]["worst_cycles"]


@pytest.mark.parametrize("changes", [{"hardware.multipliers": 4}, {"solver.warm_start": True}])
def test_auto_takes_a_first_order_solver_where_no_other_serves(changes):
    plain = {"solver.method": "auto", "solver.precondition": "cholesky", "sample_time": 1e-3}
    assert design_of("siso", **plain, **changes).solver in ("admm", "fama")


@pytest.mark.parametrize(
    ("changes", "loadable", "message"),
    [
        ({"hardware.multipliers": 6}, False, "hardware.multipliers: the active-set solver needs 8"),
        (
            {"solver.selection": "all-violated", "limits.u": [-1, 1]},
            False,
            "solver.selection: .* independent",
        ),
        ({"solver.warm_start": True}, False, "solver.method: solver.warm_start needs gpad"),
        ({"solver.selection": "all-violated"}, True, "solver.selection: .* no loadable build"),
    ],
)
def test_what_the_active_set_cannot_do_is_refused_with_the_key(changes, loadable, message):
    with pytest.raises(InputError, match=f"siso.*: {message}"):
        design_of("siso", loadable, **{"solver.method": "active-set"}, **changes)
