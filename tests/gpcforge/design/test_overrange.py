"""A design checks its own moves on samples that lie outside their ranges."""

from dataclasses import replace

import numpy as np

from gpcforge.design.pipeline import priced_qp, quantise_surroundings, workload_of
from gpcforge.design.report import OUTSIDE, inaccuracies
from gpcforge.fixed.answer import NEVER
from gpcforge.reading import parse_spec
from gpcforge.solvers.active_set.solver import ACTIVE_SET

SPEC = {
    "format": 1,
    "sample_time": 1,
    "plant": {"kind": "ss", "a": [[0.9]], "b": [[0.2, 0.1]]},
    "controller": {
        "kind": "mpc",
        "prediction_horizon": 8,
        "control_horizon": 2,
        "move_weight": 0,
        "input_weight": 0.1,
    },
    "estimator": {"disturbance": "none"},
    "limits": {"u": [[-1, 1], [-np.inf, np.inf]]},
    "ranges": {"y": [-2, 2], "u": [[-1, 1], [-50, 50]]},
    "solver": {"tolerance": 1e-3},
}


def test_words_that_hold_only_the_ranges_make_a_design_unsound():
    spec = parse_spec(SPEC, "lag")
    qp = priced_qp(spec)
    builder = quantise_surroundings(spec, qp, workload_of(spec, qp))
    setting, roomy = builder.setting, ACTIVE_SET.design(builder.setting)

    def found(width):
        engine = replace(roomy.engine, solver=replace(roomy.engine.solver, width=width))
        checked = setting.check(engine, roomy.offsets, np.s_[:])
        outside = builder.check_outside(replace(roomy, engine=engine))
        return list(inaccuracies(spec, checked, outside, setting.loop_count, NEVER))

    width = roomy.engine.solver.width
    verdicts = [found(width - fewer) for fewer in range(6)]
    assert verdicts[0] == [] and [OUTSIDE] in verdicts
