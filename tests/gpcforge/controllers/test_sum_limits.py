"""Limits on a weighted sum of the inputs."""

import numpy as np
import pytest

from gpcforge.controllers import condense
from gpcforge.errors import InputError
from gpcforge.reading import load_spec, with_overrides
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController


def test_the_sum_reaches_its_limit_and_never_passes_it():
    spec = with_overrides(load_spec("wood-berry"), {"limits.sum": [{"weights": [1, 2], "max": 0.1}]})
    qp = condense(spec)
    inputs = np.array([sample.u for sample in closed_loop(spec, qp, ExactController(qp))])
    assert (inputs @ [1, 2]).max() == pytest.approx(0.1, abs=1e-9)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"sum": [{"weights": [1, 2, 3], "max": 1}]}, r"sum\[1\].weights: the list has length 3"),
        ({"sum": [{"weights": 0, "max": 1}]}, "every weight is zero"),
        ({"sum": [{"weight": 1, "max": 1}]}, "did you mean 'weights'"),
        ({"sum": {"max": 1}}, r"\[\[limits.sum\]\]"),
        ({"sum": [{"max": 0.1}], "u": [0.1, 0.2]}, "limits.sum: no input within"),
    ],
)
def test_a_bad_sum_is_refused(limits, words):
    with pytest.raises(InputError, match=words):
        with_overrides(load_spec("wood-berry"), {"limits": limits})
