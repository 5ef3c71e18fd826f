"""The tables that draw on several sections: the summary, the comparison, and the README's."""

from typing import Any

from harness import thesis
from harness.page import Results, paragraph
from harness.runs import passed
from harness.section import CASES, EXAMPLES, SOLVERS, Row, key
from harness.tables import in_words, joined, markdown

_MEGAHERTZ = 50  # the DE10-Lite's clock


def summary(results: Results) -> str:
    """A line for each example, with the solver that ``auto`` picks."""
    header = ["case", "solver", "cycles, scenario", "cycles, hard inputs", "period", "routed"]
    header += [f"ours at {_MEGAHERTZ} MHz, µs", "DAQP on this CPU, µs", "DAQP on a Cortex-M7, µs"]
    lines = []
    for case in EXAMPLES:
        if "worst_cycles" in (best := _row(results, "solvers", case, "auto")):
            hard, certificate = (
                _row(results, "hard-inputs", case),
                _row(results, "certificates", case, "auto"),
            )
            met = hard.get("worst_met_cycles")
            lines.append(
                [case, best["solver"] + _misses(best), best["worst_cycles"], hard.get("worst_cycles")]
                + [certificate.get("period"), _routing(results, case, "auto"), met and met / _MEGAHERTZ]
                + [hard.get("cpu_us"), hard.get("m7_us")]
            )
    return markdown(header, lines)


def against_the_thesis(results: Results) -> str:
    """Our core for each reference problem, the quickest published one, and what the thesis measured."""
    header = ["case", "our cycles", "period", "multipliers", "published core", "its cycles", "ratio"]
    budget = f"siso on {thesis.MULTIPLIERS} multipliers"
    lines = []
    for name, case in ((budget, "siso"), *((case, case) for case in CASES)):
        ours = _row(results, "thesis", "budget") if name == budget else _row(results, "solvers", case, "auto")
        rows = (_row(results, "published", case, solver) for solver in SOLVERS)
        solved = [row for row in rows if "samples" in row and row["statuses"]["optimal"] == row["samples"]]
        if "worst_cycles" in ours and solved:
            best = min(solved, key=lambda row: row["worst_cycles"])
            period = _row(results, "certificates", name, "auto").get("period")
            lines.append(
                [name, ours["worst_cycles"], period, ours["multipliers"], best["solver"] + _misses(best)]
                + [best["worst_cycles"], best["worst_cycles"] / ours["worst_cycles"]]
                + [thesis.BEST_CYCLES.get(case)]
            )
    return markdown([*header, "the thesis, on its own work"], lines)


def thesis_size(results: Results) -> str:
    """The example ``thesis``, beside the design that it follows."""
    routed, run = _row(results, "routing", "thesis", "admm", "1"), _row(results, "thesis", "siso ADMM")
    ours = [*map(routed.get, ("luts", "registers", "multipliers", "fmax_mhz")), run.get("worst_error")]
    theirs = [thesis.LOGIC_ELEMENTS, thesis.REGISTERS, thesis.MULTIPLIERS, _MEGAHERTZ, None]
    header = ["design", "LUT4s or logic elements", "registers", "18×18 multipliers", "MHz", "worst error"]
    return markdown(header, [["ours, routed for an ECP5", *ours], ["the thesis's, on a MAX 10", *theirs]])


def readme_table(results: Results) -> str:
    """A line for each solver on ``siso``, and which of them are provisional."""
    header = [
        "solver",
        "one scenario",
        "random inputs",
        "period",
        "18×18 multipliers",
        "the thesis's measurement",
    ]
    lines: list[list[Any]] = []
    provisional = []
    for method in ("auto", *SOLVERS):
        if "worst_cycles" not in (row := _row(results, "solvers", "siso", method)):
            continue
        name = row["solver"].upper() if row["solver"] in SOLVERS else row["solver"]
        lines.append(
            [
                name + ", which `auto` picks" * (method == "auto") + _misses(row),
                row["worst_cycles"],
                _worst_on_random_inputs(results, "siso", method),
                _row(results, "certificates", "siso", method).get("period"),
                row["multipliers"],
                thesis.CYCLES.get(method),
            ]
        )
        if not _routing(results, "siso", method).startswith("yes"):
            provisional.append(name)
    notes = []
    if (certificate := _row(results, "certificates", "siso", "auto")).get("kind") in ("exact", "bound"):
        notes.append(
            f"With `auto`, no input in range takes more than {certificate['cycles']} cycles, which is "
            "[proved](docs/certificates.md)."
        )
    if provisional:
        notes.append(
            f"The counts for {in_words(provisional)} are provisional: no routing has shown that they fit."
        )
    return joined(markdown(header, lines), paragraph(" ".join(notes)))


def _row(results: Results, section: str, *parts: str) -> Row:
    return results.get(section, {}).get(key(*parts), {})


def _misses(row: Row) -> str:
    return "" if passed(row) else " (misses its tolerance or time)"


def _worst_on_random_inputs(results: Results, case: str, method: str) -> int | None:
    """Over both sets, or not at all: either alone would understate it."""
    rows = [_row(results, "statuses", case, method, inputs) for inputs in ("loops", "region")]
    return max(row["worst_cycles"] for row in rows) if all("worst_cycles" in row for row in rows) else None


def _routing(results: Results, case: str, method: str) -> str:
    """The slowest of the seeds, for the very core whose cycles were counted."""
    rows = [row for name, row in results.get("routing", {}).items() if name.startswith(key(case, method, ""))]
    if any("error" in row for row in rows):
        return "failed: provisional"
    core = _row(results, "solvers", case, method).get("core")
    if not (rows := [row for row in rows if core and row.get("core") == core]):
        return "no: provisional"
    if any(row["misses"] for row in rows):
        return "misses a limit"
    return f"yes, {min(row['fmax_mhz'] for row in rows):.1f} MHz"
