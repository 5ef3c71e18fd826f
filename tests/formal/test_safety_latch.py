"""The safety latch and the PWM behind it, for any inputs and any number of cycles."""

from amaranth.hdl import Mux, Signal

from gpcforge_hw.system.latch import SafetyLatch
from gpcforge_hw.system.pwm import Modulator

SAFE, BAD_STATUSES, CARRIER = 5, 3, 7
INPUTS = "enable disable clear pin late faulty judged bad commit move".split()


def state_the_latch(proof, latch):
    """The claims watch the ports alone, with a count and flags of their own."""
    proof.add(latch)
    proof.free += [getattr(latch, name) for name in INPUTS]
    past, run = proof.past, Signal(range(BAD_STATUSES + 1))
    proof.m.d.sync += run.eq(Mux(latch.enabled, Mux(latch.judged, Mux(latch.bad, run + 1, 0), run), 0))
    too_many = latch.enabled & latch.judged & latch.bad & (run == BAD_STATUSES - 1)
    cause = latch.pin | latch.late | too_many | (latch.faulty & latch.enabled)
    latched = proof.flag(on=cause, off=latch.clear)
    asked = Signal()
    proof.m.d.sync += asked.eq((asked | (latch.enable & ~latched)) & ~latch.disable & ~cause)
    last_move = Signal(3, init=SAFE)
    proof.m.d.sync += last_move.eq(Mux(asked, Mux(latch.commit, latch.move, last_move), SAFE))
    proof.claims = {
        "a cause latches until it is cleared": latch.tripped.any() == latched,
        "it runs just when asked since the last stop": latch.enabled == asked,
        "it never runs while tripped": ~(latch.enabled & latched),
        "the drive is safe a cycle after a trip": ~past(latched) | (latch.drive == SAFE),
        "the drive is safe or the last committed move": latch.drive
        == past(Mux(asked, last_move, SAFE), SAFE),
    }
    proof.lemmas = {
        "counts": (latch.bad_run == run) & (~latch.enabled | (run < BAD_STATUSES)),
        "holds": latch.held == last_move,
    }
    proof.examples = {
        "runs again after a trip": proof.flag(on=too_many, off=0) & latch.enabled & (latch.drive != SAFE)
    }


def test_the_latch_holds_safe_until_enabled_and_from_a_trip_until_cleared(proof):
    state_the_latch(proof, SafetyLatch(width=3, safe=SAFE, bad_statuses=BAD_STATUSES))
    proof.prove(3)


def test_a_tripped_loop_can_run_again(proof):
    state_the_latch(proof, SafetyLatch(width=3, safe=SAFE, bad_statuses=BAD_STATUSES))
    proof.reach_examples(12)


def test_a_latch_that_counts_one_status_too_many_is_refuted(proof):
    state_the_latch(proof, SafetyLatch(width=3, safe=SAFE, bad_statuses=BAD_STATUSES + 1))
    proof.refute("a cause latches until it is cleared", 8)


def test_a_pulse_is_whole_and_centred_however_its_width_changes(proof):
    modulator = Modulator(carrier=CARRIER, initial=SAFE)
    inner = proof.add(modulator)
    phase, taken = Signal(range(CARRIER)), Signal(range(CARRIER + 1), init=SAFE)
    last = phase == CARRIER - 1
    proof.m.d.comb += modulator.phase.eq(phase)
    proof.m.d.sync += [phase.eq(Mux(last, 0, phase + 1)), taken.eq(Mux(last, modulator.width, taken))]
    proof.free.append(modulator.width)
    from_middle = 2 * phase + 1 - CARRIER  # in half cycles
    proof.claims["pulse"] = modulator.pin == proof.past((-taken <= from_middle) & (from_middle < taken))
    proof.lemmas["edges"] = (inner["fall"] - inner["rise"] == taken) & (
        inner["rise"] == (CARRIER - taken) >> 1
    )
    proof.lemmas["phase"] = phase < CARRIER
    proof.prove(2)
