import numpy as np
import pytest

from gpcforge.errors import InputError
from gpcforge.reading import load_spec, spec_to_toml

LAG = 2 * (1 - 0.7 ** np.arange(30))
K = np.arange(30)
SPEC = """format = 1
sample_time = 0.5
plant = {{ kind = "step", file = "test.csv"{plant} }}
controller = {{ kind = "{kind}", prediction_horizon = 10, control_horizon = 2 }}
ranges = {{ y = [-100, 100], u = [-10, 10] }}
solver = {{ tolerance = 0.01 }}
"""


def table(header, *columns, separator=","):
    rows = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows] if header else rows) + "\n"


def load(folder, text, plant="", kind="dmc"):
    (folder / "test.csv").write_text(text)
    (folder / "spec.toml").write_text(SPEC.format(plant=plant, kind=kind))
    return load_spec(folder / "spec.toml")


@pytest.mark.parametrize(
    ("text", "plant"),
    [
        (table("", LAG), ""),
        (table("", LAG[1:]), ""),
        (table("", LAG + 75), ""),
        (table("", LAG[1:] + 75), ", y0 = 75"),
        (table("", K / 2, LAG + 1), ""),
        (table("", K, LAG, separator=" "), ""),
        (table("top temperature", LAG), ""),
        (table("y", LAG).replace(".", ","), ""),
        (table("A test\nTime (s);Level (m)", K / 2, LAG + 3, separator=";").replace(".", ","), ""),
        (table("# k,y", K[1:], -5 * LAG[1:]), ", step_size = -5"),
        (table("t,u,y", np.arange(32) / 2, [1, 1] + [4] * 30, np.r_[0, 0, 3 * LAG] + 9), ""),
    ],
    ids=range(11),
)
def test_each_layout_gives_the_same_response(tmp_path, text, plant):
    assert load(tmp_path, text, plant).plant.response[0][0] == pytest.approx(LAG[1:])


@pytest.mark.parametrize(
    ("text", "plant"),
    [
        (table("y2_u1,y1_u1,g22,y1u2", 3 * LAG, LAG, 4 * LAG, 2 * LAG), ""),
        (table("", LAG, 2 * LAG, 3 * LAG, 4 * LAG), ", u0 = [0, 0]"),
    ],
    ids=["named", "in order"],
)
def test_several_channels(tmp_path, text, plant):
    response = np.array(load(tmp_path, text, plant).plant.response)
    assert response == pytest.approx(np.array([[1, 2], [3, 4]])[:, :, None] * LAG[1:])


def test_the_spec_holds_the_contents(tmp_path):
    other, spec = load(tmp_path, table("", 2 * LAG)), load(tmp_path, table("", LAG))
    assert other.model_dump() != spec.model_dump()
    (tmp_path / "test.csv").unlink()
    (tmp_path / "saved.toml").write_text(spec_to_toml(spec))
    assert load_spec(tmp_path / "saved.toml").model_dump() == spec.model_dump()
    with pytest.raises(InputError, match=r"spec.toml: plant.file: .*test.csv: cannot read"):
        load_spec(tmp_path / "spec.toml")


@pytest.mark.parametrize(
    ("message", "text"),
    [
        ("no rows of numbers", "t,y\n"),
        ("line 3: column 2 is 'x'", "t,y\n0,0\n0.5,x\n"),
        ("multiples of 0.5 s", table("t,y", K, LAG)),
        ("unclear which channels", table("", LAG, LAG)),
        ("miss or repeat", table("g11,g22", LAG, LAG)),
        ("starting level or the first sample", table("", LAG + 3)),
        ("add the row at time zero", table("k,y", K[1:], LAG[1:] + 75)),
        ("does not slow down", table("k,y", K, K / 3)),
    ],
    ids=range(8),
)
def test_refusals(tmp_path, message, text):
    with pytest.raises(InputError, match=f"plant.file: .*{message}"):
        load(tmp_path, text)


def test_gpc_refuses_a_step_response(tmp_path):
    with pytest.raises(InputError, match=r'controller.kind: GPC needs a model.*"dmc"'):
        load(tmp_path, table("", LAG), kind="gpc")


def test_a_title_and_a_row_of_units_change_nothing(tmp_path):
    clean = table("t,y", K / 2, LAG)
    saved = table("Step test 3;\n\nTime;Y\ns;degC\n;", K / 2, LAG, separator=";").replace(".", ",")
    assert load(tmp_path, saved) == load(tmp_path, clean)


def test_a_bad_first_cell_is_named(tmp_path):
    with pytest.raises(InputError, match="line 2: column 1 is 'n/a'"):
        load(tmp_path, table("t,y\nn/a,0", K / 2, LAG))
