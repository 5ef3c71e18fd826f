"""The thesis's inverter experiment: the core, beside a controller that knows no limit and is clipped."""

from pathlib import Path

import numpy as np
from harness.jobs import in_workers
from harness.section import Row, Rows, Section
from harness.tables import Column, by_key

from gpcforge.arrays import Floats
from gpcforge.core.device import DeviceController, Move
from gpcforge.design.generate import generate
from gpcforge.design.pipeline import priced_qp
from gpcforge.qp.problem import ParametricQP
from gpcforge.reading import load_spec, with_overrides
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.loop.closed import Sample, closed_loop
from gpcforge_sim.loop.controllers import ExactController

CONTROLLERS = ("core", "clipped")
SHOWN = slice(850, 1250, 2)  # samples
PANELS = {"phase currents, A": ("ia", "ib", "ic"), "W and var": ("active_power", "reactive_power")}
COLUMNS: dict[str, Column] = {
    "RMSE in d, A": lambda row: row["rmse"][0],
    "RMSE in q, A": lambda row: row["rmse"][1],
    "highest voltage": "voltage",
    "worst cycles": lambda row: row["worst_cycles"] or None,
}


class Clipped(ExactController):
    """Scales an input that leaves the circle back onto it, and knows what the plant then got."""

    def __init__(self, qp: ParametricQP, radius: float) -> None:
        super().__init__(qp)
        self._radius = radius

    def step(self, y: Floats, w: Floats) -> Move:
        solution = self.solve(y, w)
        wanted = self._u + solution.moves
        self.follow(y, w, wanted * min(1, self._radius / np.hypot(*wanted)))
        return Move(self._u, solution.status, solution.iterations)


def _trace(controller: str) -> list[Sample]:
    spec = load_spec("load-step")
    if controller == "clipped":
        qp = priced_qp(with_overrides(spec, {"limits.norm": []}))
        return list(closed_loop(spec, qp, Clipped(qp, spec.limits.norm[0].max)))
    design = generate(spec)
    with open_device(design, "rtl") as device:
        device.reset()
        return list(closed_loop(spec, design.qp, DeviceController(device, design.ports)))


def stepped(controller: str) -> Row:
    trace = _trace(controller)
    row = {
        "rmse": np.sqrt(np.mean([(sample.y - sample.w) ** 2 for sample in trace], axis=0)).tolist(),
        "voltage": max(float(np.hypot(*sample.u)) for sample in trace),
        "worst_cycles": max(sample.cycles for sample in trace),
    }
    if controller == "clipped":
        return row
    shown = [sample.others | {"t": sample.t} for sample in trace[SHOWN]]
    return row | {"signals": {name: " ".join(f"{it[name]:.4g}" for it in shown) for name in shown[0]}}


def plot(rows: Rows, file: Path) -> None:
    from matplotlib.figure import Figure

    signals = rows.get("core", {}).get("signals", {})
    values = {name: np.array(text.split(), dtype=float) for name, text in signals.items()}
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    for axes, (label, names) in zip(figure.subplots(2, sharex=True), PANELS.items(), strict=True):
        for name in names if values else ():
            axes.plot(1e3 * values["t"], values[name], label=name.replace("_", " "))
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", ncols=3)
    figure.supxlabel("ms", fontsize="medium")
    figure.savefig(file, dpi=110)


SECTION = Section(
    "The inverter's load step",
    "The example `load-step`: its core on the `rtl` back end, and the same controller in floating point with "
    "no limit but a clip to the circle. The RMSE covers all 150 ms, the start from rest included. The thesis "
    "reports 1.64 and 1.30 A for GPC, and 1.99 and 1.15 A without the limit. That work differs: it has a "
    "switching bridge's ripple, over a window that is not stated. With our averaged bridge the voltage "
    "stays under its limit of 230.9 V, so the limit changes nothing.",
    lambda options: in_workers(stepped, [(it,) for it in CONTROLLERS], options),
    lambda rows: by_key(rows, COLUMNS, controller=CONTROLLERS),
    plot,
)
