import pytest

from gpcforge.errors import InputError
from gpcforge.reading import load_spec, with_overrides

WIDE = {"num": [[[1]] * 16] * 16, "den": [1, -0.5]}
LONG = {"prediction_horizon": 2000, "control_horizon": 1}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"controller": {**LONG, "control_horizon": 1000}}, "too large a QP"),
        ({"controller": {**LONG, "kind": "dmc", "model_horizon": 16_000}}, "model_horizon: the predictor"),
        ({"plant": {**WIDE, "delay": 1000}}, "plant: orders and dead times"),
        ({"plant": WIDE, "scenario.steps": 10**7}, "scenario.steps: .* at most 625,000"),
        ({"scenario.reference": [{"at": at, "value": 0} for at in range(2501)]}, "over 2,500"),
        ({"limits.norm": [{"inputs": [1, 2], "max": 1}] * 129}, "at most 128"),
    ],
)
def test_too_large_a_problem(overrides, message):
    with pytest.raises(InputError, match=message):
        with_overrides(load_spec("siso"), overrides)


@pytest.mark.parametrize(
    ("piece", "count", "message"),
    [
        (" ", 5_000_001, "too large"),
        ("1,", 100_001, "100,000 values"),
        ("[]", 20_001, "20,000 keys"),
        ("\n", 200_001, "200,000 lines"),
        ("a.", 5, "keys are nested"),
        ("1", 401, "400 characters"),
    ],
)
def test_too_large_a_file(tmp_path, piece, count, message):
    (tmp_path / "big.toml").write_text(piece * count)
    with pytest.raises(InputError, match=message):
        load_spec(tmp_path / "big.toml")
