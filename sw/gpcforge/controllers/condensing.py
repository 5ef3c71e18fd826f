"""A spec's controller as a QP, refused unless that QP has one meaningful optimum."""

from collections.abc import Callable

import numpy as np

from gpcforge.controllers.assemble import output_qp
from gpcforge.controllers.dmc import dmc_predictor
from gpcforge.controllers.feedforward import with_feedforward
from gpcforge.controllers.gpc import gpc_predictor
from gpcforge.controllers.mpc import mpc_qp
from gpcforge.controllers.mpct import tracking_qp
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec import Spec
from gpcforge.spec.messages import refusal
from gpcforge.spec.values import per_channel

# Past this condition number, at a unit diagonal, rounding in a double decides the optimum.
MAX_CONDITION = 1e14

_CONTROLLERS: dict[str, Callable[[Spec], ParametricQP]] = {
    "gpc": lambda spec: output_qp(spec, with_feedforward(gpc_predictor(spec), spec)),
    "dmc": lambda spec: output_qp(spec, with_feedforward(dmc_predictor(spec), spec)),
    "mpc": mpc_qp,
    "mpct": tracking_qp,
}


def condense(spec: Spec) -> ParametricQP:
    """The QP that the controller solves at each sample."""
    with np.errstate(all="ignore"):
        qp = _CONTROLLERS[spec.controller.kind](spec)
    if not all(np.isfinite(matrix).all() for matrix in (qp.hessian, qp.gradient, qp.rows, qp.shift)):
        raise refusal(
            spec.source,
            "controller.prediction_horizon",
            "the predictions overflow; shorten the horizon, or check the plant's poles and gain",
        )
    if not qp.gradient.any():
        raise refusal(
            spec.source,
            "controller.prediction_horizon",
            "no input reaches a weighted output within the horizon; "
            "make it longer than the dead time, and check that the plant is not zero",
        )
    _check_hessian(spec, qp)
    return qp


def _check_hessian(spec: Spec, qp: ParametricQP) -> None:
    scale = np.sqrt(np.diag(qp.hessian))
    if scale.all():
        spectrum = np.linalg.eigvalsh(qp.hessian / scale / scale[:, None])
        if spectrum[0] * MAX_CONDITION > spectrum[-1]:
            return
    if per_channel(spec.controller.move_weight, spec.inputs).all():
        fix = "raise the weight, or shorten prediction_horizon if the plant is unstable"
    else:
        fix = "make every move weight positive, or shorten control_horizon"
    raise refusal(
        spec.source, "controller.move_weight", f"the Hessian is singular, so no one move is best; {fix}"
    )
