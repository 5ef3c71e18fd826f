"""``gpcforge init``: write a commented spec to start from."""

import shlex
from pathlib import Path

from gpcforge.errors import InputError
from gpcforge_cli.results.outcome import Outcome, row

_TEMPLATE = """\
# A predictive controller. Replace the plant with yours, then set the limits and ranges.
# Signals are in the plant's units. One value serves every channel; a list gives one for each.
format = 1
sample_time = 0.5           # seconds

[plant]                     # 2 / (10 s + 1)
continuous = true           # false: powers of z, or of 1/z with variable = "z^-1"
num = [2]                   # descending powers of s
den = [10, 1]
delay = 0                   # dead time: seconds if continuous, else samples
# file = "model.mat"        # in place of num and den: A, B, C or num, den from MATLAB

[controller]
prediction_horizon = 20     # samples ahead; cover the dead time and most of the rise
control_horizon = 3         # moves planned; each costs hardware
move_weight = 1             # larger is gentler

[limits]                    # what the controller enforces; all optional
du = [-0.1, 0.1]            # each move
u = [-1, 1]
# y = [-inf, 1.2]           # gives way when it cannot be met

[ranges]                    # what the signals can be; sets the fixed-point scaling
y = [-2, 2]
u = [-1, 1]

[solver]
tolerance = 2e-3            # the largest error of a move; word lengths follow from it

[hardware]
baud = 1_000_000            # a board's serial link; set 500_000 for a CP2102 or CP2103 adapter

[scenario]                  # what `gpcforge simulate` runs
steps = 150
reference = [{ at = 5, value = 1.0 }]
disturbance = [{ at = 80, output = 0.2 }]
"""


def init(path: Path) -> Outcome:
    """Write the spec to ``path``, which must not exist."""
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(_TEMPLATE)
    except FileExistsError:
        raise InputError(f"{path}: it exists already; name a new file, or remove this one") from None
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}); name another file") from None
    report = (f"{path}: a spec to start from", row("next", f"gpcforge simulate {shlex.quote(str(path))}"))
    return Outcome(path.parent, {"spec": str(path)}, report)
