import numpy as np
import pytest

from gpcforge.controllers import condense, model_warnings
from gpcforge.errors import InputError
from gpcforge.plants import step_responses, true_plant
from gpcforge.reading import load_spec, with_overrides

CLEAN = """format = 1
name = "Kühler, 1,5 # True"
sample_time = 0.5   # 0,5 s [a; b]
[plant]
kind = "tf"
num = [0.5]
den = [1, -1.5, 0.7]
[controller]
prediction_horizon = 10
control_horizon = 2
move_weight = 1.5
preview = true
[ranges]
y = [-2, 2]
u = [-2, 2]
[solver]
tolerance = 0.01
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "tank.toml").write_bytes(text.encode(encoding))
        return load_spec(tmp_path / "tank.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding(load, encoding):
    spec = load(CLEAN.replace("\n", "\r\n"), encoding)
    assert spec == load(CLEAN) and spec.name == "Kühler, 1,5 # True"


@pytest.mark.parametrize(
    "edit",
    [
        ("[plant]", "[Plant]"),
        ("name", "NAME"),
        ('kind = "tf"', 'Kind = "TF"'),
        ("true", "True"),
        ("= 0.5", "= 0,5"),
        ("= 1.5", "= 1,5"),
        ("[-2, 2]", "[-2,2]"),
        (" -1.5", "\u00a0\u22121.5"),
    ],
)
def test_other_spellings(load, edit):
    assert load(CLEAN.replace(*edit)) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-1.5, 0.7", "-1,5, 0,7", "line 7: den: 1,5 in a list may be one number with a decimal comma"),
        ("1, -1.5, 0.7", "1; -1,5; 0,7", "semicolons"),
        ("= 1.5", "= 1,500", "write 1.500 or 1500"),
        ("[0.5]", "[0,5]\ndelay = 1,0", "decimal comma"),
        ("[0.5]", "[[[1], [2]]]\nu0 = 0,1", "one for each channel"),
        ("num =", "NUM = [1]\nnum =", "'num' is given twice"),
        ("[0.5]", "[1, 0.5, 0.1]", 'add variable = "z\\^-1"'),
        ("[0.5]", '[0.5]\nvariable = "z^-1"', "start num with 0"),
        ("[0.5]", '[0.5]\nvariable = "s"', "needs continuous = true"),
        ("Kühler", "a\\nb", "name: it holds a line break"),
        ("[ranges]", "[limits]\ny_penalty = 1\n[ranges]", "add limits.y"),
    ],
)
def test_a_doubt_is_named(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    "plant",
    [
        {"num": [0, 0, 0, 0.5], "den": [0, 1, -1.5, 0.7]},
        {"num": [-2], "den": [-4, 6, -2.8]},
        *({"num": [0.5, -0.5 * p], "den": np.convolve([1, -1.5, 0.7], [1, -p])} for p in (0.3, 1, 2)),
        {"num": [0, 0, 0.5, 0], "den": [1, -1.5, 0.7], "variable": "z^-1"},
        {"num": [0.5], "den": [1, -1.5, 0.7], "variable": "Z^-1", "delay": 2},
    ],
)
def test_forms_of_one_plant(load, plant):
    clean = load(CLEAN)
    spec = with_overrides(clean, {"plant": plant, "scenario.plant": plant})
    assert condense(spec).gradient == pytest.approx(condense(clean).gradient)
    assert true_plant(spec).a == pytest.approx(true_plant(clean).a)
    assert true_plant(spec).b == pytest.approx(true_plant(clean).b)


def test_a_zero_channel(load):
    clean = load(CLEAN)
    responses = step_responses(with_overrides(clean, {"plant.num": [[[0.5], [0]]]}), 9)
    assert responses[0, 0] == pytest.approx(step_responses(clean, 9)[0, 0]) and not responses[0, 1].any()


def test_a_leading_zero_suggests_the_other_convention(load):
    spec = load(CLEAN.replace("[0.5]", "[0, 0.5]"))
    assert 'variable = "z^-1"' in model_warnings(spec)[0]
    assert not model_warnings(with_overrides(spec, {"plant.variable": "z"}))


def test_each_output_has_its_penalty():
    limits = {"du": [-1, 1], "y": [[-1, 1], [-2, np.inf]]}
    spec = with_overrides(load_spec("wood-berry"), {"limits": limits})
    assert np.isinf(condense(spec).penalty).all()
    qp = condense(with_overrides(spec, {"limits.y_penalty": [30, 7]}))
    assert np.array_equal(qp.penalty, np.where(qp.soft, np.where(qp.low == -1, 30, 7), np.inf))
