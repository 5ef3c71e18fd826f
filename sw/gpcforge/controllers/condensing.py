"""A spec's controller as a QP, refused unless that QP has one meaningful optimum."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.controllers.assemble import output_qp
from gpcforge.controllers.dmc import dmc_predictor
from gpcforge.controllers.feedforward import with_feedforward
from gpcforge.controllers.gpc import gpc_predictor
from gpcforge.controllers.mpc import mpc_qp
from gpcforge.controllers.mpct import tracking_qp
from gpcforge.errors import InputError
from gpcforge.plants import model_plant, output_models
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import whiten
from gpcforge.spec import Spec
from gpcforge.spec.messages import refusal
from gpcforge.spec.moves import move_counts, move_times, moves_key
from gpcforge.spec.values import per_channel

# Condition numbers of the Hessian, at a unit diagonal. Past the first, the gains keep under half of a
# double's digits. Past the second, rounding decides the optimum.
POOR_CONDITION, MAX_CONDITION = 1e8, 1e14
_ROUNDING_SHARE = 0.01  # of the tolerance, that the exact QP's own rounding may take
_HARMLESS_GROWTH = 1e6  # of an unstable mode, while the inputs are held
_UNSTABLE = 1 + 1e-4  # rounding scatters repeated integrators nearly so far
_RESCALED = 1.1  # no power of two, so that every product rounds differently


def condense(spec: Spec) -> ParametricQP:
    """The QP that the controller solves at each sample."""
    return _condensed(spec)[0]


def precise_qp(spec: Spec) -> ParametricQP:
    """As ``condense``, but refused if rounding shows in its moves. A stored spec opens without this check."""
    qp, feedback = _condensed(spec)
    if feedback is not None:
        again = _qp(_rescaled(spec), feedback=feedback)
        if _condition(again) >= MAX_CONDITION or _disagreement(qp, again) > _ROUNDING_SHARE:
            raise _imprecise(
                spec, "the optimum cannot be found to within solver.tolerance in double precision"
            )
    return qp


def _condensed(spec: Spec) -> tuple[ParametricQP, bool | None]:
    """And whether it is condensed around a feedback; None if it is too well conditioned to need one."""
    qp = _qp(spec, feedback=False)
    if not qp.gradient.any():
        raise refusal(
            spec.source,
            "controller.prediction_horizon",
            "no input reaches a weighted output within the horizon; "
            "make it longer than the dead time, and check that the plant is not zero",
        )
    if (condition := _condition(qp)) < POOR_CONDITION:
        return qp, None
    closed = _qp(spec, feedback=True)
    if _condition(closed) < min(condition, MAX_CONDITION):
        return closed, True
    if condition < MAX_CONDITION:
        return qp, False
    if not _finite(closed):
        raise refusal(
            spec.source,
            "controller.prediction_horizon",
            "the predictions overflow; shorten the horizon, or check the plant's poles and gain",
        )
    raise _imprecise(spec, "the Hessian is singular, so no one move is best")


def _qp(spec: Spec, *, feedback: bool) -> ParametricQP:
    kind = spec.controller.kind
    with np.errstate(all="ignore"):
        if kind in ("mpc", "mpct"):
            return (mpc_qp if kind == "mpc" else tracking_qp)(spec, feedback=feedback)
        predictor = (gpc_predictor if kind == "gpc" else dmc_predictor)(spec)
        return output_qp(spec, with_feedforward(predictor, spec), feedback=feedback)


def _finite(qp: ParametricQP) -> bool:
    return all(np.isfinite(matrix).all() for matrix in (qp.hessian, qp.gradient, qp.rows, qp.shift))


def _condition(qp: ParametricQP) -> float:
    if not _finite(qp) or not (np.diag(qp.hessian) > 0).all():
        return np.inf
    scale = np.sqrt(np.diag(qp.hessian))
    least, greatest = np.linalg.eigvalsh(qp.hessian / scale / scale[:, None])[[0, -1]]
    return greatest / least if least > 0 else np.inf


def _rescaled(spec: Spec) -> Spec:
    """Every weight times one factor, which leaves the optimum where it is."""
    weights = {
        key: (_RESCALED * np.array(value)).tolist()
        for key, value in spec.controller
        if key.endswith("_weight") and isinstance(value, float | tuple)
    }
    controller = type(spec.controller).model_validate(spec.controller.model_dump() | weights)
    return spec.model_copy(update={"controller": controller})


def _disagreement(qp: ParametricQP, again: ParametricQP) -> float:
    """The most by which two roundings of one QP differ within the ranges, in tolerances."""
    one, other, signals = whiten(qp), whiten(again), qp.signals
    sizes: Floats = np.abs(np.vstack([signals.y_range, signals.u_range])).max(axis=1)[qp.recursion.channel]
    moves = np.abs(one.free_moves - other.free_moves) @ sizes / signals.tolerance
    room = np.linalg.norm(one.rows, axis=1) * one.radius(signals.tolerance)
    rows = (np.abs(one.free_rows - other.free_rows) @ sizes)[one.steerable] / room[one.steerable]
    return float(np.r_[moves, rows].max())


def _imprecise(spec: Spec, otherwise: str) -> InputError:
    """With an unstable mode as the cause, if one grows far where no feedback can hold it."""
    a, horizon = model_plant(spec).a, int(np.max(spec.controller.prediction_horizon))
    radii = np.abs(np.linalg.eigvals(a)) if isinstance(a, np.ndarray) else np.zeros(1)
    digits, harmless = np.log10(radii.max(initial=1)), np.log10(_HARMLESS_GROWTH)  # of growth in a sample
    held = np.diff([*move_times(spec)[: move_counts(spec).min()], horizon]).max()
    if digits * horizon > harmless and _unstable_copies(spec) > np.sum(radii > _UNSTABLE):
        return refusal(
            spec.source,
            "controller.kind",
            "several outputs share an unstable mode, GPC predicts each by itself, and the difference "
            f"between those copies grows 1e{digits * horizon:.0f} times over the horizon, which double "
            'precision cannot follow; use kind = "mpc", or a prediction_horizon of '
            f"{max(int(harmless / digits / 2), 1)} or less",
        )
    if digits * held > harmless:
        return refusal(
            spec.source,
            moves_key(spec),
            f"the plan holds an input for {held} samples, in which an unstable mode grows "
            f"1e{digits * held:.0f} times, and double precision cannot follow that; plan more moves or "
            f"shorten prediction_horizon, so that none is held for over {max(int(harmless / digits), 1)} "
            "samples",
        )
    if per_channel(spec.controller.move_weight, spec.inputs).all():
        fix = "raise the weight, or shorten prediction_horizon"
    else:
        fix = "make every move weight positive, or shorten control_horizon"
    return refusal(spec.source, "controller.move_weight", f"{otherwise}; {fix}")


def _unstable_copies(spec: Spec) -> int:
    """The unstable modes in all of GPC's models, of which each output has its own."""
    models = output_models(spec, spec.plant) if spec.controller.kind == "gpc" else ()
    return sum(int(np.sum(np.abs(np.roots(model.den)) > _UNSTABLE)) for model in models)
