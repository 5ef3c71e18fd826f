"""A steady-state Kalman filter, with constant disturbances so that no offset remains.

    x(k+1) = a x + b u + e d + pushes p        y = c x + shifts p        p(k+1) = p

The memory is the prediction of ``[x, p]``, then the last input. Each estimate is scaled to about the range of
the first output, whose word it shares.
"""

import numpy as np
from scipy.linalg import LinAlgError, solve_discrete_are

from gpcforge.arrays import Floats
from gpcforge.controllers.disturbances import disturbance_models
from gpcforge.controllers.estimate import StateEstimate, direct_estimate, readings
from gpcforge.plants import Plant
from gpcforge.plants.lines import line_lengths
from gpcforge.plants.states import state_model
from gpcforge.qp.problem import Signals
from gpcforge.spec import Spec
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import EstimatorOptions
from gpcforge.spec.state_space import keeps_states
from gpcforge.spec.values import per_channel

MAX_STATES = 300
_NOISE, _DRIFT = 1e-3, 1e-3  # of a range
_STRAY = 1e-3  # of a state's reach, times _NOISE: noise that no input explains
_SLOWEST = 1 - 1e-7


def state_estimate(spec: Spec, signals: Signals) -> StateEstimate:
    """The filter's, unless there is no disturbance to estimate and the outputs give the whole state."""
    plant, tuning = state_model(spec), spec.estimator or EstimatorOptions()
    lags = line_lengths(spec, spec.plant) if keeps_states(spec) else np.zeros(spec.columns, dtype=np.int64)
    direct = direct_estimate(plant, signals, lags) if tuning.disturbance == "none" else None
    return direct or _kalman_filter(spec, plant, tuning, signals)


def _kalman_filter(spec: Spec, plant: Plant, tuning: EstimatorOptions, signals: Signals) -> StateEstimate:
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

    sensed = signals.sensed[:outputs]
    seen, seen_span, picked = c[sensed], y_span[:outputs][sensed], np.eye(outputs)[sensed]

    def noise(given: float | tuple | None, default: Floats) -> Floats:
        return default if given is None else per_channel(given, len(default))

    spread = noise(tuning.measurement_noise, _NOISE * y_span[:outputs])[sensed, None]
    drift = noise(tuning.drift, np.full(outputs, _DRIFT))[sensed]
    # In units of each signal's reach, where the Riccati equation is well scaled.
    scaled = a * reach / reach[:, None], b * u_span / reach[:, None], seen * reach / seen_span[:, None]
    for disturbances in disturbance_models(spec, *scaled):
        pushes, shifts = disturbances.pushes * reach[:, None], disturbances.shifts * seen_span[:, None]
        count = pushes.shape[1]
        unit = np.r_[reach, np.ones(count)]
        joint = np.block([[a, pushes], [np.zeros((count, states)), np.eye(count)]]) * unit / unit[:, None]
        drive = np.hstack([e, np.zeros((states, measured - outputs - e.shape[1])), b])
        drive, sight = np.pad(drive, ((0, count), (0, 0))) / unit[:, None], np.hstack([seen, shifts]) * unit
        shaken = drive[:, -inputs:] * noise(tuning.input_noise, _NOISE * u_span)
        own = np.r_[np.full(states, _NOISE * _STRAY), drift[disturbances.owners]]
        if (gain := _gain(joint, sight / spread, shaken @ shaken.T + np.diag(own**2))) is not None:
            break
    else:
        fix = "remove any unstable state that no output sees, or raise estimator.drift"
        raise refusal(spec.source, "estimator", f"no stable filter exists; {fix}")
    gain = gain / spread.T

    size = len(joint)
    corrected = np.hstack(
        [
            np.eye(size) - gain @ sight,
            np.zeros((size, inputs)),
            gain @ picked,
            np.zeros((size, measured - outputs)),
        ]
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
    # A state that is measured takes over its share of the outputs' offset, which changes no prediction of y.
    offset = shifts @ estimate[states:]
    share = readings(seen, seen_span) @ offset if keeps_states(spec) else np.zeros_like(estimate[:states])
    return StateEstimate(
        a,
        b,
        c,
        by_state=(estimate[:states] + share) * stored,
        by_bias=(pushes @ estimate[states:] + e @ by_extras[: e.shape[1]] + (share - a @ share)) * stored,
        by_offset=picked.T @ (offset - seen @ share) * stored,
        by_input=by_input,
        update=update * np.r_[stored, np.ones(inputs)] / scale[:, None],
        rest=rest / scale[:, None],
        channel=np.r_[np.zeros(size, dtype=np.int64), measured + np.arange(inputs)],
    )


def _reach(a: Floats, drive: Floats, sight: Floats) -> Floats:
    """About how large each state gets, from what the inputs do to it or else what the outputs see of it."""
    reached, seen = np.zeros((2, len(a)))
    for _ in range(len(a) + 1):
        reached, drive = np.maximum(reached, np.abs(drive).max(axis=1)), a @ drive
        seen, sight = np.maximum(seen, np.abs(sight).max(axis=0)), sight @ a
    by_sight = 1 / np.where(seen > 0, seen, 1)
    return np.where(reached > 0, np.where(seen > 0, np.sqrt(reached * by_sight), reached), by_sight)


def _gain(a: Floats, c: Floats, noise: Floats) -> Floats | None:
    """For measurement noise of unit size. None if no stable filter exists."""
    try:
        spread = solve_discrete_are(a.T, c.T, noise, np.eye(len(c)))
        gain = np.linalg.solve(c @ spread @ c.T + np.eye(len(c)), c @ spread).T
        return gain if np.abs(np.linalg.eigvals(a - a @ gain @ c)).max() < _SLOWEST else None
    except (LinAlgError, ValueError):
        return None


def _peaks(update: Floats, drive: Floats) -> Floats:
    """About the largest size of each state of a stable filter, from the sum of its pulse responses."""
    peaks, responses, power = np.zeros(len(update)), drive, update
    for doubling in range(24):
        peaks += np.abs(responses).sum(axis=1) * 2**doubling
        responses, power = power @ responses, power @ power
    return np.where(peaks > 0, peaks, 1)
