"""The whole core keeps to the stream protocol and to its cycle bounds, whatever its arithmetic gives."""

import re
from dataclasses import replace

import pytest
from amaranth.hdl import Cat, Const, Value

from gpcforge.design.generate import generate
from gpcforge.reading import load_spec, with_overrides
from gpcforge_hw.cores.controller import Core

SETTLING = 4  # what the proofs of the output stage assume
STATES = 5  # of the core
DECIDING = r"engine\.(solver\.)?(deciding|sequencer\.verdict)"
# The orthogonal engine's registers that need not be zero at rest, or that the cuts leave free.
RESTLESS = r".*\.(iterations|slots_entry|lane\d+\.(found|active|violated|overflow|softened))"
TINY = {
    "plant.num": [0.2],
    "plant.den": [1, -0.8],
    "controller.prediction_horizon": 2,
    "controller.control_horizon": 2,
    "controller.preview": False,
    "solver.max_iterations": 2,
    "solver.precondition": "cholesky",
}
INSTANCES = {
    "flat ADMM": {},
    "folded GPAD": {"solver.method": "gpad", "hardware.multipliers": 4},
    "table of sets": {"solver.method": "active-set"},
}
ORTHOGONAL = {
    "solver.method": "active-set",
    "solver.selection": "most-violated",
    "solver.precondition": "auto",
}
# Counters are narrow and data is wide. A cut only adds behaviours, so none can make a false claim pass.
CUTS = [
    "r:A_WIDTH>12 r:B_WIDTH>12 %u t:$mul t:$add %u t:$sub %u t:$lt %u t:$gt %u %i",
    "w:*.row*.settled* w:*.row*.gives_way w:*.row*.in_range w:*.output.clipped* w:*.saturated w:*.tainted",
    "w:*.lane*.found w:*.lane*.active w:*.lane*.violated w:*.lane*.overflow w:*.lane*.softened",
    "w:*.solver.step*.stuck w:*.solver.step*.flipping w:*.solver.latest_move* w:*.engine.front.total*",
]


def tiny(changes):
    return generate(with_overrides(load_spec("siso"), TINY | changes))


@pytest.fixture(scope="module")
def design():
    return tiny({})


def state_protocol(proof, design, *, latency, recovery):
    core = Core(design)
    inner = proof.add(core)
    i, o = core.i, core.o
    proof.free += [i.valid, Value.cast(i.payload), o.ready]
    proof.cuts += CUTS

    accepted, taken = i.valid & i.ready, o.valid & o.ready
    silent = accepted & (i.payload.prime | i.payload.start)
    asked = accepted & ~silent
    owed = proof.flag(on=asked, off=taken)
    stalled = proof.past(o.valid & ~o.ready)
    solving, answer = owed & ~o.valid, o.valid & ~stalled
    cycles = proof.since(asked, most=latency + 1)
    rested = proof.since(answer | silent, most=recovery, init=recovery)
    recovered = (rested == recovery) & ~answer
    payload = Value.cast(o.payload)
    just_reset = proof.past(Const(0), init=1)
    (deciding,) = (it for name, it in inner.items() if re.fullmatch(DECIDING, name))
    unchanged = proof.since(inner["starting"] | inner["answered"], most=SETTLING, init=1)
    proof.claims |= {
        "no answer unasked": owed | ~o.valid,
        "held until taken": ~stalled | (o.valid & (payload == proof.past(payload))),
        "not ready while busy": ~(owed & i.ready),
        "answers in time": ~solving | (cycles < latency),
        "ready in time": i.ready | ~recovered | owed | proof.past(taken) | just_reset,
        "the output stage has settled": ~deciding | (unchanged == SETTLING),
    }

    def any_of(pattern):
        return Cat(register for name, register in inner.items() if re.fullmatch(pattern, name)).any()

    def in_state(machine, *names):
        state = inner[f"{machine}_state"]
        codes = [code for code in range(STATES) if state.decoder(code).split("/")[0] in names]
        assert len(codes) == len(names)
        return state.matches(*codes)

    # The core may wait for any length of time, so the induction must know that nothing stirs meanwhile.
    engine = any_of(
        r"engine\.(update|first|deciding|\w+_state|[\w.]+\.(age|busy|done|comparing|deciding|summing))"
    )
    predictor = any_of(r"starting|priming|answered|predictor\.(running|drained\w*)")
    waiting = inner["idle"] | recovered
    proof.lemmas |= {
        "the engine rests": solving | answer | ~engine,
        "the predictor rests": ~(solving | waiting) | ~predictor,
        "idle": inner["idle"] == in_state("core", "IDLE"),
        "owes nothing when idle": ~(owed & inner["idle"]),
        "solving": (solving | answer) == in_state("core", "SOLVING"),
        "waiting": solving | ~waiting | in_state("core", "IDLE", "HANDING_OVER"),
    }
    if "engine.solver.sequencer.verdict" in inner:
        # Its pipeline drains after the answer.
        control = Cat(
            it
            for name, it in inner.items()
            if name.startswith("engine.") and not (it.reset_less or re.fullmatch(RESTLESS, name))
        )
        proof.lemmas["the sequencer rests"] = solving | ~waiting | ~control.any()
    proof.claims["ready only at rest"] = ~i.ready | (waiting & ~solving & ~answer)
    proof.examples |= {
        "a late answer": solving & (cycles == latency - 1),
        "a stalled answer is taken": stalled & taken,
        "a slow recovery": ~i.ready & ~owed & (rested == recovery - 2),
        "a sample follows a prime or start": asked & proof.flag(on=silent, off=0),
    }
    return {"resting": waiting & ~solving & ~answer, "leaving": accepted}


@pytest.mark.parametrize("changes", INSTANCES.values(), ids=INSTANCES)
def test_the_protocol_holds_for_ever(proof, changes):
    design = tiny(changes)
    state_protocol(proof, design, latency=design.latency_bound, recovery=design.recovery_cycles)
    proof.prove(max(design.latency_bound, design.recovery_cycles) + 3)


def orthogonal(lanes, span, cycle_cap):
    """With a deadline, which keeps the traces short. It leaves room for an add, a blocked pass and a drop."""
    design = tiny(ORTHOGONAL)
    path, engine = design.datapath, design.datapath.engine
    engine = engine.laid_out(replace(engine.solver, lanes=lanes, span=span), len(engine.columns), shared=0)
    engine = replace(engine, cycle_cap=cycle_cap)
    return replace(design, datapath=replace(path, engine=engine, multipliers=engine.multipliers))


@pytest.mark.parametrize(
    ("lanes", "span", "deadline"), [(3, 2, 24), pytest.param(2, 1, 30, marks=pytest.mark.slow)]
)
def test_the_orthogonal_engine_keeps_the_protocol_and_its_deadline(proof, lanes, span, deadline):
    design = orthogonal(lanes, span, deadline)
    rest = state_protocol(proof, design, latency=design.latency_bound, recovery=design.recovery_cycles)
    proof.prove_between_rests(design.latency_bound + design.recovery_cycles + 4, **rest)


@pytest.mark.slow
def test_an_orthogonal_engine_that_overruns_its_deadline_is_caught(proof):
    design = orthogonal(3, 2, cycle_cap=8)
    rest = state_protocol(proof, design, latency=12, recovery=design.recovery_cycles)
    with pytest.raises(AssertionError, match="answers_in_time"):
        proof.prove_between_rests(design.latency_bound + design.recovery_cycles + 4, **rest)


def test_stalls_and_slow_samples_are_reached(proof, design):
    state_protocol(proof, design, latency=design.latency_bound, recovery=design.recovery_cycles)
    proof.reach_examples(design.latency_bound + design.recovery_cycles + 2)


# The predictor starts a cycle sooner after an answer than after a prime, so its bound may have one to spare.
@pytest.mark.parametrize(("claim", "early"), [("answers in time", 1), ("ready in time", 2)])
def test_a_shorter_bound_is_caught(proof, design, claim, early):
    latency, recovery = design.latency_bound - early, design.recovery_cycles - early
    state_protocol(proof, design, latency=latency, recovery=recovery)
    proof.refute(claim, design.latency_bound + design.recovery_cycles + 2)
