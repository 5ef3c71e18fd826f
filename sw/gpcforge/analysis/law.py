"""The linear controller that is left when no limit is active and the setpoints and extras stay at rest."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from gpcforge.arrays import Floats
from gpcforge.core.design import Datapath
from gpcforge.core.formats import built_formats
from gpcforge.fixed.limbs import LIMB
from gpcforge.fixed.predictor import Task
from gpcforge.qp.problem import ParametricQP


@dataclass(frozen=True)
class Law:
    """The controller while no limit is active.

    ``du = gain @ [state, y]`` and ``next state = update @ [state, y, du]``, in the plant's units.
    """

    gain: Floats
    update: csr_array


def exact_law(qp: ParametricQP) -> Law:
    gain: np.ndarray = -np.linalg.solve(qp.hessian, qp.gradient)[qp.applied]
    return _without_setpoints(qp, gain, qp.recursion.update)


def quantised_law(qp: ParametricQP, path: Datapath) -> Law:
    """The law that the core's integer coefficients stand for."""
    formats, predictor, front = (
        built_formats(path.ports, path.input_shifts),
        path.predictor,
        path.engine.front,
    )
    theta_steps = formats.words[qp.recursion.channel]
    rows = np.hstack([predictor.offsets.toarray(), front.coefficients]) / 2.0 ** (
        LIMB + front.shifts[:, None]
    )
    gain = path.engine.free_moves(rows, qp.signals.inputs) * formats.inputs[:, None] / theta_steps

    steps = np.r_[theta_steps, formats.words[qp.signals.measurements :]]
    task = predictor.tasks[Task.STEP][:, : len(steps)] / 2.0 ** (LIMB + predictor.shift)
    update = diags_array(steps[: predictor.states]) @ task @ diags_array(1 / steps)
    return _without_setpoints(qp, gain, csr_array(update))


def _without_setpoints(qp: ParametricQP, gain: Floats, update: csr_array) -> Law:
    kept = qp.recursion.states + qp.signals.outputs
    return Law(gain[:, :kept], update[:, np.r_[:kept, gain.shape[1] : update.shape[1]]])
