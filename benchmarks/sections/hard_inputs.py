"""Fresh inputs from the whole region: whether each is solved, how slowly, and DAQP on the same ones."""

import shutil
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from harness.jobs import in_workers
from harness.runs import case_spec
from harness.section import EXAMPLES, Measured, Options, Row, Rows, Section
from harness.tables import Column, by_key, markdown, text
from testbed.compiled_daqp import ARM_COMPILER, M7_MEGAHERTZ, DaqpController

from gpcforge.arrays import Floats, Ints
from gpcforge.core.design import Design
from gpcforge.design.generate import generate
from gpcforge.qp.exact import ExactSolver
from gpcforge.qp.limits import limit_moves
from gpcforge.reading import load_spec, with_overrides
from gpcforge.spec import Spec
from gpcforge.status import Status
from gpcforge.worst_case.cores import input_steps, replies_to, seen_entries
from gpcforge.worst_case.region import Region
from gpcforge.worst_case.sampling import region_draws
from gpcforge_sim.random_plants import random_spec

INPUTS, SEED = 10_000, 3000  # as the certificates' fresh inputs
REPEATS, EMULATED = 5, 10
PROBLEMS = {
    file.stem: file for file in sorted((Path(__file__).parents[1] / "testbed/problems").glob("*.toml"))
}


@dataclass(frozen=True)
class Judged:
    """The golden model and the exact QP, with a row for each input. Errors are in tolerances."""

    design: Design
    thetas: Floats
    cycles: Ints
    status: Ints
    late: Ints
    exact_moves: Floats
    exact_status: Ints
    errors: Floats

    def figures(self) -> Row:
        """An input that ran out of the sample time counts as that alone."""
        solvable, in_time = self.exact_status != Status.INFEASIBLE, self.late == 0
        unsolved, judged = self.status > Status.SOFTENED, solvable & in_time
        return {
            "solver": self.design.solver,
            "inputs": len(self.status),
            "solvable": int(solvable.sum()),
            "out_of_time": int(np.sum(solvable & ~in_time)),
            "unsolved": int(np.sum(judged & unsolved)),
            "wrong": int(np.sum(judged & ~unsolved & (self.errors > 1))),
            "error_in_tolerances": float(self.errors[judged & ~unsolved].max(initial=0)),
            "worst_cycles": int(self.cycles.max()),
            "mantissa": self.design.report["word_lengths"].get("mantissa"),
        }


def judged(spec: Spec, inputs: int = INPUTS) -> Judged:
    design = generate(with_overrides(spec, {"solver.method": "auto"}))
    qp, seen = design.qp, seen_entries(design)
    draws = np.hstack(list(region_draws(design, Region(qp), seen, np.random.default_rng(SEED), inputs)))
    thetas = np.zeros((inputs, len(qp.recursion.channel)))
    thetas[:, seen] = draws.T
    replies, solutions = replies_to(design, draws), ExactSolver(qp).solve_all(thetas)
    exact, last = np.array([it.moves for it in solutions]), thetas[:, qp.recursion.last_input]
    # An exact move that would leave the input's range stops at its end.
    applied = np.clip(last + exact, *qp.signals.u_range.T) - last
    errors = np.abs(replies.moves.T * input_steps(design) - applied) / qp.signals.tolerance
    statuses = np.array([it.status for it in solutions])
    late = replies.late.astype(np.int64)
    return Judged(design, thetas, replies.cycles, replies.status, late, exact, statuses, errors.max(axis=1))


def example(case: str) -> Row:
    found = judged(case_spec(case, "auto"))
    qp, met = found.design.qp, np.flatnonzero(found.exact_status == Status.OPTIMAL)
    row = found.figures() | {"met": len(met)}
    if not len(met):
        return row

    def error(moves: Floats, which: Ints) -> float:
        limited = limit_moves(qp.signals, found.thetas[which][:, qp.recursion.last_input], moves)
        return float(np.max(np.abs(limited - found.exact_moves[which]) / qp.signals.tolerance))

    peer = DaqpController(qp, found.thetas[met])
    moves, seconds = peer.on_this_cpu(REPEATS)
    row |= {"worst_met_cycles": int(found.cycles[met].max()), "cpu_us": 1e6 * seconds.max()}
    errors = [error(moves, met)]
    if shutil.which(ARM_COMPILER):
        slowest = np.argsort(-seconds)[:EMULATED]
        moves, seconds = peer.on_a_cortex_m7(slowest.tolist())
        row["m7_us"] = 1e6 * seconds.max()
        errors.append(error(moves, met[slowest]))
    return row | {"peer_error_in_tolerances": max(errors)}


def problem(name: str) -> Row:
    return judged(load_spec(PROBLEMS[name])).figures()


def plant(seed: int) -> Row:
    return judged(random_spec(seed)).figures()


COLUMNS: dict[str, Column] = {
    "solver": "solver",
    "mantissa bits": "mantissa",
    "solvable": "solvable",
    "out of time": "out_of_time",
    "capped or range": "unsolved",
    "wrong": "wrong",
    "worst error / tolerance": "error_in_tolerances",
    "worst cycles": "worst_cycles",
}
PEER_COLUMNS: dict[str, Column] = {
    "every limit met": "met",
    "their worst cycles": lambda row: row.get("worst_met_cycles"),
    "DAQP's error / tolerance": lambda row: row.get("peer_error_in_tolerances"),
}


def measure_plants(options: Options) -> Measured:
    # One row, so that a shorter run leaves none of an older run's plants behind.
    done: Rows = {}
    for seed, row in in_workers(plant, [(seed,) for seed in range(options.plants)], options):
        done[seed] = row
        yield "all", {"plants": done}


def render_plants(rows: Rows) -> str:
    plants = rows["all"]["plants"]
    ran = {seed: row for seed, row in plants.items() if "error" not in row}
    lines = []
    for solver, count in sorted(Counter(row["solver"] for row in ran.values()).items()):
        own = [row for row in ran.values() if row["solver"] == solver]
        sums = [sum(row[name] for row in own) for name in ("solvable", "out_of_time", "unsolved", "wrong")]
        lines.append([solver, count, *sums, max(row["error_in_tolerances"] for row in own)])
    failed = sorted(
        int(seed) for seed in plants if seed not in ran or ran[seed]["unsolved"] or ran[seed]["wrong"]
    )
    header = [
        "solver",
        "plants",
        "solvable",
        "out of time",
        "capped or range",
        "wrong",
        "worst error / tolerance",
    ]
    verdict = (
        f"{len(plants) - len(failed)} of {len(plants)} plants had every solvable input solved and right."
    )
    return "\n\n".join(
        [verdict + f" The others have the seeds {text(failed)}." * bool(failed), markdown(header, lines)]
    )


SECTION = Section(
    "Hard inputs",
    f"{INPUTS:,} fresh draws from the [region](certificates.md) that `certify` samples, with `auto`. They "
    "run on the golden model, which equals the Verilog bit for bit and cycle for cycle, since no ports can "
    "set such a history. An input is solvable unless the hard limits conflict, and its move is wrong if it "
    "misses the exact QP's by over the tolerance. DAQP cannot soften a limit as the cores do, so it takes "
    "the inputs whose limits can all be met. It is its own C, in double precision and started cold, and "
    f"each time is the least of {REPEATS} tries. Its {EMULATED} slowest inputs then run on a Cortex-M7 in "
    f"the `unicorn` emulator. That time takes an instruction a cycle at {M7_MEGAHERTZ} MHz, which flatters "
    f"the chip, and needs `{ARM_COMPILER}`.",
    lambda options: in_workers(example, [(case,) for case in options.examples], options, alone=True),
    lambda rows: by_key(rows, COLUMNS | PEER_COLUMNS, case=EXAMPLES),
)
PLANTS_SECTION = Section(
    "Hard inputs of random plants",
    "The same random plants with `auto`, each on its own [hard inputs](performance.md#hard-inputs).",
    measure_plants,
    render_plants,
)
PROBLEMS_SECTION = Section(
    "Badly conditioned problems",
    "The specs in `benchmarks/testbed/problems`, which limit states or outputs, on their "
    "[hard inputs](performance.md#hard-inputs).",
    lambda options: in_workers(problem, [(name,) for name in PROBLEMS], options),
    lambda rows: by_key(rows, COLUMNS, problem=list(PROBLEMS)),
)
