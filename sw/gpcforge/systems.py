"""From python-control and SciPy systems, and NumPy values, to the plain data of a spec.

Systems are recognised by their attributes, so neither library is imported.
"""

import os
from collections.abc import Mapping
from math import isclose
from numbers import Real
from typing import Any

import numpy as np

from gpcforge.errors import InputError


def plain(value: Any) -> Any:
    """``value`` with Python's own lists, numbers and text in place of NumPy's, and of paths."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def system_keys(system: Any, sample_time: float | None) -> dict[str, Any]:
    """The ``plant`` and the ``sample_time`` of a spec for ``system``."""
    plant = _model(system)
    step = plain(getattr(system, "dt", None))
    # SciPy marks continuous time with None. python-control marks it with 0, and means "either" by None.
    if step is None and hasattr(system, "isctime"):
        raise InputError("the system has dt=None, which may be continuous or discrete; set dt to 0 or a time")
    if step and step is not True:
        if sample_time is None:
            sample_time = step
        elif isinstance(sample_time, Real) and not isclose(sample_time, step, rel_tol=1e-9):
            raise InputError(
                f"sample_time is {sample_time:g}, but the system is sampled every {step:g} s; "
                "leave sample_time out, or give the continuous system"
            )
    if sample_time is None:
        raise InputError("the system has no sample time of its own; give sample_time, in seconds")
    return {"sample_time": sample_time, "plant": plant | {"continuous": not step}}


def _model(system: Any) -> dict[str, Any]:
    if _has(system, "A", "B", "C", "D"):
        return {"kind": "ss"} | {name.lower(): _real(getattr(system, name)) for name in "ABCD"}
    if _has(system, "num", "den"):
        return _transfer_functions(system.num, system.den)
    if _has(system, "zeros", "poles", "gain"):
        numerator = system.gain * np.atleast_1d(np.poly(system.zeros))
        return _transfer_functions(numerator, np.atleast_1d(np.poly(system.poles)))
    raise InputError(
        f"a {type(system).__name__} is not a linear system; give a transfer function, zeros and poles or a "
        "state space from python-control or scipy.signal"
    )


def _transfer_functions(num: Any, den: Any) -> dict[str, Any]:
    if np.isscalar(den[0]):
        # SciPy: one input, one denominator, and a numerator for each output.
        num = [[row] for row in np.atleast_2d(num)]
        den = [[den]] * len(num)
    tables = {"num": num, "den": den}
    return {"kind": "tf"} | {
        key: [[_real(entry) for entry in row] for row in table] for key, table in tables.items()
    }


def _has(system: Any, *names: str) -> bool:
    return all(hasattr(system, name) for name in names)


def _real(values: Any) -> Any:
    array = np.asarray(values)
    if np.iscomplexobj(array) and np.abs(array.imag).max(initial=0) > 1e-9 * np.abs(array).max(initial=0):
        raise InputError("the system has complex coefficients; give each complex pole and zero its conjugate")
    return array.real.tolist()
