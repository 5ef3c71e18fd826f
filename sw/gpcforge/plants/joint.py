"""A minimal realisation of a plant whose outputs share modes.

A second copy of a mode is out of the inputs' reach, so rounding would grow in it unless the mode decays.
Dead times would hide such copies, so they are taken out first. With ``D`` an output's longest,

    z^-d c (zI - a)^-1 b  =  z^-D c (zI - a)^-1 a^(D-d) b  +  the first D samples of the pulse response.

That leaves a system with no dead time, which is reduced before it is sampled, and a line for each output.
"""

import numpy as np
from scipy.linalg import block_diag, expm

from gpcforge.arrays import Floats, Ints
from gpcforge.plants.copies import STILL, System, merged
from gpcforge.plants.polynomials import SLOW_FREQUENCY, OutputModel, gain_error, lowest_terms
from gpcforge.plants.responses import output_step_response
from gpcforge.plants.roots import Roots, aligned_roots, least_common_multiple, real_factors, without
from gpcforge.plants.statespace import minimal, sampled
from gpcforge.spec import Spec
from gpcforge.spec.model import PlantSpec


def joint_realisation(
    spec: Spec, plant: PlantSpec, models: list[OutputModel]
) -> tuple[Floats, Floats, Floats] | None:
    """``a``, ``b`` and ``c``; or None if no mode is shared. ``models`` are the plant's outputs."""
    live = np.array([[num.any() for num in model.nums] for model in models])
    if np.count_nonzero(live.any(axis=1)) < 2:
        return None
    unit, delays = spec.sample_time if plant.continuous else 1.0, spec.dead_times(plant)
    lines = np.ceil((delays * live).max(axis=1) * (1 - 1e-12)).astype(np.int64)
    leads = np.maximum(lines[:, None] - delays, 0)
    parts, apart = (_transfer_functions if plant.kind == "tf" else _state_space)(plant, unit, leads)
    if not any(part.b.any() for part in parts):
        return None
    blur = max(map(_blur, models)) if plant.kind == "tf" and not plant.continuous else 0.0
    core = merged(parts, continuous=plant.continuous, blur=blur)
    if len(core.a) >= apart:
        return None
    return _with_lines(System(*sampled(core.a, core.b), core.c) if plant.continuous else core, models, lines)


def _blur(model: OutputModel) -> float:
    """The share of a slow mode that is lost in rounding the coefficients of polynomials in ``z``."""
    return gain_error(model.den, list(np.roots(model.den)))


def _state_space(plant: PlantSpec, unit: float, leads: Floats) -> tuple[list[System], int]:
    """A part for each group of outputs with the same leads; and the order with a part for each output."""
    a, b, c = plant.matrices()
    a, b = a * unit, b * unit
    _, firsts, group_of = np.unique(leads.round(9), axis=0, return_index=True, return_inverse=True)
    parts = [
        _advanced(System(*minimal(a, b, c * (group_of == group).reshape(-1, 1))), leads[first], plant)
        for group, first in enumerate(firsts)
    ]
    return parts, sum(len(minimal(a, b, row)[0]) for row in c)


def _transfer_functions(plant: PlantSpec, unit: float, leads: Floats) -> tuple[list[System], int]:
    """A part for each output, and their order in all."""
    outputs, columns = plant.shape
    channels = [lowest_terms(plant, row, column, unit) for row, column in np.ndindex(plant.shape)]
    poles = aligned_roots([den for _, den, _ in channels])
    integrator = float(not plant.continuous)
    rates = [abs(pole - integrator) for roots in poles for pole in roots]
    # Integrators have no rate of their own, and rounding scatters repeated ones.
    rates = [rate for rate in rates if rate > STILL] or [SLOW_FREQUENCY]
    slowest = max(min(rates), min(max(rates), SLOW_FREQUENCY))
    parts = []
    for output in range(outputs):
        own = range(output * columns, (output + 1) * columns)
        if not (common := least_common_multiple([poles[index] for index in own])):
            continue
        a, drive = _cascade(common, integrator, slowest)
        b = [_filtered(a, drive, channels[index][0], without(common, poles[index])) for index in own]
        c = np.outer(np.eye(outputs)[output], np.eye(1, len(a)))
        parts.append(_advanced(System(a, np.column_stack(b), c), leads[output], plant))
    return parts, sum(len(part.a) for part in parts)


def _cascade(poles: Roots, integrator: float, slowest: float) -> tuple[Floats, Floats]:
    """``a`` and ``b`` of 1 over the poles' polynomial, as a chain of lags that ends in the first state.

    Unlike a polynomial's coefficients, it holds crowded poles exactly. Each lag has a gain of about 1.
    """
    blocks, links = [], []
    for pole in sorted(real_factors(poles), key=lambda pole: abs(pole) if integrator else pole.real):
        rate = max(abs(pole - integrator), slowest)
        pair = [[pole.real, 0], [-(pole.imag**2) / rate, pole.real]]
        blocks.append(pair if pole.imag else [[pole.real]])
        links += [rate] * len(blocks[-1])
    a = block_diag(*blocks) + np.diag(links[:-1], k=1)
    return a, np.eye(len(a))[-1] / np.prod(links[:-1])


def _filtered(a: Floats, b: Floats, num: Floats, zeros: Roots) -> Floats:
    """``p(a) b``, which multiplies the transfer function by ``p``: here ``num`` times the zeros' factors."""
    drive = np.zeros(len(a), dtype=complex)
    for coefficient in num:
        drive = a @ drive + coefficient * b
    for zero in zeros:
        drive = a @ drive - zero * drive
    return drive.real


def _advanced(system: System, leads: Floats, plant: PlantSpec) -> System:
    """With each input acting that many samples sooner."""
    a, b = system.a, system.b.copy()
    for column in np.flatnonzero(leads * b.any(axis=0)):
        lead = leads[column]
        b[:, column] = (expm(a * lead) if plant.continuous else np.linalg.matrix_power(a, int(lead))) @ b[
            :, column
        ]
    return System(a, b, system.c)


def _with_lines(core: System, models: list[OutputModel], lines: Ints) -> tuple[Floats, Floats, Floats]:
    """Each output's line holds what it will be now, a sample later, and so on, if no more input comes."""
    states = len(core.a)
    a = block_diag(core.a, *(np.eye(length, k=1) for length in lines))
    b, c = [core.b], np.pad(core.c, ((0, 0), (0, len(a) - states)))
    for output, (length, end) in enumerate(zip(lines, states + np.cumsum(lines), strict=True)):
        if length:
            a[end - 1], c[output] = c[output], np.eye(1, len(a), k=end - length)
            b.append(np.diff(output_step_response(models[output], length), axis=0, prepend=0))
    return a, np.vstack(b), c
