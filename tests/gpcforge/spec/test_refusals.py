"""Every refusal is one InputError that names the file, the key and the fix."""

import copy
import math
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.errors import InputError
from gpcforge.reading import load_spec, parse_spec, spec_to_toml, with_overrides
from gpcforge.spec import scenario_signals

SISO = load_spec("siso")
LAG = {"kind": "ss", "a": [[0.5]], "b": [[1]], "c": [[1]]}


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("format", 2, "format: format 2 is unknown"),
        ("format", None, "format: this key is missing"),
        ("source", "x", "source: unknown key"),
        ("ranges", None, "ranges: this table is missing; add it, with y and u"),
        ("limit", {}, "limit: unknown key; did you mean 'limits'"),
        ("controller.move_wieght", 1, "did you mean 'move_weight'"),
        ("controller.tolerance", 1, "move it to [solver]"),
        ("plant.sample_time", 1, "move it above the first table"),
        ("scenario.reference", [{"at": 1, "valeu": 1}], "reference[1].valeu: unknown key; did you mean"),
        ("scenario.plant.nun", [1], "scenario.plant.nun: unknown key; did you mean 'num'"),
        ("solver", 3, "solver: 3 is not allowed; write a table"),
        ("solver.method", "osqp", "'gpad', 'fama', 'admm', 'active-set'"),
        ("solver.method.name", "gpad", "'method' is not a table"),
        ("solver.tolerance", 0, "solver.tolerance: 0 is too small"),
        ("solver.tolerance", [1, 2], "solver.tolerance: the list has length 2, but the plant has 1 input"),
        ("sample_time", "1", "sample_time: '1' is not a number"),
        ("sample_time", True, "sample_time: True is not a number"),
        ("sample_time", 10**400, "sample_time: the value is too large"),
        ("plant.num", [math.nan], "plant.num: NaN"),
        ("plant.num", [], "plant.num: a list is empty"),
        ("plant.num", [[1], [2]], "plant.num: [[1], [2]] has the wrong shape"),
        ("plant.num", [1, 0, 0], "plant.num: the plant has direct feedthrough"),
        ("plant.num", [0], "no input reaches"),
        ("plant.den", [0, 0], "plant.den: the denominator is zero"),
        ("plant.den", [1, -1e40, 0], "the predictions overflow"),
        ("plant.a", [[1]], 'plant.a: this key belongs to kind = "ss"'),
        ("plant.delay", 1.5, "plant.delay: a discrete plant's dead time is in samples"),
        ("plant.delay", 20, "prediction_horizon: no input reaches"),
        ("plant.delay", 1e9, "plant.delay: the dead time is 1e+09 samples"),
        ("plant.y0", 7, "plant.y0: the operating point 7 lies outside"),
        ("plant", {**LAG, "d": [[1]]}, "plant.d: direct feedthrough"),
        ("plant", {**LAG, "a": [[1, 2]]}, "plant.a: the matrix is 1 by 2"),
        ("plant", {**LAG, "b": [[1], [2]]}, "plant.b: the matrix has 2 rows"),
        ("plant", {**LAG, "c": [[1, 2], [1]]}, "plant.c: the rows differ"),
        ("plant", {**LAG, "a": [[1e30]], "continuous": True}, "plant: the sampled model overflows"),
        ("plant", {"num": [[[1], [1]]], "den": [[[1, 1]]]}, "plant.den: the table is 1 by 1"),
        ("plant", {"continuous": True, "num": [1], "den": [1, 6, 15, 20, 15, 6, 1]}, "sampling is too fast"),
        ("controller.preview", 1, "controller.preview: 1 is not allowed; write true or false"),
        ("controller.move_weight", -1, "controller.move_weight: -1 is negative"),
        ("controller.output_weight", 0, "controller.output_weight: every weight is zero"),
        ("controller.prediction_horizon", 2.5, "write a whole number"),
        ("controller.prediction_start", 21, "prediction_start: 21 is past"),
        ("controller.control_horizon", 21, "control_horizon: 21 is longer"),
        ("controller.noise_filter", [1, -1], "noise_filter: the filter is unstable"),
        ("controller.noise_filter", [0, 1], "noise_filter: the first coefficient is zero"),
        ("limits.u", [1, -1], "limits.u: the bounds [1, -1] are crossed"),
        ("limits.u", [1, 2, 3], "limits.u: [1.0, 2.0, 3.0] is not a pair"),
        ("limits.u", [5, 6], "limits.u: the limit lies outside the range"),
        ("limits.du", [0.1, 0.2], "limits.du: [0.1, 0.2] excludes 0"),
        ("ranges.y", [0, math.inf], "ranges.y: inf is not allowed"),
        ("ranges.y", [0, 0], "ranges.y: [0, 0] leaves no room"),
        ("hardware.multipliers", 3, "hardware.multipliers: 3 is not allowed"),
        ("hardware.word_length", 53, "from 10 to 34"),
        ("scenario.disturbance", [{"at": 1}], "disturbance[1]: the entry disturbs nothing"),
        ("scenario.reference", [{"at": 1, "value": 1}] * 2, "reference[2].at: an earlier entry"),
        ("scenario.plant", {**LAG, "b": [[1, 1]]}, "scenario.plant: the true plant is 1 by 2"),
    ],
)
def test_a_bad_value_is_refused(key, value, message):
    with pytest.raises(InputError, match="^siso.toml: ") as refusal:
        with_overrides(SISO, {key: value})
    assert message in str(refusal.value)


def test_a_singular_hessian_is_refused():
    with pytest.raises(InputError, match="move_weight: the Hessian is singular"):
        with_overrides(SISO, {"plant.delay": 18, "controller.move_weight": 0})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"format = 1\nname = \n", "not valid TOML.*line 2"),
        (b"PK\x03\x04\x00", "not text"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"", "format: this key is missing"),
    ],
    ids=["syntax", "encoding", "nesting", "empty"],
)
def test_a_bad_file_is_refused(tmp_path, content, message):
    (tmp_path / "tank.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"tank.toml: .*{message}"):
        load_spec(tmp_path / "tank.toml")


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="did you mean the example 'wood-berry'"):
        load_spec("woodberry")
    with pytest.raises(InputError, match="cannot read it"):
        load_spec(tmp_path)


def paths(node, path=()):
    children = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, child in children:
        yield (*path, key)
        yield from paths(child, (*path, key))


DATA = [
    tomllib.loads(spec_to_toml(spec))
    for spec in (
        load_spec("wood-berry"),
        with_overrides(SISO, {"scenario.plant": {**LAG, "continuous": True}}),
        with_overrides(SISO, {"plant": LAG, "controller.noise_filter": [1, -0.5]}),
    )
]
NUMBERS = st.floats() | st.integers(-3, 40) | st.sampled_from([1e-300, 1e-50, 1e50, 10**30])
VALUES = NUMBERS | st.recursive(
    NUMBERS | st.booleans() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=5,
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([(data, path) for data in DATA for path in paths(data)]), VALUES)
def test_any_value_anywhere_is_refused_or_round_trips(place, value):
    data, (*parents, last) = copy.deepcopy(place)
    node = data
    for key in parents:
        node = node[key]
    node[last] = value
    try:
        spec = parse_spec(data, "tank.toml")
    except InputError as refusal:
        assert str(refusal).startswith("tank.toml: ")
    else:
        assert parse_spec(tomllib.loads(spec_to_toml(spec)), "tank.toml") == spec
        assert scenario_signals(spec).reference.shape == (spec.scenario.steps, spec.outputs)
