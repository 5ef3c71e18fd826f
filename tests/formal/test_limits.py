# amaranth: UnusedElaboratable=no
"""The output stage keeps the inputs to their limits, whatever the solver answers."""

from dataclasses import replace

import pytest
from amaranth.hdl import Cat, Mux, Signal, signed

from gpcforge.design import formats
from gpcforge.design.pipeline import priced_qp, workload_of
from gpcforge.qp.whiten import whiten
from gpcforge.reading import load_spec, with_overrides
from gpcforge_hw.constants import Constants
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.stages.output import OutputUnit

SETTLING = 4  # cycles from a change of the inputs to the next start; test_handshakes.py proves it of the core
MOVE_WIDTH = 48
DEPTH = SETTLING + 2


def stage_of(spec):
    qp = priced_qp(spec)
    return formats.output_stage(qp, formats.choose_formats(qp, whiten(qp), workload_of(spec, qp).peaks))


@pytest.fixture(scope="module")
def wood_berry():
    return stage_of(load_spec("wood-berry"))


def state_limits(proof, stated, built):
    moves = [Signal(signed(MOVE_WIDTH), name=f"wanted{j}") for j in range(len(built.widths))]
    unit = OutputUnit(built, None, MultiplierBank(size=1), Constants(loadable=False), moves)
    proof.add(unit)
    proof.free += [unit.start, unit.load, *unit.loaded, *moves]
    quiet = proof.since(unit.done | unit.load, most=SETTLING, init=1)
    proof.assumptions["the window has settled"] = ~unit.start | (quiet == SETTLING)
    moved, loaded = proof.past(unit.done & ~unit.load), proof.past(unit.load, init=1)

    claims = {}
    for j, now in enumerate(unit.inputs):
        (fall, rise), (low, high), (bottom, top) = (
            ends[j].tolist() for ends in (stated.rate, stated.limit, stated.range)
        )
        before = proof.past(now)
        step = now - before  # wider than its terms, so that a wrap shows as a jump
        met, was_met = ((u >= low) & (u <= high) for u in (now, before))
        approach = Mux(before < low, step == rise, step == fall)
        for name, claim in {
            "rate": loaded | ((step >= fall) & (step <= rise)),
            "amplitude": loaded | ~was_met | met,
            "approach": ~moved | met | approach,
            "range": (now >= bottom) & (now <= top),
            "rest": loaded | moved | (step == 0),
            "reported move": ~moved | (unit.applied[j] == step),
        }.items():
            claims.setdefault(name, []).append(claim)
        proof.examples |= {
            f"u{j} rises at full rate from outside": moved & ~met & (step == rise),
            f"u{j} falls onto its limit": moved & was_met & (now == low) & (step < 0),
            f"u{j} is loaded at the end of its range": now == top,
        }
    proof.claims |= {name: Cat(each).all() for name, each in claims.items()}


def test_the_limits_hold_for_ever(proof, wood_berry):
    state_limits(proof, wood_berry, wood_berry)
    proof.prove(DEPTH)


def test_open_and_lopsided_limits_hold_for_ever(proof):
    limits = {"limits.du": [-0.01, float("inf")], "limits.u": [0.1, float("inf")]}
    stage = stage_of(with_overrides(load_spec("siso"), limits))
    state_limits(proof, stage, stage)
    proof.prove(DEPTH)


def test_the_limits_are_reached(proof, wood_berry):
    state_limits(proof, wood_berry, wood_berry)
    proof.reach_examples(DEPTH + 1)


@pytest.mark.parametrize(("claim", "member"), [("rate", "rate"), ("amplitude", "limit")])
def test_a_limit_one_step_too_wide_is_caught(proof, wood_berry, claim, member):
    state_limits(proof, wood_berry, replace(wood_berry, **{member: getattr(wood_berry, member) + [0, 1]}))
    proof.refute(claim, DEPTH + 1)
