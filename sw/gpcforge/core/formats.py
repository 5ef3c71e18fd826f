"""What the lowest bit of each signal is worth."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.core.ports import Ports


@dataclass(frozen=True)
class Formats:
    """What the lowest bit is worth.

    Members
    -------
    words : for each channel, in the predictor and at the input port. The predictor takes differences
        of past outputs and multiplies them by large gains, so its words are as long as two limbs allow.
    input_shifts : each input and its moves are this many bits coarser.
    """

    words: Floats
    input_shifts: Ints

    @property
    def inputs(self) -> Floats:
        return self.words[-len(self.input_shifts) :] * 2.0**self.input_shifts


def built_formats(ports: Ports, input_shifts: Ints) -> Formats:
    """The formats that gave these ports."""
    outputs, inputs = ([field.scale for field in ports.given(kind)] for kind in "wu")  # w has the format of y
    extras = [field.scale for _, field in ports.sample[len(outputs) : -len(outputs)] if field]
    return Formats(np.r_[outputs, extras, inputs / 2.0**input_shifts], input_shifts)
