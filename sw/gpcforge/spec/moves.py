"""When each input moves within the horizon: at every sample of the control horizon, or in blocks."""

import numpy as np

from gpcforge.arrays import Ints
from gpcforge.spec.counts import Problems
from gpcforge.spec.model import Spec
from gpcforge.spec.values import per_channel


def move_counts(spec: Spec) -> Ints:
    """For each input, the moves that are planned."""
    controller = spec.controller
    planned = len(controller.move_blocks) if controller.move_blocks else controller.control_horizon
    return per_channel(planned, spec.inputs).astype(np.int64)


def move_times(spec: Spec) -> Ints:
    """How many samples from now the first move lies, the second, and so on. They serve every input."""
    if blocks := spec.controller.move_blocks:
        return np.cumsum([0, *blocks[:-1]])
    return np.arange(move_counts(spec).max())


def moves_key(spec: Spec) -> str:
    """The key that sets how many moves there are."""
    return "controller.move_blocks" if spec.controller.move_blocks else "controller.control_horizon"


def move_problems(spec: Spec) -> Problems:
    controller = spec.controller
    blocks, horizon = controller.move_blocks, int(np.max(controller.prediction_horizon))
    if blocks is None:
        if controller.control_horizon is None:
            yield "controller.control_horizon", "this key is missing; add it, or move_blocks"
        elif (longest := move_counts(spec).max()) > horizon:
            yield moves_key(spec), f"{longest:g} is longer than prediction_horizon; use at most {horizon:g}"
        return
    if controller.control_horizon is not None:
        yield (
            moves_key(spec),
            "control_horizon is given too, and the blocks take its place; remove one of them",
        )
    if controller.kind == "mpct":
        yield moves_key(spec), "MPCT moves at every sample; write control_horizon in place of this key"
    if sum(blocks) > horizon:
        yield (
            moves_key(spec),
            f"the blocks last {sum(blocks)} samples, which is longer than prediction_horizon; "
            f"shorten them to at most {horizon} in all",
        )
