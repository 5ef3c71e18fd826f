"""Random plants on the golden model."""

from harness.jobs import in_workers
from harness.runs import scenario
from harness.section import Measured, Options, Row, Rows, Section
from harness.tables import cells, markdown, text

from gpcforge_sim.random_plants import KINDS, kind_of, random_spec, reaches_a_limit

USUAL_PLANTS = 200


def plant(seed: int) -> Row:
    spec = random_spec(seed)
    row = scenario(spec, "model")
    kept = ("solver", "error_in_tolerances", "missed_tolerance", "untrue_statuses")
    return {name: row[name] for name in kept} | {
        "shape": f"{spec.outputs}×{spec.inputs}",
        "limited": reaches_a_limit(spec),
    }


def measure(options: Options) -> Measured:
    # One row, so that a shorter run leaves none of an older run's plants behind.
    done: Rows = {}
    for seed, row in in_workers(plant, [(seed,) for seed in range(options.plants)], options):
        done[seed] = row
        yield "all", {"plants": done}


def render(rows: Rows) -> str:
    plants = dict(sorted((int(seed), row) for seed, row in rows["all"]["plants"].items()))
    failed = {seed: row for seed, row in plants.items() if "error" in row or row["missed_tolerance"]}
    lines = []
    for kind in KINDS:
        seeds = [seed for seed in plants if kind_of(seed) == kind]
        ran = [plants[seed] for seed in seeds if "error" not in plants[seed]]
        active = sum(row["limited"] for row in ran)
        worst = max((row["error_in_tolerances"] for row in ran), default=None)
        lines.append([kind, len(seeds), active, sum(seed not in failed for seed in seeds), worst])
    shortened = f" The run was shortened from {USUAL_PLANTS} plants." if len(plants) < USUAL_PLANTS else ""
    untrue = [seed for seed, row in plants.items() if row.get("untrue_statuses")]
    denied = f" The exact QP denied a status of the seeds {text(untrue)}." if untrue else ""
    kept = len(plants) - len(failed)
    parts = [
        f"{kept} of {len(plants)} plants always kept their tolerance.{denied}{shortened}",
        markdown(["kind", "plants", "reached a limit", "within tolerance", "worst error / tolerance"], lines),
    ]
    if failed:
        columns = ("shape", "solver", "missed_tolerance", "error_in_tolerances")
        misses = [[seed, kind_of(seed), *cells(row, columns)] for seed, row in failed.items()]
        header = ["seed that missed", "kind", "size", "solver", "samples missed", "error / tolerance"]
        parts.append(markdown(header, misses))
    return "\n\n".join(parts)


SECTION = Section(
    "Random plants",
    "`gpcforge_sim.random_plants.random_spec(seed)` for seeds from 0, in closed loop on the golden model, "
    "with no hand tuning. Plants are up to 3×3, with dead times and ranges from 0.001 to 10,000. All have "
    "rate and amplitude limits, and a third have output limits. The solvers take turns, and the tolerance is "
    "0.1% of each input's range. A plant is drawn again only if its exact loop, with or without its limits, "
    "leaves its ranges.",
    measure,
    render,
)
