"""The scenario's linear plant in integers, for ``io.source = "model"``.

    x(k) = A x(k-1) + B (u(k-1) - u0 + q(k-1)) + E d(k-1)
    reading(k) = y0 + C x(k) + v(k)

``q`` is the input disturbance, and ``v`` the output disturbance and the noise. A measured disturbance is
a sensor too, whose ``v`` is its value. Nothing here depends on the scenario's signals.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from gpcforge.arrays import Floats
from gpcforge.errors import DesignError
from gpcforge.fixed.limbs import LIMB
from gpcforge.fixed.plant import ONE, PLANT_WORD, ChipPlant, Step
from gpcforge.plants.states import starting_plant
from gpcforge.spec import Spec
from gpcforge.spec.io import adc_resolution, pwm_resolution, sensor_places
from gpcforge.spec.values import per_channel, per_channel_pairs

ACCURACY = 1e-5  # of a sensor's range
_HEADROOM = 8  # a word's reach over what the ranges allow, since a loop may leave them
_LIMBS = (2, 3, 4)  # of a coefficient; four hold a double whole
_HORIZON = 20_000  # samples over which an integrator's errors are summed
_GROWTH = 1e3  # an unstable plant's errors are followed so far; past that, only feedback holds them
_MOST_OBSERVED = 128  # states


def chip_plant(spec: Spec) -> ChipPlant:
    plant, initial = starting_plant(spec)
    inputs, measured, places = spec.inputs, spec.plant.measured, sensor_places(spec)
    a, drives = csr_array(plant.a), np.hstack([plant.b, plant.e])
    u0, y0 = per_channel(spec.plant.u0, inputs), per_channel(spec.plant.y0, spec.outputs)
    d0 = per_channel(spec.plant.d0, measured)
    u_range, y_range = (
        per_channel_pairs(spec.ranges.u, inputs),
        per_channel_pairs(spec.ranges.y, spec.outputs),
    )
    d_range = per_channel_pairs(spec.ranges.d, measured)
    drive_peaks = np.r_[_peaks(u_range, plant.u0), _peaks(d_range, d0)]
    state_peaks = _state_peaks(a, drives, plant.c, drive_peaks, _peaks(y_range, plant.y0), initial)
    sensor_range, rest = np.vstack([y_range, d_range])[places], np.r_[y0, d0][places]
    c = csr_array(np.vstack([plant.c, np.zeros((measured, len(initial)))])[places])

    # The value of a drive or a reading is `zero + unit * number`.
    pwm, adc = pwm_resolution(spec), adc_resolution(spec)
    drive_zero, drive_unit = (pwm.low, pwm.step) if pwm else (u0, np.ones(inputs))
    zero, unit = (adc.low - adc.step / 2, adc.step) if adc else (rest, np.ones(len(places)))
    drive_steps = _steps(np.full(inputs, pwm.top) if pwm else _peaks(u_range, u0))
    sensor_peaks = _peaks(sensor_range, rest)
    disturbance_steps = _steps(np.r_[drive_peaks, sensor_peaks])
    state_steps = _steps(state_peaks)

    def program_rows(by_state: csr_array, by_drives: Floats, constant: Floats) -> csr_array:
        """``M`` from words to values, where ``x(k) = by_state x(k-1) + by_drives [u; d] + constant``."""
        by_words = [by_drives[:, :inputs] * drive_unit, by_drives, np.zeros((len(initial), len(places)))]
        states = hstack([by_state, *map(csr_array, [*by_words, constant[:, None]])], format="csr")
        own = np.c_[np.eye(len(places)), np.r_[plant.y0, d0][places] - zero]
        sensors = c @ states + hstack([csr_array((len(places), states.shape[1] - own.shape[1])), own])
        columns = np.r_[state_steps, drive_steps, disturbance_steps, 1 / ONE]
        return csr_array(vstack([diags_array(1 / unit) @ sensors, states]) @ diags_array(columns))

    at_start = program_rows(0 * a, 0 * drives, initial)
    advance = program_rows(a, drives, plant.b @ (drive_zero - plant.u0))
    # A reading's word is wide enough for any one of its terms, and for its range.
    terms = np.maximum(*(abs(rows[: len(places)]).toarray().max(axis=1) for rows in (at_start, advance)))
    least = np.maximum(_steps(_peaks(sensor_range, zero) / np.abs(unit)), terms / 2)
    reading_steps = 2.0 ** np.ceil(np.log2(least))
    row_steps = np.r_[reading_steps, state_steps]
    at_start, advance = (csr_array(diags_array(1 / row_steps) @ rows) for rows in (at_start, advance))

    largest = max(abs(rows).max() for rows in (at_start, advance))
    if (shift := LIMB - 1 - max(int(np.ceil(np.log2(largest))), 0)) < 0:
        raise DesignError(
            f"{spec.source}: io.source: the plant's states differ too much in size for the chip's words; "
            "check [ranges], or give the plant in states of like size"
        )
    gains, spans = _error_gains(a, c), np.ptp(sensor_range, axis=1)
    for limbs in _LIMBS:
        scale = 2.0 ** (shift + LIMB * (limbs - 1))
        lost = advance.copy()
        lost.data = np.abs(lost.data - np.rint(lost.data * scale) / scale)
        errors = (2 + lost.sum(axis=1) * 2.0 ** (PLANT_WORD - 1) / _HEADROOM) * row_steps
        error = float(np.max((errors[: len(places)] * np.abs(unit) + gains @ errors[len(places) :]) / spans))
        if error <= ACCURACY / 10:
            break
    programs = (tuple(_program(rows, scale, limbs)) for rows in (at_start, advance))
    steps = (tuple(each.tolist()) for each in (drive_steps, reading_steps, disturbance_steps))
    return ChipPlant(len(initial), *programs, shift, *steps, error)  # type: ignore[call-arg, arg-type]


def _peaks(ranges: Floats, rest: Floats) -> Floats:
    return np.abs(ranges - rest[:, None]).max(axis=1)


def _steps(peaks: Floats) -> Floats:
    return 2.0 ** (np.ceil(np.log2(_HEADROOM * peaks)) - (PLANT_WORD - 1))


def _state_peaks(
    a: csr_array, b: Floats, c: Floats, u_peaks: Floats, y_peaks: Floats, initial: Floats
) -> Floats:
    """How large a state gets: what the inputs can drive it to, or less if the outputs would show that."""
    pulses = np.c_[b * u_peaks, initial]
    reached, start = np.zeros(len(b)), np.abs(pulses).max()
    for _ in range(_HORIZON):
        reached += np.abs(pulses).sum(axis=1)
        pulses = a @ pulses
        if not 1e-9 * start < np.abs(pulses).max() < 1e30 * start:
            break
    if len(b) <= _MOST_OBSERVED:
        for length in (len(b), 4 * len(b), max(16 * len(b), 256)):
            shown = _observed_peaks(a.toarray(), b * u_peaks, c / y_peaks[:, None], length)
            reached = np.minimum(reached, shown + np.abs(initial) + np.abs(b) @ u_peaks)
    return np.where(reached > 0, reached, 1.0)


def _observed_peaks(a: Floats, b: Floats, c: Floats, length: int) -> Floats:
    """``|x| <= |O⁺| 1 + |O⁺ T| 1`` for ``Y = O x + T U``, with ``Y`` and ``U`` within ±1 for so long."""
    seen = [c]
    while len(seen) < length and np.abs(seen[-1]).max() < 1e12 * np.abs(c).max():
        seen.append(seen[-1] @ a)
    observability = np.vstack(seen)
    sizes = np.maximum(np.abs(observability).max(axis=0), 1e-300)
    inverse = np.linalg.pinv(observability / sizes)
    known = np.abs(inverse @ (observability / sizes) - np.eye(len(a))).max(axis=1) < 1e-3
    inverse, markov = inverse / sizes[:, None], observability @ b
    starts = range(len(c), len(markov), len(c))
    driven = sum(np.abs(inverse[:, start:] @ markov[:-start]).sum(axis=1) for start in starts)
    return np.where(known, np.abs(inverse).sum(axis=1) + driven, np.inf)


def _error_gains(a: csr_array, c: csr_array) -> Floats:
    """``Σ |C Aᵏ|``: from an error in a state at every sample to the sensors."""
    seen, back = c.toarray().T, csr_array(a.T)
    gains, start = np.zeros_like(seen), np.abs(seen).max()
    unstable = a.shape[0] <= _MOST_OBSERVED and np.abs(np.linalg.eigvals(a.toarray())).max() > 1 - 1e-9
    for _ in range(_HORIZON):
        gains += np.abs(seen)
        seen = back @ seen
        if not 1e-9 * start < np.abs(seen).max() < (_GROWTH if unstable else 1e30) * start:
            break
    return gains.T


def _program(matrix: csr_array, scale: float, limbs: int) -> Iterator[Step]:
    for row in range(matrix.shape[0]):
        entries = slice(*matrix.indptr[row : row + 2])
        sources, left = matrix.indices[entries].tolist(), [round(it * scale) for it in matrix.data[entries]]
        steps: list[Step] = []
        for place in range(limbs):
            above = [(it + (1 << (LIMB - 1))) >> LIMB if place < limbs - 1 else 0 for it in left]
            parts = [
                (it - (high << LIMB), source) for it, high, source in zip(left, above, sources, strict=True)
            ]
            # A place with no limb still has to carry what lies below it, and a row needs one step.
            parts = [part for part in parts if part[0]] or [(0, 0)] * bool(steps or place == limbs - 1)
            for index, (limb, source) in enumerate(parts):
                steps.append(Step(limb, source, first=not steps, carry=index == 0, last=False))
            left = above
        yield from [*steps[:-1], steps[-1]._replace(last=True)]
