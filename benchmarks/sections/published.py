"""The published cores on RTL: on the thesis's own work, on each example, and with the Cholesky stage."""

from itertools import product

from harness import thesis
from harness.jobs import in_workers
from harness.runs import case_spec, design_scenario, scenario
from harness.section import SOLVERS, Measured, Options, Row, Rows, Section, key
from harness.tables import Column, by_case, cells, markdown

from gpcforge.design.generate import generate
from gpcforge.reading import with_overrides
from gpcforge.spec import Spec

UNHURRIED = 0.02  # seconds: a million cycles, so that no deadline cuts a solve short
PRECONDITIONERS = ("none", "cholesky", "auto")
COLUMNS: dict[str, Column] = {
    "worst iterations": "worst_iterations",
    "most cycles an iteration": "iteration_cycles",
    "worst cycles": "worst_cycles",
    "multipliers": "multipliers",
    "error / tolerance": "error_in_tolerances",
    "samples not optimal": lambda row: row["samples"] - row["statuses"].get("optimal", 0),
    "fits": "fits",
}


def published_spec(case: str, solver: str, precondition: str = "none") -> Spec:
    """The quick examples' plants are discrete, so a longer sample time leaves their QPs as they are."""
    spec = case_spec(case, solver)
    changes = {"solver.variant": "published", "solver.precondition": precondition}
    return with_overrides(spec, changes | {"sample_time": max(spec.sample_time, UNHURRIED)})


def on_rtl(spec: Spec) -> Row:
    design = generate(spec)
    return design_scenario(design) | {"iteration_cycles": design.datapath.engine.period}


def baseline(case: str, solver: str) -> Row:
    return on_rtl(published_spec(case, solver))


def preconditioned(case: str, precondition: str) -> Row:
    tuned = precondition == "auto"
    return on_rtl(case_spec(case, "gpad") if tuned else published_spec(case, "gpad", precondition))


def rebuilt(name: str) -> Row:
    if name == "budget":
        return scenario(
            with_overrides(case_spec("siso", "auto"), {"hardware.multipliers": thesis.MULTIPLIERS})
        )
    design = thesis.DESIGNS[name]
    if design.case == "thesis":
        return on_rtl(case_spec(design.case, design.solver))
    words = {"hardware.word_length": design.word_length, "hardware.fraction_bits": design.fraction_bits}
    return on_rtl(with_overrides(published_spec(design.case, design.solver), words))


def measure_designs(options: Options) -> Measured:
    return in_workers(rebuilt, product([*thesis.DESIGNS, "budget"]), options)


def render_designs(rows: Rows) -> str:
    header = ["design", "table", "format", "its iterations", "its cycles", *COLUMNS]
    return markdown(
        header,
        (
            [name, it.table, f"{it.word_length}.{it.fraction_bits}", it.iterations, it.cycles]
            + cells(rows[key(name)], COLUMNS.values())
            for name, it in thesis.DESIGNS.items()
            if name in rows
        ),
    )


DESIGNS_SECTION = Section(
    "The thesis's designs",
    "Its Tables 2, 4, 8 and 12, each beside our published core in the same word format, on the `rtl` back "
    "end. The thesis prints no setpoints for `siso` or the column, so the work differs there. Its GPAD for "
    "`siso` was an earlier design, of 28 cycles an iteration, counted without the free response. Its "
    "inverter has 10 rows, which linearise the voltage limit about the last input; our `load-step` has the "
    "60 of a polygon, and with an averaged bridge it never meets them, so a solve ends at once. The example "
    "`inverter`, in the next table, does. Its column takes the spectral norm for GPAD's step, and our core "
    "the Frobenius norm. In its own units our column overflows 16.10 on every sample, which then ends with "
    "`range`. We do not know how the thesis scaled its signals.",
    measure_designs,
    render_designs,
)
SECTION = Section(
    "The published cores on the examples",
    "Each example's scenario with `--variant published` on the `rtl` back end: 32 bits with 16 after the "
    "point, the thresholds and ρ that were published for `siso`, and a sample time too long to cut a solve "
    "short. The published tests bound residuals, so a move that passes may still miss our tolerance. "
    "Whether a core fits the DE10-Lite is the generator's prediction.",
    lambda options: in_workers(baseline, product(options.cases, SOLVERS), options),
    lambda rows: by_case(rows, COLUMNS, solver=SOLVERS),
)
PRECONDITIONING_SECTION = Section(
    "Preconditioning",
    "GPAD on each example's scenario, on the `rtl` back end. `none` and `cholesky` are the published core; "
    "the thesis reports 11% fewer cycles an iteration with its Cholesky stage. That stage also fills in the "
    "zeros of the constraint matrix, so where multipliers are short, as on `wood-berry`, it can cost more "
    "than it saves. `auto` is our tuned core, whose rows are scaled.",
    lambda options: in_workers(preconditioned, product(options.cases, PRECONDITIONERS), options),
    lambda rows: by_case(rows, COLUMNS, preconditioner=PRECONDITIONERS),
)
