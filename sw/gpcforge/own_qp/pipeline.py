"""The stages in order, from a user's matrices to a design."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

from gpcforge.arrays import Floats, Ints
from gpcforge.design.size import predict_qp
from gpcforge.errors import DesignError, InputError
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.resources import DE10_LITE, LABELS, Resources
from gpcforge.own_qp import checks
from gpcforge.own_qp.design import QPDatapath, QPDesign
from gpcforge.own_qp.draws import draw_qps
from gpcforge.own_qp.formats import QPFormats, choose_formats
from gpcforge.own_qp.problem import parametric_qp
from gpcforge.progress import note, stage
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.auto import make_engine
from gpcforge.solvers.lookup import require_core
from gpcforge.solvers.protocol import Check, Setting, Unsuited
from gpcforge.spec.model import Hardware, SolverOptions
from gpcforge.status import Status

Range = tuple[ArrayLike, ArrayLike]
_ADVICE = "loosen the tolerance, narrow the ranges or improve the condition of H"


def design_qp(
    H: ArrayLike,
    R: ArrayLike,
    *,
    q_range: Range,
    h_range: Range | None = None,
    g_range: Range | None = None,
    A: ArrayLike | None = None,
    b_range: Range | None = None,
    tolerance: ArrayLike,
    solver: str = "auto",
    multipliers: int = 144,
    max_iterations: int | None = None,
    examples: Mapping[str, ArrayLike] | None = None,
    name: str = "qp",
) -> QPDesign:
    """A core for ``min x'Hx/2 + q'x`` subject to ``g <= Rx <= h`` and ``Ax = b``.

    The matrices are wired in, and the vectors arrive with each QP.

    Parameters
    ----------
    q_range, h_range, g_range, b_range : ``(lowest, highest)``, each one number or one for each entry.
        Equal ends fix an entry; infinite ones, or no range at all, leave a side of a row open.
    tolerance : the largest error of an entry of ``x``; one number, or one for each.
    examples : ``{"q": ..., "h": ..., "g": ...}``, with a row for each typical QP. The solver is tuned to be
        quick on them.
    """
    hessian, rows = checks.matrices(H, R)
    ranges = {
        "q": checks.vector_range("q", q_range, len(hessian)),
        "h": checks.vector_range("h", h_range, len(rows)),
        "g": checks.vector_range("g", g_range, len(rows)),
    }
    equalities = checks.equalities(A, b_range is not None, len(hessian))
    if b_range is not None:
        ranges["b"] = checks.vector_range("b", b_range, len(equalities))
    if len(rows) and h_range is None and g_range is None:
        raise InputError("h_range: the rows of R have no bounds; give h_range, g_range or both")
    tolerances = checks.entries("tolerance", tolerance, len(hessian)).copy()
    if np.any(tolerances <= 0):
        raise InputError("tolerance: must be positive")
    if not isinstance(name, str):
        raise InputError("name: must be text")
    options = _options(solver, tolerances, multipliers, max_iterations)
    require_core(options[0].method, "solver")
    qp = parametric_qp(hessian, rows, equalities, ranges, tolerances)
    typical = None if examples is None else _examples(ranges, examples, qp.signals.y_range)
    # One thread, so that the sums do not depend on the machine.
    with stage(f"Designing the core, with solver {solver}"), threadpool_limits(1):
        formats = choose_formats(rows, ranges, tolerances)
        datapath, checked = _design(qp, formats, typical, *options)
    report = {
        "samples": len(checked.status),
        "optimal_share": float(checked.solved.mean()),
        "worst_error_in_tolerances": checked.worst_error,
    }
    size = predict_qp(datapath.engine, datapath.ports, datapath.multipliers)
    note(
        f"{name}: about {size.luts:,} LUT4s, {size.registers:,} registers and {size.multipliers} multipliers"
    )
    warnings = _warnings(checked, _blur(qp, formats), limited=max_iterations is not None) + _size_warnings(
        size
    )
    for warning in warnings:
        note(f"warning: {name}: {warning}")
    return QPDesign(name, ranges, tolerances, datapath, report, warnings, size)


def _blur(qp: ParametricQP, formats: QPFormats) -> float:
    """How many tolerances the lowest bits of a QP's numbers move its unconstrained optimum by."""
    return float(np.max(np.abs(whiten(qp).free_moves) @ formats.steps / qp.signals.tolerance))


def _warnings(checked: Check, blur: float, *, limited: bool) -> tuple[str, ...]:
    """Every QP that was checked is feasible and inside the ranges, so each should have been solved."""
    if checked.solved.all():
        return ()
    status = Status(int(np.bincount(checked.status[~checked.solved]).argmax()))
    remedy = _ADVICE
    if status == Status.CAPPED:
        remedy = f"{'raise max_iterations, ' * limited}try another solver, {remedy}"
    share = np.floor(1000 * checked.solved.mean()) / 10
    doubt = f"; rounding alone can put an `optimal` answer {blur:.2g} tolerances out" * (blur > 1)
    return (
        f"the core solves {share:g}% of the feasible QPs drawn from the ranges, and ends most of the others "
        f"as `{status.name.lower()}`{doubt}; {remedy}",
    )


def _size_warnings(size: Resources) -> tuple[str, ...]:
    return tuple(
        f"the core needs about {getattr(size, kind):,} {LABELS[kind]}, and the DE10-Lite has room for "
        f"{DE10_LITE.limits[kind]:,}; for that board, use fewer rows or fewer multipliers"
        for kind in DE10_LITE.exceeded(size)
    )


def _options(
    method: str, tolerance: Floats, multipliers: int, max_iterations: int | None
) -> tuple[SolverOptions, Hardware]:
    solver = {"method": method, "tolerance": tolerance.tolist(), "max_iterations": max_iterations}
    try:
        return SolverOptions.model_validate(solver), Hardware(multipliers=multipliers)
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0]).replace("method", "solver")
        raise InputError(f"{key}: {first['msg'].removeprefix('Value error, ')}") from None


def _examples(ranges: Mapping[str, Floats], examples: Mapping[str, ArrayLike], ends: Floats) -> Floats:
    if not isinstance(examples, Mapping):
        raise InputError('examples: must be a mapping such as {"q": ..., "h": ...}')
    typical = checks.instances(ranges, examples)
    if not len(typical) or np.abs(np.clip(typical, *ends.T) - typical).max() > 1e-12 * np.abs(ends).max():
        raise InputError("examples: there must be at least one, and all must lie inside the ranges")
    return typical


def _design(
    qp: ParametricQP, formats: QPFormats, examples: Floats | None, solver: SolverOptions, hardware: Hardware
) -> tuple[QPDatapath, Check]:
    first = len(formats.x_steps)
    bounds = slice(first, first + sum(name[0] in "hg" for name in formats.names))
    workload = draw_qps(qp, bounds, examples, seed=0) + draw_qps(qp, bounds, examples, seed=1)
    samples = workload.everything
    if not len(samples):
        raise InputError("no QP drawn from the ranges is feasible; check them, or give feasible examples")
    given = np.rint(samples.theta / formats.steps).astype(np.int64).T

    def datapath(engine: Engine, budget: int | None = None) -> QPDatapath:
        engine = replace(engine, cycle_cap=engine.latency_bound)
        multipliers = min(engine.multipliers, budget or hardware.multipliers)
        return QPDatapath(
            formats.ports(engine), formats.range, formats.signs, formats.pairs, engine, multipliers
        )

    def check(engine: Engine, offsets: csr_array, which: slice | Ints) -> Check:
        # The samples' exact solutions know nothing of zero rows.
        path = replace(datapath(engine), signs=0 * formats.signs, pairs=formats.pairs[:0])
        answer = path.model(given[:, which])
        error = np.abs(answer.moves.T * formats.x_steps - samples.moves[which]) / qp.signals.tolerance
        return Check(answer.status, answer.iterations, answer.cycles, error.max(axis=1))

    steps = formats.steps, formats.x_steps
    setting = Setting(
        qp, solver, hardware, workload, *steps, check, hardware.multipliers, reports_conflicts=True
    )
    try:
        candidate = make_engine(setting, misses=lambda candidate: [])
    except DesignError:  # whose advice names a spec's keys
        raise DesignError(f"the QP's gains are too large for the core's words; {_ADVICE}") from None
    except Unsuited as reason:
        raise InputError(str(reason).removeprefix("hardware.").replace("solver.method", "solver")) from None
    path, checked = (
        datapath(candidate.engine, candidate.budget),
        check(candidate.engine, candidate.offsets, slice(None)),
    )
    if checked.worst_error > 1:
        raise DesignError(
            f"tolerance: random QPs show errors of {checked.worst_error:.3g} tolerances; {_ADVICE}"
        )
    return path, checked
