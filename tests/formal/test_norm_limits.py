# amaranth: UnusedElaboratable=no
"""The output stage keeps the inputs inside a polygon, whatever the solver answers."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from amaranth.hdl import Cat, Module, Signal, signed

from gpcforge.core.formats import Formats
from gpcforge.design.polygons import quantise_polygons
from gpcforge.fixed.output import OutputStage
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.stages.output import OutputUnit

SETTLING = 4  # as in test_limits.py
MULTIPLIERS = 4
# A rhombus, |3 u1 + 4 u2| <= 75 and |3 u1 - 4 u2| <= 75, which overlaps the amplitude limits.
NORMALS, LENGTH, RADIUS = [[3, 4], [3, -4]], 5, 15
STAGE = OutputStage(
    rate=np.array([[-3, 4], [-5, 2]]), limit=np.array([[-9, 14], [-14, 7]]), range=np.array([[-15, 15]] * 2)
)
POLYGONS = quantise_polygons(
    SimpleNamespace(
        facets=np.array(NORMALS) / LENGTH,
        facet_limit=np.array([[-RADIUS, RADIUS]] * 2, dtype=float),
        u_range=STAGE.range,
        facet_moves=None,
        centre=None,
        u0=np.zeros(2),
        tolerance=np.full(2, 32.0),  # coarse, for few pulls
    ),
    Formats(np.ones(2), np.zeros(2, dtype=np.int64)),
    STAGE,
    MULTIPLIERS,
    None,
)
TRY = POLYGONS.delay // POLYGONS.tries


def within(values, ends):
    return Cat((v >= low) & (v <= high) for v, (low, high) in zip(values, ends, strict=True)).all()


def along_normals(inputs):
    return [a * inputs[0] + b * inputs[1] for a, b in NORMALS]


def inside(inputs):
    return within(along_normals(inputs), [[-RADIUS * LENGTH, RADIUS * LENGTH]] * 2)


def passes(inputs):
    """Each exact distance rounds to within its bounds. ``LENGTH`` is odd, so there are no ties."""
    return within(
        along_normals(inputs), (POLYGONS.bounds * LENGTH + np.array([-1, 1]) * (LENGTH // 2)).tolist()
    )


def state_polygon(proof, built):
    moves = [Signal(signed(8), name=f"wanted{j}") for j in range(2)]
    m, bank = Module(), MultiplierBank(size=MULTIPLIERS)
    m.submodules.output = unit = OutputUnit(STAGE, built, bank, Constants(loadable=False), moves)
    m.submodules.bank = bank
    inner = proof.add(m)
    proof.free += [unit.start, unit.load, *unit.loaded, *moves]

    busy = proof.flag(on=unit.start, off=unit.done)
    age = proof.since(unit.start, most=POLYGONS.delay + 1)
    quiet = proof.since(unit.done | unit.load, most=SETTLING, init=1)
    proof.assumptions |= {
        "the window has settled": ~unit.start | (quiet == SETTLING),
        "one thing at a time": (unit.start + unit.load + busy) <= 1,
    }

    now, before = unit.inputs, [proof.past(u) for u in unit.inputs]
    steps = [u - last for u, last in zip(now, before, strict=True)]
    limit = STAGE.limit.tolist()
    moved, loaded = proof.past(unit.done), proof.past(unit.load, init=1)
    infeasible = unit.done & (unit.status == Status.INFEASIBLE)
    safe = passes(now) & within(now, limit)
    proof.claims |= {
        "checked": ~moved | proof.past(infeasible) | passes(now),
        "the check is strict": ~passes(now) | inside(now),
        "never infeasible from inside": ~(safe & infeasible),
        "inside for ever": loaded | ~proof.past(safe) | safe,
        "rate": loaded | within(steps, STAGE.rate.tolist()),
        "amplitude": loaded | ~within(before, limit) | within(now, limit),
        "range": within(now, STAGE.range.tolist()),
        "in time": ~busy | (age <= POLYGONS.delay),
        "one answer": busy | ~unit.done,
    }

    # Pinning the pipeline to the age lets the induction span one try instead of all.
    def register(name):
        return inner[f"output.polygons.{name}"]

    attempt = register("attempt")
    phase = age - attempt * TRY
    tokens = [
        "checking_1",
        "checking_2",
        "checking",
        "sides.adding_1",
        "sides.adding",
        "sides.done",
        "deciding",
    ]
    proof.lemmas |= {
        "busy": register("busy") == busy,
        "phase": ~busy | ((phase >= 1) & (phase <= TRY) & (quiet == SETTLING)),
        "one token": Cat(register(name) == (busy & (phase == at)) for at, name in enumerate(tokens, 1)).all(),
        "product": (register("sides.age") == register("sides.adding_1") + 2 * register("sides.adding"))
        & (register("sides.busy") == (register("sides.age") != 0)),
        "no move passes": ~(busy & safe) | (attempt < POLYGONS.tries - 1),
    }
    proof.examples |= {
        "a move is pulled inside": unit.done & safe & (age > TRY),
        "the last try ends at the bound": infeasible & (age == POLYGONS.delay),
    }
    return unit, moves


def test_the_inputs_stay_inside_for_ever(proof):
    state_polygon(proof, POLYGONS)
    proof.prove(TRY + 4)


def test_pulls_and_the_last_try_are_reached(proof):
    unit, moves = state_polygon(proof, POLYGONS)
    # First a move outwards from just inside a side, then one from far outside.
    reload = SETTLING + 3 * TRY + 1
    proof.script(
        [
            (unit.load, {0: 1, reload: 1}),
            (unit.start, {SETTLING: 1, reload + SETTLING: 1}),
            (unit.loaded[0], {0: 10, reload: 15}),
            (unit.loaded[1], {0: 4, reload: 15}),
            (moves[0], {SETTLING - 1: 4}),
            (moves[1], {}),
        ]
    )
    proof.reach_examples(reload + SETTLING + POLYGONS.delay + 1)


def test_a_side_one_step_too_far_is_caught(proof):
    state_polygon(proof, replace(POLYGONS, bounds=POLYGONS.bounds + [0, 1]))
    proof.refute("checked", SETTLING + TRY + 3)
