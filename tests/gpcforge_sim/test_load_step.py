"""The example ``load-step``, whose script meters the spec's own plant."""

import numpy as np
import pytest

from gpcforge.design.pipeline import priced_qp
from gpcforge.reading import load_spec, with_overrides
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController


def test_the_script_is_the_model_and_meters_the_load():
    spec = load_spec("load-step")
    plain = with_overrides(spec, {"scenario": {"steps": 100, "reference": [{"at": 0, "value": [18.6, 0]}]}})
    qp = priced_qp(spec)
    metered, model = (list(closed_loop(it, qp, ExactController(qp))) for it in (spec, plain))
    assert np.array([it.y for it in metered[:100]]) == pytest.approx(
        np.array([it.y for it in model]), abs=1e-6
    )
    last = metered[-1].others
    assert (last["active_power"], last["reactive_power"]) == pytest.approx((10_000, 1_000), rel=0.01)
    assert last["ia"] + last["ib"] + last["ic"] == pytest.approx(0, abs=1e-9)
    assert max(it.others["ia"] for it in metered[-200:]) == pytest.approx(np.hypot(37.1, 3.7), rel=0.01)
