"""A pivoting engine whose constants can be replaced. Its design already has the build's words."""

from dataclasses import replace

import numpy as np

from gpcforge.core.design import Datapath
from gpcforge.fixed.predictor import Predictor
from gpcforge.solvers.active_set.pivots.engine import PivotEngine
from gpcforge.solvers.frames import fit_predictor, predictor_frame
from gpcforge.solvers.protocol import Misfit

# What the logic is built around, and the key that is most likely to have changed it.
_WIRED = {
    "hard": "limits: other rows are out of the inputs' reach",
    "previous": "limits: other rows are out of the inputs' reach",
    "rank": "controller.control_horizon: the limits bound another number of moves",
    "rule": "solver.selection: the rule is another",
}


def framed(
    engine: PivotEngine, predictor: Predictor, built: Datapath | None
) -> tuple[PivotEngine, Predictor]:
    if built is not None:
        assert isinstance(built.engine, PivotEngine)
        for name, problem in _WIRED.items():
            if not np.array_equal(getattr(engine.solver, name), getattr(built.engine.solver, name)):
                raise Misfit(f"{problem} than in the build")
    frame = built.predictor if built else predictor_frame(predictor)
    front = replace(engine.front, base_bounds=frame.offset_bounds, loadable=True)
    return replace(engine, front=front), fit_predictor(predictor, frame, np.zeros_like(front.shifts))
