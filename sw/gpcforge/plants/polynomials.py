"""Each output of a plant as a difference equation of least order."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.plants.roots import Roots, least_common_multiple, monic, roots_of, without
from gpcforge.plants.statespace import minimal, pulse_response, sampled_numerator
from gpcforge.spec import Spec
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import PlantSpec

# Rounding the coefficients may change the gain at this frequency, in radians a sample, by this share.
SLOW_FREQUENCY = 1e-3
MAX_GAIN_ERROR = 0.01


class _CrowdedPoles(Exception):
    """So many poles lie near 1 that a polynomial in doubles cannot hold them."""


@dataclass(frozen=True)
class OutputModel:
    """One output as a difference equation.

    ``den(q) y = sum(nums[j](q) u_j)``, in ascending powers of ``q = 1/z``.

    ``den`` starts with 1. Each of ``nums`` holds its dead time as leading zeros, and starts with 0.
    """

    den: Floats
    nums: tuple[Floats, ...]


def output_models(spec: Spec, plant: PlantSpec, key: str = "plant") -> list[OutputModel]:
    """One model for each output of ``plant``, which is the table ``key`` of ``spec``."""
    build = _from_transfer_functions if plant.kind == "tf" else _from_state_space
    unit = spec.sample_time if plant.continuous else 1.0
    delays = spec.dead_times(plant)
    try:
        with np.errstate(all="ignore"):
            rows = [build(plant, output, delays[output], unit) for output in range(len(delays))]
        finite = all(np.isfinite(part).all() for den, nums in rows for part in (den, *nums))
    except _CrowdedPoles:
        problem = "the sampling is too fast for a model of this order; raise sample_time, or reduce the order"
        raise refusal(spec.source, key, problem) from None
    except (ValueError, OverflowError):  # NumPy's and SciPy's ways to refuse an infinite matrix
        finite = False
    if not finite:
        raise refusal(spec.source, key, "the sampled model overflows; check its coefficients and sample_time")
    return [OutputModel(_trimmed(den), tuple(_trimmed(num) for num in nums)) for den, nums in rows]


def _trimmed(polynomial: Floats) -> Floats:
    return np.trim_zeros(polynomial, "b") if polynomial.any() else np.zeros(1)


def gain_error(den: Floats, poles: Roots) -> float:
    """The share by which rounding a discrete denominator may change the gain at ``SLOW_FREQUENCY``."""
    slow_value = np.prod(np.maximum(np.abs(1 - np.array(poles)), SLOW_FREQUENCY))
    return float(np.finfo(float).eps * np.abs(den).sum() / slow_value)


def _denominator(poles: Roots) -> Floats:
    den = monic(poles)
    if gain_error(den, poles) > MAX_GAIN_ERROR:
        raise _CrowdedPoles
    return den


def _sampled_poles(poles: Roots) -> Floats:
    return _denominator(list(np.exp(np.array(poles))))


def _from_state_space(
    plant: PlantSpec, output: int, delays: Floats, unit: float
) -> tuple[Floats, list[Floats]]:
    a, b, c = plant.matrices()
    a, b, c = minimal(a * unit, b * unit, c[output])
    poles = list(np.linalg.eigvals(a))
    channels = zip(b.T, delays, strict=True)
    if plant.continuous:
        den = _sampled_poles(poles)
        return den, [sampled_numerator(a, column, c, 0.0, delay, den) for column, delay in channels]
    den = _denominator(poles)
    return den, [
        np.pad(np.convolve(den, pulse_response(a, column, c))[: len(den)], (int(delay), 0))
        for column, delay in channels
    ]


def _from_transfer_functions(
    plant: PlantSpec, output: int, delays: Floats, unit: float
) -> tuple[Floats, list[Floats]]:
    # Poles are matched before sampling, which crowds them all near 1.
    channels = [lowest_terms(plant, output, column, unit) for column in range(len(delays))]
    common = least_common_multiple([poles for _, _, poles in channels])
    expand = _sampled_poles if plant.continuous else monic
    common_den, nums = expand(common), []
    for (num, den, poles), delay in zip(channels, delays, strict=True):
        if not num.any():
            nums.append(num)
            continue
        if plant.continuous:
            num = sampled_numerator(*_companion(num, den), delay, expand(poles))
        else:
            num = np.pad(num, (len(den) - len(num) + int(delay), 0))
            if len(poles) == len(common):
                common_den = den  # the user's own coefficients, free of rounding
        nums.append(np.convolve(num, expand(without(common, poles))))
    return common_den, nums


def lowest_terms(plant: PlantSpec, output: int, column: int, unit: float) -> tuple[Floats, Floats, Roots]:
    """A channel's numerator, monic denominator and poles, with time in samples and no common factor."""
    num, den = plant.transfer_function(output, column)
    if not len(num):
        return np.zeros(1), np.ones(1), []
    num = num / den[0] * unit ** (np.arange(len(num)) + len(den) - len(num))
    den = den / den[0] * unit ** np.arange(len(den))
    zeros, poles = roots_of(num), roots_of(den)
    kept = without(poles, zeros)
    if len(kept) < len(poles):
        return num[0] * monic(without(zeros, poles)), monic(kept), kept
    return num, den, poles


def _companion(num: Floats, den: Floats) -> tuple[Floats, Floats, Floats, float]:
    """``a``, ``b``, ``c`` and ``d`` of a proper transfer function."""
    order = len(den) - 1
    num = np.pad(num, (len(den) - len(num), 0))
    a = np.eye(order, k=-1)
    a[:1] = -den[1:]
    return a, np.eye(1, order)[0], num[1:] - num[0] * den[1:], num[0]
