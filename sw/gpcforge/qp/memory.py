"""How long a controller's QP remembers one sample."""

import numpy as np

from gpcforge.arrays import Ints
from gpcforge.qp.problem import ParametricQP

_LONGEST_MEMORY = 1000


def sample_memory(qp: ParametricQP) -> Ints:
    """For how many moves a ``y``, and a ``w``, goes on to matter, its own included.

    It matters until its effect on the QP has faded to a millionth.
    """
    signals, states = qp.signals, qp.recursion.states
    entries = signals.measurements + signals.outputs
    seen = np.abs(np.vstack([qp.gradient, qp.shift])).max(axis=0)
    theta = np.eye(entries, len(seen), k=states)
    memory, peak = np.ones(len(theta), dtype=np.int64), np.abs(theta) @ seen
    for moves in range(2, max(_LONGEST_MEMORY, signals.preview + 1)):
        state = qp.recursion.advance(theta, np.zeros((len(theta), signals.inputs)))
        if not np.any(np.abs(state) > 1e-12):
            break
        theta = np.pad(state, ((0, 0), (0, entries)))
        effect = np.abs(theta) @ seen
        peak = np.maximum(peak, effect)
        memory[effect > 1e-6 * peak] = moves
    return np.maximum.reduceat(memory, [0, signals.measurements])
