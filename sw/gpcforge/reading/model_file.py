"""From a MATLAB file to a plant's coefficients, which the spec then holds in place of the file."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.reading.mat_file import EXPORT, read_matrices
from gpcforge.spec.convention import Ambiguity
from gpcforge.spec.messages import explain, refusal
from gpcforge.spec.model import PlantSpec, Spec

MODEL_KEYS = ("a", "b", "c", "d", "num", "den")

_NEEDED = {"ss": ("a", "b", "c"), "tf": ("num", "den")}


def with_model(spec: Spec, plant: PlantSpec, key: str, warnings: list[str]) -> PlantSpec:
    """``plant``, which is the table ``key`` of ``spec``, with its file read. Adds to ``warnings``."""
    if plant.kind == "step" or plant.file is None:
        return plant
    if not plant.file.lower().endswith(".mat") or "\0" in plant.file:
        problem = 'a model comes from a .mat file; name one, or set kind = "step" for a step response'
        raise refusal(spec.source, f"{key}.file", problem)
    for name in MODEL_KEYS:
        if getattr(plant, name) is not None:
            raise refusal(spec.source, f"{key}.file", f"{name} is given too; keep one of them")
    path = Path(spec.source).parent / plant.file
    try:
        matrices = read_matrices(path, (*MODEL_KEYS, "ts"))
        model = _model(matrices, plant, path)
        _check_sample_time(matrices, spec, plant, path)
        if plant.continuous and np.any(matrices.get("ts", 0)):
            warnings.append(
                Ambiguity(
                    f"{key}.file: {path}: Ts is not 0, as if the model were discrete, but it was taken to be "
                    "continuous; remove continuous, or save the file without Ts"
                )
            )
        return PlantSpec.model_validate({**plant.model_dump(exclude_none=True, exclude={"file"}), **model})
    except ValidationError as failure:
        raise refusal(spec.source, f"{key}.file", str(explain(str(path), failure))) from None
    except InputError as error:
        raise refusal(spec.source, f"{key}.file", str(error)) from None


def _model(matrices: dict[str, Floats], plant: PlantSpec, path: Path) -> dict[str, Any]:
    kinds = [kind for kind, names in _NEEDED.items() if all(name in matrices for name in names)]
    if not kinds:
        raise InputError(f"{path}: it holds neither A, B, C nor num, den, and objects are not read; {EXPORT}")
    if len(kinds) > 1 and "kind" not in plant.model_fields_set:
        raise InputError(f'{path}: it holds both A, B, C and num, den; choose with kind = "ss" or "tf"')
    if (kinds[0] if len(kinds) == 1 else plant.kind) == "ss":
        return {"kind": "ss", **{name: matrices[name] for name in "abcd" if name in matrices}}
    num, den = matrices["num"], matrices["den"]
    if min(den.shape) > 1:
        raise InputError(f"{path}: den is a matrix; save one row, or A, B, C for several inputs")
    # As from ss2tf, a numerator may have a row for each output.
    rows = num.ravel() if min(num.shape) == 1 else num[:, None]
    return {"kind": "tf", "num": rows, "den": den.ravel()}


def _check_sample_time(matrices: dict[str, Floats], spec: Spec, plant: PlantSpec, path: Path) -> None:
    if "ts" not in matrices or matrices["ts"].size > 1:
        return
    period = matrices["ts"].item()
    if period == 0 and not plant.continuous:
        raise InputError(f"{path}: Ts is 0, so the model is continuous; set continuous = true")
    if period > 0 and not plant.continuous and not math.isclose(period, spec.sample_time, rel_tol=1e-6):
        raise InputError(f"{path}: Ts is {period:g}; set sample_time to that, or resample the model")
