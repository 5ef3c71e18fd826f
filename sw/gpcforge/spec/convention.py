"""Coefficient lists that look written in powers of 1/z, in a spec that does not say so."""

import numpy as np

from gpcforge.spec.model import PlantSpec, Spec
from gpcforge.spec.values import polynomial_at

SUGGESTION = 'if the lists are in ascending powers of 1/z, add variable = "z^-1"'


class Ambiguity(str):
    """A warning that a plant may have been meant as another. No hardware is delivered for such a model."""


def convention_warnings(spec: Spec) -> tuple[str, ...]:
    return tuple(
        Ambiguity(
            f"{key}.num: a leading zero adds no delay in descending powers of z; {SUGGESTION}, "
            'or else variable = "z"'
        )
        for key, plant in (("plant", spec.plant), ("scenario.plant", spec.scenario.plant))
        if plant is not None and _looks_ascending(plant)
    )


def _looks_ascending(plant: PlantSpec) -> bool:
    if plant.kind != "tf" or plant.continuous or plant.variable is not None:
        return False
    for index in np.ndindex(plant.shape):
        num, den = polynomial_at(plant.num, *index), polynomial_at(plant.den, *index)
        # Lists of one length mean the same either way.
        if num.any() and not num[0] and den[0] and len(num) != len(den):
            return True
    return False
