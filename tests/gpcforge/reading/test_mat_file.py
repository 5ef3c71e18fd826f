import numpy as np
import pytest
from scipy.io import savemat

from gpcforge.errors import InputError
from gpcforge.reading import load_spec, with_overrides

SISO = load_spec("siso")
SS = {"A": [[0.5, 0.1], [0, 0.2]], "B": [[0], [1]], "c": [[1, 0]], "D": 0}
TF = {"Num": [0.5], "DEN": [1, -0.5]}


def load(path):
    return with_overrides(SISO, {"plant": {"file": str(path)}})


@pytest.mark.parametrize("compressed", [False, True])
def test_the_spec_holds_the_matrices(tmp_path, compressed):
    path = tmp_path / "model.MAT"
    savemat(path, {"log": np.zeros(99_999), "notes": {"x": "y"}, **SS}, do_compression=compressed)
    typed = {"kind": "ss", **{key.lower(): np.atleast_2d(value) for key, value in SS.items()}}
    assert load(path) == with_overrides(SISO, {"plant": typed})
    savemat(path, {**TF, "Ts": SISO.sample_time}, do_compression=compressed)
    assert load(path) == with_overrides(SISO, {"plant": {"num": [0.5], "den": [1, -0.5]}})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file", "v7.3"),
        (b"# Created by Octave", "no MATLAB file"),
        ({"sys": {"A": 1}}, "ssdata"),
        ({**TF, "Num": np.array([[1.0], "x"], dtype=object)}, "Num is an object, cell"),
        ({**TF, "Num": [1j]}, "complex"),
        ({**TF, "Num": [np.nan]}, "num: NaN"),
        ({**SS, "A": np.zeros((1000, 1000))}, "A is 1000 by 1000"),
        ({**SS, "a": 1}, "two variables"),
        ({**SS, **TF}, "holds both"),
        ({**TF, "Ts": 0}, "continuous = true"),
        ({**TF, "Ts": 3}, "Ts is 3"),
    ],
)
def test_refusals(tmp_path, content, message):
    path = tmp_path / "model.mat"
    if isinstance(content, bytes):
        path.write_bytes(content)
    else:
        savemat(path, content, do_compression=True)
    with pytest.raises(InputError, match=f"plant.file: .*model.mat: .*{message}"):
        load(path)


def test_a_file_cut_anywhere_is_refused(tmp_path):
    path = tmp_path / "model.mat"
    savemat(path, TF)
    content = path.read_bytes()
    for length in range(120, len(content)):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match="model.mat"):
            load(path)
