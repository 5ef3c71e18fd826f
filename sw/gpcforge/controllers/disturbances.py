"""Where a Kalman filter's constant disturbances act. The outputs at rest must tell them from the states:

[a - I   pushes]
[c       shifts]   has full column rank.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from gpcforge.arrays import Floats, Ints
from gpcforge.spec import Spec
from gpcforge.spec.messages import refusal

_MAX_CONDITION = 1e10
_FAINT = 1e-7  # a disturbance that shows less than this share of itself at rest cannot be estimated


@dataclass(frozen=True)
class Disturbances:
    """A column for each. ``owners`` says which output's entry of ``estimator.drift`` each one takes."""

    pushes: Floats
    shifts: Floats
    owners: Ints


def disturbance_models(spec: Spec, a: Floats, b: Floats, c: Floats) -> list[Disturbances]:
    """Those that the spec allows and the outputs can tell, best first. The model is in scaled units."""
    (outputs, states), wanted = c.shape, spec.estimator and spec.estimator.disturbance
    if wanted == "none":
        return [Disturbances(np.zeros((states, 0)), np.zeros((outputs, 0)), np.zeros(0, dtype=np.int64))]
    settling, each = np.vstack([a - np.eye(states), c]), np.arange(outputs)
    # Rows across all that no state at rest explains.
    unexplained = np.linalg.svd(settling)[0][:, states:].T
    models = []
    if wanted != "output" and b.shape[1] >= outputs:
        # Of more inputs than outputs, the directions that show most at rest.
        showing = np.linalg.svd(unexplained[:, :states] @ b)[2][:outputs].T
        models.append(
            Disturbances(b if b.shape[1] == outputs else b @ showing, np.zeros((outputs,) * 2), each)
        )
    if wanted != "input":
        models.append(Disturbances(np.zeros((states, outputs)), np.eye(outputs), each))
    if wanted is None:
        models.append(_inputs_first(b, unexplained))
    if models := [model for model in models if _told_apart(settling, model)]:
        return models
    raise refusal(
        spec.source,
        "estimator.disturbance",
        f"the outputs cannot tell a constant {wanted or 'input or output'} disturbance "
        "from the plant's own states; "
        + ("remove this key" if wanted else 'remove any state that no output sees, or use kind = "gpc"'),
    )


def _told_apart(settling: Floats, model: Disturbances) -> bool:
    whole = np.hstack([settling, np.vstack([model.pushes, model.shifts])])
    return bool(np.linalg.cond(whole / np.maximum(np.linalg.norm(whole, axis=0), 1e-300)) < _MAX_CONDITION)


def _inputs_first(b: Floats, unexplained: Floats) -> Disturbances:
    """As many as the outputs can tell: at the inputs, then at the outputs that show what is left."""
    states, outputs = len(b), len(unexplained)
    unit_pushes = b / np.maximum(np.linalg.norm(b, axis=0), 1e-300)
    inputs, left = _independent(unexplained[:, :states] @ unit_pushes, np.eye(outputs))
    shifted, _ = _independent(unexplained[:, states:], left)
    return Disturbances(
        np.pad(b[:, inputs], ((0, 0), (0, len(shifted)))),
        np.pad(np.eye(outputs)[:, shifted], ((0, 0), (len(inputs), 0))),
        np.r_[np.delete(np.arange(outputs), shifted)[: len(inputs)], shifted],
    )


def _independent(columns: Floats, rows: Floats) -> tuple[Ints, Floats]:
    """The columns that the orthonormal ``rows`` tell apart best, and the rows that see none of those."""
    turn, triangle, order = qr(rows @ columns, pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(triangle)) > _FAINT)
    return np.sort(order[:rank]), turn[:, rank:].T @ rows
