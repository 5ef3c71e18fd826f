"""A steady-state Kalman filter, with a constant disturbance for each output so that no offset remains.

    x(k+1) = a x + b u + e d + pushes p        y = c x + shifts p        p(k+1) = p

The memory is the prediction of ``[x, p]``, then the last input. Each estimate is scaled to about the range of
the first output, whose word it shares.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, solve_discrete_are

from gpcforge.arrays import Floats
from gpcforge.plants.states import state_model
from gpcforge.qp.problem import Signals
from gpcforge.spec import Spec
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import Estimator
from gpcforge.spec.values import per_channel

MAX_STATES = 300
_NOISE, _DRIFT = 1e-3, 1e-3  # of a range
_STRAY = 1e-3  # of a state's reach, times _NOISE: noise that no input explains
_SLOWEST = 1 - 1e-7


@dataclass(frozen=True)
class Filter:
    """Matrices named ``by_`` give something from ``[memory, measurements]``.

    Members
    -------
    a, b, c : the model.
    by_state : the estimate of ``x``, with this sample's measurement in it.
    by_bias, by_offset : what the disturbances, measured or estimated, add to the next ``x``, and to ``y``.
    by_input : ``u(k-1)``.
    update, rest : as in ``Predictor``.
    """

    a: Floats
    b: Floats
    c: Floats
    by_state: Floats
    by_bias: Floats
    by_offset: Floats
    by_input: Floats
    update: Floats
    rest: Floats


def kalman_filter(spec: Spec, signals: Signals) -> Filter:
    plant, tuning = state_model(spec), spec.estimator or Estimator()
    a, b, c, e = np.asarray(plant.a), plant.b, plant.c, plant.e
    if len(a) > MAX_STATES:
        problem = (
            f"the filter would have {len(a)} states, dead times included; use at most {MAX_STATES}, or GPC"
        )
        raise refusal(spec.source, "controller.kind", problem)
    y_span, u_span = np.ptp(signals.y_range, axis=1), np.ptp(signals.u_range, axis=1)
    outputs, inputs, measured, states = signals.outputs, signals.inputs, signals.measurements, len(a)
    reach = _reach(
        a, np.hstack([b * u_span, e * y_span[outputs : outputs + e.shape[1]]]), c / y_span[:outputs, None]
    )
    pushes, shifts = _disturbances(
        spec, a * reach / reach[:, None], b * u_span / reach[:, None], c * reach / y_span[:outputs, None]
    )
    pushes, shifts = pushes * reach[:, None], shifts * y_span[:outputs, None]

    def noise(given: float | tuple | None, default: Floats) -> Floats:
        return default if given is None else per_channel(given, len(default))

    # In units of each signal's reach, where the Riccati equation is well scaled.
    unit = np.r_[reach, np.ones(outputs)]
    joint = np.block([[a, pushes], [np.zeros((outputs, states)), np.eye(outputs)]]) * unit / unit[:, None]
    drive = np.pad(
        np.hstack([e, np.zeros((states, measured - outputs - e.shape[1])), b]), ((0, outputs), (0, 0))
    )
    drive, sight = drive / unit[:, None], np.hstack([c, shifts]) * unit
    shaken = drive[:, -inputs:] * noise(tuning.input_noise, _NOISE * u_span)
    own = np.r_[np.full(states, _NOISE * _STRAY), noise(tuning.drift, np.full(outputs, _DRIFT))]
    spread = noise(tuning.measurement_noise, _NOISE * y_span[:outputs])[:, None]
    gain = _gain(spec, joint, sight / spread, shaken @ shaken.T + np.diag(own**2)) / spread.T

    size = len(joint)
    corrected = np.hstack(
        [np.eye(size) - gain @ sight, np.zeros((size, inputs)), gain, np.zeros((size, measured - outputs))]
    )
    by_extras, by_input = (
        np.eye(measured - outputs, corrected.shape[1], k=size + inputs + outputs),
        np.eye(inputs, corrected.shape[1], k=size),
    )
    following = joint @ corrected + drive @ np.vstack([by_extras, by_input])
    update = np.block([[following, drive[:, -inputs:]], [by_input, np.eye(inputs)]])
    fed = np.hstack([following[:, size + inputs :], drive[:, -inputs:]])
    rest = np.vstack(
        [
            np.linalg.solve(np.eye(size) - following[:, :size], fed),
            np.eye(inputs, measured + inputs, k=measured),
        ]
    )

    scale = np.r_[_peaks(following[:, :size], fed * np.r_[y_span, u_span]) / y_span[0], np.ones(inputs)]
    stored, estimate = np.r_[scale, np.ones(measured)], corrected * unit[:, None]
    return Filter(
        a,
        b,
        c,
        by_state=estimate[:states] * stored,
        by_bias=(pushes @ estimate[states:] + e @ by_extras[: e.shape[1]]) * stored,
        by_offset=shifts @ estimate[states:] * stored,
        by_input=by_input,
        update=update * np.r_[stored, np.ones(inputs)] / scale[:, None],
        rest=rest / scale[:, None],
    )


def _reach(a: Floats, drive: Floats, sight: Floats) -> Floats:
    """About how large each state gets, from what the inputs do to it or else what the outputs see of it."""
    reached, seen = np.zeros((2, len(a)))
    for _ in range(len(a) + 1):
        reached, drive = np.maximum(reached, np.abs(drive).max(axis=1)), a @ drive
        seen, sight = np.maximum(seen, np.abs(sight).max(axis=0)), sight @ a
    by_sight = 1 / np.where(seen > 0, seen, 1)
    return np.where(reached > 0, np.where(seen > 0, np.sqrt(reached * by_sight), reached), by_sight)


def _disturbances(spec: Spec, a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats]:
    """Where they act, in scaled units. The outputs at rest must tell them apart."""
    outputs, wanted = len(c), spec.estimator and spec.estimator.disturbance
    settling = np.vstack([a - np.eye(len(a)), c])
    choices = {"output": (np.zeros((len(a), outputs)), np.eye(outputs))}
    if b.shape[1] >= outputs:
        # Of more inputs than outputs, the directions that show most at rest.
        unexplained = np.linalg.svd(settling)[0][: len(a), len(a) :].T @ b
        directions = np.eye(outputs) if b.shape[1] == outputs else np.linalg.svd(unexplained)[2][:outputs].T
        choices = {"input": (b @ directions, np.zeros((outputs, outputs)))} | choices
    for name, (pushes, shifts) in choices.items():
        whole = np.hstack([settling, np.vstack([pushes, shifts])])
        if (
            wanted in (None, name)
            and np.linalg.cond(whole / np.maximum(np.linalg.norm(whole, axis=0), 1e-300)) < 1e10
        ):
            return pushes, shifts
    raise refusal(
        spec.source,
        "estimator.disturbance",
        f"the outputs cannot tell a constant {wanted or 'input or output'} disturbance "
        "from the plant's own states; "
        + ("remove this key" if wanted else 'remove any state that no output sees, or use kind = "gpc"'),
    )


def _gain(spec: Spec, a: Floats, c: Floats, noise: Floats) -> Floats:
    """For measurement noise of unit size."""
    try:
        spread = solve_discrete_are(a.T, c.T, noise, np.eye(len(c)))
        gain = np.linalg.solve(c @ spread @ c.T + np.eye(len(c)), c @ spread).T
        if np.abs(np.linalg.eigvals(a - a @ gain @ c)).max() < _SLOWEST:
            return gain
    except (LinAlgError, ValueError):
        pass
    problem = (
        "no stable filter exists; remove any unstable state that no output sees, or raise estimator.drift"
    )
    raise refusal(spec.source, "estimator", problem)


def _peaks(update: Floats, drive: Floats) -> Floats:
    """About the largest size of each state of a stable filter, from the sum of its pulse responses."""
    peaks, responses, power = np.zeros(len(update)), drive, update
    for doubling in range(24):
        peaks += np.abs(responses).sum(axis=1) * 2**doubling
        responses, power = power @ responses, power @ power
    return np.where(peaks > 0, peaks, 1)
