"""Proofs against the golden model: nothing takes longer, and the witness takes as long."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import lil_array

from gpcforge.certificates.certificate import certify
from gpcforge.design.generate import generate
from gpcforge.fixed.answer import NEVER
from gpcforge.plants import model_plant
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.active_set.orthogonal.paths import OrthogonalPaths
from gpcforge.solvers.active_set.orthogonal.words import ROW_LENGTH
from gpcforge.solvers.active_set.proof.cells import cube, unit_forms
from gpcforge.solvers.active_set.proof.image import image_of
from gpcforge.solvers.active_set.unit_rows import unit_rows
from gpcforge.solvers.lookup import solver_named
from gpcforge.status import Status
from gpcforge.worst_case.budget import Budget, GaveUp, Workers
from gpcforge.worst_case.climbing import climbed_witnesses
from gpcforge.worst_case.cores import LARGEST_WORD, Cores, theta_steps
from gpcforge.worst_case.histories import all_histories, memory_of, started_histories
from gpcforge.worst_case.region import Predictions, Region, disturbed_draws, disturbed_region
from gpcforge.worst_case.sampling import region_trials
from gpcforge.worst_case.witness import witness_of

SMALL = {"controller.control_horizon": 2, "controller.prediction_horizon": 4, "sample_time": 1e-3}
DEPENDENT = SMALL | {"limits.u": [-0.5, 1], "controller.preview": False}
VARIANTS = {
    "siso": {},
    "filtered": SMALL | {"controller.noise_filter": [1, -0.8]},
    "dependent": DEPENDENT | {"controller.control_horizon": 3, "solver.selection": "successor-first"},
    "softened": SMALL | {"limits.y": [-0.5, 1], "controller.prediction_horizon": 2},
    "mirrored": DEPENDENT
    | {"limits.u": [-0.5, 0.5], "ranges.y": [-2, 2], "solver.selection": "first-violated"},
    "explicit": SMALL | {"solver.method": "explicit"},
}


@functools.cache
def design_of(variant):
    return generate(with_overrides(load_spec("siso"), {"solver.method": "active-set"} | VARIANTS[variant]))


def prove(design, budget, seen):
    return solver_named(design.solver).prove(
        design, design.datapath.engine, Region(design.qp), budget, seen=seen
    )


def with_engine(design, **changes):
    engine = replace(design.datapath.engine, **changes)
    return replace(design, datapath=replace(design.datapath, engine=engine))


@pytest.mark.parametrize("variant", VARIANTS)
def test_no_input_takes_longer_than_an_exact_certificate(variant):
    design = design_of(variant)
    certificate = certify(design, budget=1e4, draws=20)  # too few to find the worst by chance
    figures = certificate.figures
    assert (figures["kind"], figures["gave_up"]) == ("exact", None)
    assert figures["rounding"]["covered"] == (variant not in ("dependent", "softened", "mirrored"))
    assert certificate.witness.play(design)[-1].cycles == figures["cycles"]
    assert variant != "siso" or figures["cycles"] <= 25
    inputs = 100_000 if variant == "siso" else 20_000
    assert (
        region_trials(design, Region(design.qp), np.random.default_rng(1), inputs).worst <= figures["cycles"]
    )


@pytest.mark.parametrize("variant", ["dependent", "softened", "mirrored"])
def test_each_input_takes_the_cycles_of_the_cell_that_holds_it(variant):
    design = design_of(variant)
    solver, rows = design.datapath.engine.solver, ROW_LENGTH * unit_rows(design.qp).problem.rows
    constraint_values = image_of(design, Region(design.qp), rounded=False)
    paths = OrthogonalPaths(solver, rows @ rows.T, constraint_values.forms, NEVER)
    points = constraint_values.source.draw(np.random.default_rng(2), 2000) - constraint_values.origin[:, None]
    points = np.vstack([points, np.ones(points.shape[1])])
    outline = constraint_values.outline(1e-9, Budget(1e4))
    expected, explored = (
        np.zeros(points.shape[1], dtype=int),
        paths.explore([paths.root(outline)], outline, 0, 10**9),
    )
    for cell, end in explored.ends:
        expected[(cell.forms @ points >= 0).all(axis=0)] = end.cycles
    free, covered = np.rint(constraint_values.forms @ points).astype(np.int64), expected > 0
    taken = solver.model(free, ~covered, 0 * expected, NEVER).cycles
    assert covered.mean() > 0.5 and len(set(taken)) >= 8  # the rest are out of the limits' reach
    assert np.mean(taken[covered] == expected[covered]) > 0.995  # the rest are ties


def test_the_rounding_bound_holds_the_hardwares_levels():
    design, rng = design_of("filtered"), np.random.default_rng(3)
    constraint_values, path = image_of(design, Region(design.qp), rounded=True), design.datapath
    count, first = len(path.engine.solver), 1 + design.qp.signals.preview
    moves = constraint_values.source.inputs.shape[1] - 1
    assert moves > 100  # the filter's memory is followed until it has faded
    samples = rng.uniform(*constraint_values.source.region.sample.T, (first + moves + 1, 200, 2))
    cores = Cores(design, samples[0], np.zeros((200, 1)))
    inputs = [cores.u]
    for primed in samples[1:first]:
        cores.prime(primed)
    for sample in samples[first:-1]:
        cores.step(sample)
        inputs.append(cores.u)
    built = path.engine.front.model(cores._intake(samples[-1]), path.predictor.model(cores._state))[0][:count]
    source, slopes = constraint_values.source, constraint_values.forms[:, :-1]
    x = np.einsum("rte,tne->rn", source.samples, samples) + np.einsum("rte,tne->rn", source.inputs, inputs)
    error = np.abs(
        slopes @ (x - constraint_values.origin[:, None]) + constraint_values.forms[:, -1:] - built
    ).max(axis=1)
    assert np.all(error > 0.3) and np.all(error <= np.diag(slopes @ constraint_values.error))


def test_a_batch_of_cores_equals_the_golden_model():
    design, rng = design_of("softened"), np.random.default_rng(4)
    first = 1 + design.qp.signals.preview
    samples, start = rng.uniform(0, 1.2, (first + 6, 10, 2)), rng.uniform(-1, 1, (10, 1))
    cores = Cores(design, samples[0], start)
    for primed in samples[1:first]:
        cores.prime(primed)
    cycles = np.array([cores.step(sample).cycles for sample in samples[first:]])
    for core in range(10):
        moves = witness_of(design, samples[:, core], start[core]).play(design)
        assert [move.cycles for move in moves] == cycles[:, core].tolist()
        assert moves[-1].u == pytest.approx(cores.u[core], abs=1e-12)


def test_a_history_gives_the_theta_that_the_recursion_does():
    qp, rng = design_of("filtered").qp, np.random.default_rng(5)
    source = started_histories(Region(qp), np.eye(qp.gradient.shape[1]), 5)
    history, first = rng.uniform(*source.bounds.T), 1 + qp.signals.preview
    samples, inputs = source.unpack(history)
    state = qp.recursion.rest @ np.r_[samples[0, :1], inputs[0]]
    for primed in samples[1:first]:
        state = qp.recursion.prime(np.r_[state, primed])
    for sample, move in zip(samples[first:-1], np.diff(inputs, axis=0), strict=True):
        state = qp.recursion.advance(np.r_[state, sample], move)
    assert source.image @ history == pytest.approx(np.r_[state, samples[-1]])


def test_a_memory_that_never_fades_has_no_proof():
    design = design_of("explicit")
    qp, update = design.qp, lil_array(design.qp.recursion.update)
    update[0, 0] = 1  # now it sums the measurements
    qp = replace(qp, recursion=replace(qp.recursion, update=update.tocsr()))
    with pytest.raises(GaveUp, match="has not faded"):
        memory_of(qp, qp.gradient, theta_steps(design) * LARGEST_WORD)


@pytest.mark.parametrize("variant", ["filtered", "softened"])
def test_a_cap_is_no_bound(variant):
    design = design_of(variant)
    hasty = with_engine(design, solver=replace(design.datapath.engine.solver, iteration_cap=1))
    with pytest.raises(GaveUp, match="iteration cap"):
        prove(hasty, Budget(1e4), seen=0)
    with pytest.raises(GaveUp, match="cycle cap"):
        prove(with_engine(design, cycle_cap=5), Budget(1e4), seen=0)


def test_capped_samples_are_not_passed_off_as_solved():
    design = design_of("softened")
    hasty = with_engine(design, solver=replace(design.datapath.engine.solver, iteration_cap=1))
    figures = certify(hasty, budget=1e4, draws=200).figures
    assert figures["kind"] == "sampled" and not figures["reaches_tolerance"]
    assert figures["sampled"]["level"] > figures["sampled"]["sets"]["region"]["unsolved"] / 200 > 0


def test_a_sample_that_beats_the_partition_voids_it():
    with pytest.raises(GaveUp, match="took longer"):
        prove(design_of("dependent"), Budget(1e4), seen=10_000)


def test_samples_cut_off_by_the_deadline_miss_the_sample_time():
    figures = certify(with_engine(design_of("softened"), cycle_cap=30), budget=0, draws=200).figures
    assert figures["sampled"]["out_of_time"] and not figures["meets_sample_time"]


def test_a_deadline_that_only_the_search_finds_misses_the_sample_time():
    design = design_of("softened")
    proved = certify(design, budget=1e4, draws=20).figures["cycles"]
    figures = certify(with_engine(design, cycle_cap=proved - 25), budget=1e4, draws=20).figures
    assert not figures["sampled"]["out_of_time"] and "cycle cap" in figures["gave_up"]
    assert figures["cycles"] >= figures["witness"]["cycles"] >= proved - 25
    assert not figures["meets_sample_time"] and not figures["reaches_tolerance"]


@pytest.mark.slow
def test_a_climb_finds_slower_histories_than_as_many_draws():
    design = generate(load_spec("buck"))
    region = Region(design.qp)
    cycles = [it.play(design)[-1].cycles for it in climbed_witnesses(design, region, Budget(1e4), 10)]
    assert cycles == sorted(set(cycles))
    assert cycles[-1] > region_trials(design, region, np.random.default_rng(1), 18_000).worst


def test_a_deadline_cuts_the_same_solves_short_in_the_paths_and_in_the_model():
    design = design_of("dependent")
    solver, rows = design.datapath.engine.solver, ROW_LENGTH * unit_rows(design.qp).problem.rows
    image = image_of(design, Region(design.qp), rounded=False)
    outline, paths = image.outline(1e-9, Budget(1e4)), OrthogonalPaths(solver, rows @ rows.T, image.forms, 50)
    points = np.vstack(
        [image.source.draw(np.random.default_rng(2), 2000) - image.origin[:, None], np.ones(2000)]
    )
    expected = np.zeros(2000, dtype=np.int64)
    for cell, end in paths.explore([paths.root(outline)], outline, 0, 10**9).ends:
        expected[(cell.forms @ points >= 0).all(axis=0)] = end.cycles
    answer = solver.model(np.rint(image.forms @ points).astype(np.int64), expected == 0, 0 * expected, 50)
    cut_short = (answer.status == Status.CAPPED) & (expected > 0)
    assert cut_short.sum() > 20 and np.mean(answer.cycles[cut_short] == expected[cut_short]) > 0.99
    assert answer.cycles.max() < 50 + solver.period


def test_steepest_edge_says_how_to_get_a_proof():
    design = design_of("softened")
    steepest = with_engine(design, solver=replace(design.datapath.engine.solver, rule="steepest-edge"))
    with pytest.raises(GaveUp, match='set solver.selection = "most-violated"'):
        prove(steepest, Budget(1e4), seen=0)


def test_a_mirrored_search_counts_and_finds_what_a_whole_one_does():
    design = design_of("mirrored")
    image, rows = (
        image_of(design, Region(design.qp), rounded=False),
        ROW_LENGTH * unit_rows(design.qp).problem.rows,
    )
    outline, found = image.outline(1e-9, Budget(1e4)), []
    for symmetric in (image.symmetric, False):
        paths = OrthogonalPaths(design.datapath.engine.solver, rows @ rows.T, image.forms, NEVER, symmetric)
        ends = paths.explore([paths.root(outline)], outline, 0, 10**9).ends
        found.append(sorted(end.cycles for _, end in ends))
    half, whole = found
    assert sorted(half + half[1:]) == whole  # the path with no change is its own mirror image
    assert not image_of(design_of("dependent"), Region(design_of("dependent").qp), rounded=False).symmetric


@pytest.fixture
def small_jobs(monkeypatch, tmp_path):
    """A search of many jobs, with no earlier one to go on from."""
    design = design_of("dependent")
    monkeypatch.setenv("GPCFORGE_CACHE", str(tmp_path))
    monkeypatch.setattr(OrthogonalPaths, "batch", 20)
    return design


def test_an_interrupted_search_goes_on_where_it_was(small_jobs, tmp_path, monkeypatch, capsys):
    whole, explore, calls = prove(small_jobs, Budget(1e4, Workers(3)), 0), OrthogonalPaths.explore, []
    (file,) = (tmp_path / "searches").iterdir()
    file.write_bytes(file.read_bytes()[:-9])  # a damaged one counts as none

    def interrupted(*given):
        calls.append(given)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return explore(*given)

    monkeypatch.setattr(OrthogonalPaths, "explore", interrupted)
    with pytest.raises(KeyboardInterrupt):
        prove(small_jobs, Budget(1e4, Workers(1)), 0)
    resumed = prove(small_jobs, Budget(1e4, Workers(1)), 0)
    assert "Going on from an earlier search" in capsys.readouterr().err and len(calls) > 10
    assert (resumed.cycles, resumed.cells) == (whole.cycles, whole.cells)


def test_a_search_that_runs_out_of_time_says_how_far_it_came(small_jobs, tmp_path, monkeypatch):
    budget, explore = Budget(1e4), OrthogonalPaths.explore

    def slow(*given):
        monkeypatch.setattr(Budget, "left", 0)
        return explore(*given)

    with monkeypatch.context() as patch, pytest.raises(GaveUp, match="ran out: .* paths have been") as caught:
        patch.setattr(OrthogonalPaths, "explore", slow)
        prove(small_jobs, budget, 0)
    monkeypatch.setattr(Budget, "left", 1e4)
    progress, cells = caught.value.progress, prove(small_jobs, budget, 0).cells
    assert 0 < progress["paths"] < cells / 2
    assert progress["paths"] + progress["paths_left"] == pytest.approx(cells, rel=0.5)


@given(st.integers(0, 2**32), st.integers(1, 7), st.integers(1, 30))
@settings(max_examples=300, derandomize=True, deadline=None)
def test_a_cell_is_empty_exactly_where_a_linear_program_says_so(seed, size, count):
    rng = np.random.default_rng(seed)
    forms = unit_forms(rng.normal(size=(count, size + 1)) + np.r_[np.zeros(size), rng.uniform(0, 2)])
    forms[::3, :-1] = forms[0, :-1] * rng.choice([-1, 1], (len(forms[::3]), 1))  # parallel ones
    ends = [(-1, 1)] * size + [(None, 1)]
    depth = -linprog(
        -np.eye(size + 1)[-1], np.c_[-forms[:, :-1], np.ones(count)], forms[:, -1], bounds=ends
    ).fun
    cell = cube(size, 0.0).cut(forms)
    assert abs(depth) < 1e-7 or (cell is not None) == (depth > 0)
    assert cell is None or (cell.forms @ cell.point).min() > -1e-9


@pytest.mark.parametrize("variant", ["filtered", "softened"])
def test_a_disturbed_region_holds_its_draws_and_no_wild_history(variant):
    design, rng = design_of(variant), np.random.default_rng(6)
    region, size = disturbed_region(design, 0.002), design.qp.gradient.shape[1]
    near, whole = (image_of(design, each, rounded=False) for each in (region, Region(design.qp)))
    outline = near.outline(0, Budget(1e4)).forms

    def inside(theta):
        x = near.matrix @ theta - near.origin[:, None]
        return (outline @ np.vstack([x, np.ones(x.shape[1])]) >= -1e-6).all(axis=0)

    wild = all_histories(Region(design.qp), np.eye(size), theta_steps(design) * LARGEST_WORD)[0].draw(
        rng, 500
    )
    assert inside(disturbed_draws(region, rng, 500, 80)).all() and not inside(wild).all()
    assert np.abs(near.forms[:, :-1]).sum() < np.abs(whole.forms[:, :-1]).sum()


def test_the_models_own_plant_has_no_prediction_error():
    design, rng = design_of("filtered"), np.random.default_rng(7)
    plant, region = model_plant(design.spec), disturbed_region(design, 1e-9)
    history, x, last = Predictions(region, np.zeros((1, 2)), np.zeros((1, 1))), np.zeros((1, len(plant.a))), 0
    for u in rng.uniform(-0.1, 0.1, (20, 1, 1)):
        sample = np.c_[x @ plant.c.T, 0]
        assert history.admits(sample).all() and not history.admits(sample + 1e-8).any()
        history.advance(sample, u - last)
        x, last = plant.advance(x, u, np.zeros((1, 0))), u


def test_a_disturbed_certificate_is_no_slower_and_its_witness_keeps_to_it():
    design = design_of("softened")
    region = disturbed_region(design, [0.002])
    near, whole = (certify(design, budget=1e4, draws=200, region=each) for each in (region, None))
    assert near.figures["kind"] != "sampled" and near.figures["cycles"] <= whole.figures["cycles"]
    assert near.figures["proof"]["cells"] < whole.figures["proof"]["cells"]
    assert near.witness.lies_in(region, near.witness.play(design))
    assert not whole.witness.lies_in(region, whole.witness.play(design))
    assert region_trials(design, region, np.random.default_rng(8), 20_000).worst <= near.figures["cycles"]
