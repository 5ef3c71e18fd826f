import pytest

from gpcforge.errors import InputError
from gpcforge.reading import load_spec, with_overrides


def test_predictions_too_large_for_memory_are_refused():
    plant = {"kind": "ss", "a": [[0.5]], "b": [[1]], "c": [[1]], "delay": 290}
    controller = {"kind": "mpct", "prediction_horizon": 300, "control_horizon": 300}
    with pytest.raises(InputError, match=r"controller.prediction_horizon: predicting 291 states .* the most"):
        with_overrides(load_spec("siso"), {"plant": plant, "controller": controller})
