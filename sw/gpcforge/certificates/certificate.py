"""A design's certificate: a proof where there is one, and else the samples with a margin."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from gpcforge.certificates import statements
from gpcforge.core.design import Design
from gpcforge.core.device import Device, Move
from gpcforge.design.loop_timing import deadline, shortest_period
from gpcforge.design.timing import sample_cycles
from gpcforge.progress import stage
from gpcforge.solvers.lookup import solver_of
from gpcforge.status import Status
from gpcforge.worst_case.budget import Budget, GaveUp, Workers
from gpcforge.worst_case.climbing import climbed_witnesses
from gpcforge.worst_case.cores import ran_out_of_time
from gpcforge.worst_case.proof import Proof, Unproved
from gpcforge.worst_case.region import Region
from gpcforge.worst_case.sampling import CONFIDENCE, DRAWS, MARGIN, SEED, SampledCycles, sample, sample_device
from gpcforge.worst_case.witness import Witness

FORMAT = 1
_CLIMBING = 0.25  # of the budget, after the search for a proof
_DRAWS_PER_KEPT = 200


@dataclass(frozen=True)
class Certificate:
    """A design's worst case, with the slowest history that was found.

    ``figures`` is ``certificate.json``, but for the witness's replay on the hardware.
    """

    figures: dict[str, Any]
    witness: Witness


def certify(
    design: Design,
    *,
    budget: float,
    draws: int = DRAWS,
    region: Region | None = None,
    workers: Workers | None = None,
    device: Device | None = None,
) -> Certificate:
    """``budget`` is the seconds that the search for a proof may take. The default ``region`` is the whole.

    A retired solver has no golden model, so it needs its Verilog as a ``device``.
    """
    from threadpoolctl import threadpool_limits

    region = region or Region(design.qp)
    with threadpool_limits(1):
        with stage("Sampling the golden model"):
            trials = sample_device(design, device, region, draws) if device else sample(design, region, draws)
        clock, proof, gave_up, search, unproved = Budget(budget, workers), None, None, None, None
        try:
            proof = _proved(design, region, trials, clock)
        except GaveUp as reason:
            gave_up, search = str(reason), reason.progress
            unproved = reason if isinstance(reason, Unproved) else None
        climbed = climbed_witnesses(design, region, Budget(_CLIMBING * budget), -(-draws // _DRAWS_PER_KEPT))
        witness, last = _slowest_witness(
            design, region, trials, proof or unproved, () if device else climbed, device
        )
        reached = last.cycles
        if proof and reached > proof.cycles:
            proof, gave_up = None, "a witness took longer than its path does in exact arithmetic"
        bounds = solver_of(design.datapath.engine).published_bounds(design, region, clock, draws // 4)

    sampled = _sampled(design, trials, 0 if proof else max(reached, unproved.cycles if unproved else 0))
    cap = unproved.cap if unproved else ""
    cut_off = bool(sampled["out_of_time"]) or cap == "cycle" or ran_out_of_time(design, last)
    cycles = proof.cycles if proof else sampled["cycles"]
    figures = {
        "format": FORMAT,
        "name": design.spec.name,
        "solver": design.solver,
        "variant": design.variant,
        "identity": f"{design.identity:016x}",
        "cycles": cycles,
        "kind": "sampled" if proof is None else "exact" if reached == cycles else "bound",
        "reaches_tolerance": not sampled["unsolved"] and not cap and last.status != Status.CAPPED,
        **_timing(design, cycles, cut_off),
        "region": statements.described(region),
        "assumptions": statements.assumptions(design, region, proof),
        "rounding": statements.rounding(proof),
        "proof": {"method": proof.method, "cells": proof.cells} if proof else None,
        "gave_up": gave_up,
        "search": search,
        "sampled": sampled,
        "published": bounds
        and bounds | {"observed": {name: it["worst_iterations"] for name, it in sampled["sets"].items()}},
        "witness": {"cycles": reached, **witness.figures()},
    }
    return Certificate(figures, witness)


def _proved(design: Design, region: Region, trials: dict[str, SampledCycles], budget: Budget) -> Proof:
    if design.retired:
        raise GaveUp("this build's solver is no longer made, so its paths cannot be followed; build it again")
    if any((found.status[found.counted] == Status.CAPPED).any() for found in trials.values()):
        raise GaveUp("some sampled inputs end `capped`, and a cap is no bound")
    with stage(f"Searching for a proof, for at most {budget.seconds:g} s"):
        engine, after = design.datapath.engine, design.datapath.polygon_delay
        seen = max(found.worst for found in trials.values()) - after
        proof = solver_of(engine).prove(design, engine, region, budget, seen=seen)
    return replace(proof, cycles=proof.cycles + after)


def _slowest_witness(
    design: Design,
    region: Region,
    trials: dict[str, SampledCycles],
    searched: Proof | Unproved | None,
    climbed: Iterable[Witness],
    device: Device | None,
) -> tuple[Witness, Move]:
    """The slowest history that was found, the earliest of equals, and its last move."""
    played = [
        (found.slowest, found.slowest.play(design, device)[-1]) for found in trials.values() if found.slowest
    ]

    def play(witnesses: Iterable[Witness], enough: float) -> None:
        if any(move.cycles >= enough for _, move in played):
            return
        # A proof stands without a witness, as a bound.
        with stage("Searching for a witness"), suppress(GaveUp):
            for witness in witnesses:
                if witness.lies_in(region, moves := witness.play(design)):
                    played.append((witness, moves[-1]))
                if played[-1][1].cycles >= enough:
                    break

    if searched:
        play(searched.witnesses, searched.cycles)
    if region.disturbance is None and all(move.status != Status.CAPPED for _, move in played):
        play(climbed, searched.cycles if isinstance(searched, Proof) else design.latency_bound)
    return max(played, key=lambda entry: entry[1].cycles)


def _sampled(design: Design, trials: dict[str, SampledCycles], reached: int) -> dict[str, Any]:
    sets = {name: found.figures() for name, found in trials.items()}
    worst = max(reached, *(found.worst for found in trials.values()))
    return {
        "cycles": min(math.ceil((1 + MARGIN) * worst), design.latency_bound),
        "worst_cycles": worst,
        "margin": MARGIN,
        "level": sets["region"]["level"],
        "confidence": CONFIDENCE,
        "samples": sets["region"]["samples"],
        "seed": SEED,
        **{key: sum(figures[key] for figures in sets.values()) for key in ("unsolved", "out_of_time")},
        "sets": sets,
    }


def _timing(design: Design, cycles: int, cut_off: bool) -> dict[str, Any]:
    """A core answers in time by giving up, so the sample time is met only if it never has to."""
    shortest = shortest_period(design, cycles)
    return {
        "meets_sample_time": cycles <= deadline(design) and not cut_off and not design.faults,
        "recovery_cycles": design.recovery_cycles,
        "period_cycles": shortest,
        "highest_sample_rate": design.clock / shortest,
        "cycles_per_sample": sample_cycles(design.spec),
        "clock": design.spec.hardware.clock,
        "latency_bound": design.latency_bound,
    }
