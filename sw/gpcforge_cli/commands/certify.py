"""``gpcforge certify``: a design's worst-case cycles, with a witness that is replayed on the hardware."""

import math
from contextlib import nullcontext
from decimal import ROUND_DOWN, Context
from pathlib import Path
from typing import Any

from gpcforge.certificates.certificate import certify as make_certificate
from gpcforge.core.design import Design
from gpcforge.core.device import Move
from gpcforge.design.generate import generate
from gpcforge.design.loop_timing import deadline
from gpcforge.errors import DesignError, InputError
from gpcforge.files import staged_output, write_json
from gpcforge.progress import stage
from gpcforge.spec import Spec
from gpcforge.worst_case.region import disturbed_region
from gpcforge.worst_case.witness import Witness
from gpcforge_boards.built import BuiltCore
from gpcforge_cli.arguments import CORE_BACKENDS
from gpcforge_cli.builds import provenance
from gpcforge_cli.results.outcome import Outcome, row
from gpcforge_cli.scheduler import search_workers
from gpcforge_cli.soundness import unstable_on_model
from gpcforge_sim.backends.built import require_reproduced
from gpcforge_sim.backends.choose import default_backend, folder_model, open_device

CERTIFICATE = "certificate.json"
_BOUNDS = ("milp", "sampled", "loops")
_KINDS = {
    "exact": "no input takes longer, and the witness takes as long",
    "bound": "no input takes longer, but no witness was found that takes as long",
    "sampled": "not a proof",
}


def certify(
    spec: Spec,
    out: Path,
    *,
    budget: float,
    backend: str | None = None,
    disturbance: object = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    built: BuiltCore | None = None,
) -> Outcome:
    """Write the certificate to ``out``. With ``built``, it is of that folder's design and Verilog."""
    if isinstance(budget, bool) or not isinstance(budget, int | float) or not 0 <= budget < math.inf:
        raise InputError(f"--budget: give the seconds as a finite number, 0 or more, not {budget!r}")
    backend = backend or default_backend(built)
    if backend not in CORE_BACKENDS:
        raise InputError(
            f"a witness cannot be replayed on '{backend}'; choose from {', '.join(CORE_BACKENDS)}"
        )

    with staged_output(out) as folder, search_workers(jobs, scheduler) as workers:
        design = built.folder.design if built else generate(spec)
        if built and backend == "amaranth":
            require_reproduced(built)  # before the proof, which may take minutes
        region = None if disturbance is None else disturbed_region(design, disturbance)
        with folder_model(built.folder) if built and design.retired else nullcontext() as model:
            certificate = make_certificate(
                design, budget=budget, region=region, workers=workers, device=model
            )
            expected = certificate.witness.play(design, model)
        figures = certificate.figures
        figures["witness"] = (
            _replay(design, certificate.witness, expected, backend, built) | figures["witness"]
        )
        warnings = (*design.warnings, *_warnings(figures))
        failures = (*unstable_on_model(design), *_failures(design, figures))
        figures |= {"warnings": list(warnings), "failures": list(failures)} | provenance(built)
        write_json(folder / CERTIFICATE, figures)
    return Outcome(out, figures, _report(figures), warnings, failures)


def _replay(
    design: Design, witness: Witness, modelled: list[Move], backend: str, built: BuiltCore | None
) -> dict[str, Any]:
    with (
        open_device(design, backend, built=built) as device,
        stage(f"Replaying the witness on the {backend} back end"),
    ):
        device.reset()
        moves = witness.play(design, device)
    for k, (move, expected) in enumerate(zip(moves, modelled, strict=True)):
        if (move.cycles, move.status, *move.u) != (expected.cycles, expected.status, *expected.u):
            cause = f"Unless {built.folder.verilog_file} was edited, this" if built else "This"
            raise DesignError(
                f"the {backend} back end and the golden model differ at sample {k} of the witness "
                f"({move} against {expected}), so there is no certificate. {cause} is a fault in gpcforge."
            )
    return {"backend": backend, "status": moves[-1].status.name.lower()}


def _warnings(figures: dict[str, Any]) -> list[str]:
    return [
        f"{found['unsolved']:,} of {found['samples']:,} samples of the set `{name}` may miss the "
        f"tolerance: {found['statuses']['capped']:,} ended `capped`, {found['statuses']['range']:,} `range`"
        + (f", {untrue:,} `infeasible` untruly" if (untrue := _untruly_infeasible(found)) else "")
        for name, found in figures["sampled"]["sets"].items()
        if found["unsolved"]
    ]


def _untruly_infeasible(found: dict[str, Any]) -> int:
    return found["unsolved"] - found["statuses"]["capped"] - found["statuses"]["range"]


def _failures(design: Design, figures: dict[str, Any]) -> tuple[str, ...]:
    if figures["meets_sample_time"]:
        return ()
    period, late = figures["cycles_per_sample"], figures["sampled"]["out_of_time"]
    if figures["cycles"] + design.recovery_cycles > period:
        why = f"{figures['cycles']} cycles and {design.recovery_cycles} to recover exceed a sample's {period}"
    elif figures["cycles"] > deadline(design):
        why = f"{figures['cycles']} cycles exceed the {deadline(design)} that [io] leaves the core"
    elif late:
        why = f"the solver ran out of a sample's {period} cycles on {late:,} sampled inputs"
    elif design.faults:
        why = "random loops do not fit in it"
    else:
        why = f"the solver runs out of a sample's {period} cycles on inputs that a search found"
    advice = "Lengthen sample_time, raise hardware.clock, or try another solver."
    return (f"the sample time is not met: {why}. {advice}",)


def _report(figures: dict[str, Any]) -> tuple[str, ...]:
    sampled, witness, kind = figures["sampled"], figures["witness"], figures["kind"]
    meaning = _KINDS[kind]
    if kind == "sampled":
        meaning += f"; the worst seen plus {sampled['margin']:.0%}, or the most that the caps allow"
    elif not figures["rounding"]["covered"]:
        meaning = f"in exact arithmetic {meaning}"
    solver = " ".join(filter(None, (figures["variant"], figures["solver"])))
    lines = [
        f"{figures['name']}: {solver}, {figures['cycles']} cycles",
        row("kind", f"{kind} ({meaning})"),
        *([row("assumes", _near(near))] if (near := figures["region"]["disturbance"]) else []),
        *([row("no proof", figures["gave_up"])] if figures["gave_up"] else []),
        row("witness", f"{witness['cycles']} cycles on the {witness['backend']} back end"),
    ]
    lines += [
        row(
            f"sampled {name}",
            f"worst {found['worst_cycles']} in {found['samples']:,} samples; "
            f"level {found['level']:.2g} at {sampled['confidence']:.0%} confidence",
        )
        for name, found in sampled["sets"].items()
    ]
    lines += _published_rows(figures["published"]) if figures["published"] else []
    verdict = "met" if figures["meets_sample_time"] else "not met"
    timing = "{cycles} + {recovery_cycles} to recover, of {cycles_per_sample}".format(**figures)
    rate = (
        f"up to {_rounded_down(figures['highest_sample_rate']):,.10g} Hz ({figures['period_cycles']} cycles)"
    )
    return (*lines, row("sample rate", rate), row("sample time", f"{verdict} ({timing})"))


def _published_rows(section: dict[str, Any]) -> list[str]:
    other = "" if section["covers_this_core"] else "; for the published method, not this core"
    bound = "{iterations:,} iterations, {cycles:,} cycles" + other
    observed = ", ".join(f"{count:,} in {name}" for name, count in section["observed"].items())
    return [
        *(
            row(f"published {it}", section[it].get("gave_up") or bound.format(**section[it]))
            for it in _BOUNDS
        ),
        row("most iterations", observed),
    ]


def _near(sizes: list[float]) -> str:
    return f"each output stays within {', '.join(f'{size:g}' for size in sizes)} of its one-step prediction"


def _rounded_down(rate: float) -> float:
    """To four digits, so that the printed rate is one that holds."""
    return float(Context(prec=4, rounding=ROUND_DOWN).create_decimal(rate))
