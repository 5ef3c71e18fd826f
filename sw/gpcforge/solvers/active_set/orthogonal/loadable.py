"""An orthogonal engine whose constants can be replaced. Its design already has the build's words."""

from dataclasses import replace

import numpy as np

from gpcforge.core.design import Datapath
from gpcforge.fixed.predictor import Predictor
from gpcforge.solvers.active_set.orthogonal.engine import OrthogonalEngine
from gpcforge.solvers.frames import fit_predictor, predictor_frame, rescaled
from gpcforge.solvers.protocol import Misfit

SPARE_GAIN_BITS = 5  # a retuned controller's gains may be so much larger


def framed(
    engine: OrthogonalEngine, predictor: Predictor, built: Datapath | None
) -> tuple[OrthogonalEngine, Predictor]:
    new = engine.front
    if built is None:
        frame = predictor_frame(predictor)
        shifts = np.maximum(new.shifts - SPARE_GAIN_BITS, 0)
        front = replace(new, shifts=shifts, base_bounds=frame.offset_bounds, loadable=True)
    else:
        assert isinstance(built.engine, OrthogonalEngine)
        _check_wiring(engine, built.engine)
        front, frame = built.engine.front, built.predictor
    gained = front.shifts - new.shifts
    front = replace(front, coefficients=rescaled(new.coefficients, gained[:, None]))
    return replace(engine, front=front), fit_predictor(predictor, frame, gained)


def _check_wiring(new: OrthogonalEngine, old: OrthogonalEngine) -> None:
    """What the logic is built around, and the key that is most likely to have changed it."""
    out_of_reach = "limits: other rows are out of the inputs' reach"
    for now, then, problem in (
        (new.hard, old.hard, out_of_reach),
        (new.solver.previous, old.solver.previous, out_of_reach),
        (
            new.solver.rank,
            old.solver.rank,
            "controller.control_horizon: the limits bound another number of moves",
        ),
        (new.solver.rule, old.solver.rule, "solver.selection: the rule is another"),
    ):
        if not np.array_equal(now, then):
            raise Misfit(f"{problem} than in the build")
