"""The polygon check, for any move that a solver might hand it."""

from functools import cache

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.controllers import condense
from gpcforge.design.formats import choose_formats, output_stage
from gpcforge.design.polygons import quantise_polygons
from gpcforge.qp.whiten import whiten
from gpcforge.reading import load_spec, with_overrides
from gpcforge.status import Status

volts = st.floats(-256, 256)


@cache
def stage(sides, rate):
    limits = {"limits.norm": [{"inputs": [1, 2], "max": 230.9, "sides": sides}], "limits.du": [-rate, rate]}
    qp = condense(with_overrides(load_spec("inverter"), limits))
    formats = choose_formats(qp, whiten(qp), np.zeros(qp.gradient.shape[1]))
    output = output_stage(qp, formats)
    return qp.signals, formats.inputs, output, quantise_polygons(qp.signals, formats, output, 144, None)


def apply(sides, rate, last, wanted):
    """Absolute volts in; the last and the new input, how far each lies outside, and the status out."""
    signals, step, output, polygons = stage(sides, rate)
    last, wanted = (
        np.rint((np.array(u) - signals.u0) / step).astype(np.int64)[:, None] for u in (last, wanted)
    )
    last = np.clip(last, output.range[:, :1], output.range[:, 1:])
    window = output.window(last, None)
    moves, status, cycles = polygons.model(window, last, window.apply(wanted - last)[0])
    assert cycles[0] <= polygons.delay
    inputs = [u[:, 0] * step for u in (last, last + moves)]
    distances = np.array(inputs) @ signals.facets.T
    outside = np.maximum(distances - signals.facet_limit[:, 1], signals.facet_limit[:, 0] - distances).max(
        axis=1
    )
    return inputs[0] + signals.u0, inputs[1] + signals.u0, outside, status[0]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.sampled_from([5, 12]), st.sampled_from([3.0, 600.0]), st.tuples(volts, volts), st.tuples(volts, volts)
)
def test_a_polygon_once_met_holds_and_is_otherwise_approached(sides, rate, last, wanted):
    last, new, outside, status = apply(sides, rate, last, wanted)
    assert np.all(np.abs(new - last) <= rate + 1e-9)
    assert outside[1] <= 0 or (status == Status.INFEASIBLE and outside[0] > -0.01)
    if status == Status.INFEASIBLE:
        assert np.allclose(new, last - np.clip(last, -rate, rate), atol=1e-2)


def test_a_move_just_outside_is_barely_changed():
    _, new, outside, status = apply(12, 600.0, (179.6, 0), (230.93, 0))
    assert status == Status.OPTIMAL
    assert outside[1] <= 0
    assert np.allclose(new, (230.9, 0), atol=0.04)
