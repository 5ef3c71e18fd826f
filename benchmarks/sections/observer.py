"""The current observer on the six converters, on RTL."""

from itertools import product

import numpy as np
from harness.jobs import attempt
from harness.section import Measured, Options, Row, Rows, Section, key
from harness.tables import cells, markdown
from testbed.converters import STEP_AT, STEP_ENDS, TOPOLOGIES, published_converter

from gpcforge.observer.design import DeviceObserver
from gpcforge.observer.quantise import design_observer
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.converters.cascade import cascade

SETTLED = 350  # samples: the last millisecond of the step
COLUMNS = {
    "current (A)": "current",
    "peak error (mA)": "peak_error_ma",
    "settled error (mA)": "settled_error_ma",
    "cycles": "worst_cycles",
    "multipliers": "multipliers",
    "equals the model": "equals_model",
}


def converter(topology: str, synchronous: bool) -> Row:
    spec = published_converter(topology, synchronous=synchronous)
    design, runs = design_observer(spec), {}
    for backend in ("model", "rtl"):
        with open_device(design, backend) as device:
            samples = cascade(spec, DeviceObserver(device, design.ports))
            runs[backend] = [(sample.others, sample.cycles, sample.status) for sample in samples]
    errors = 1e3 * np.abs([signals["estimation_error"] for signals, _, _ in runs["rtl"]])
    return {
        "current": runs["rtl"][STEP_ENDS][0]["current"],
        "peak_error_ma": float(errors[STEP_AT:].max()),
        "settled_error_ma": float(errors[STEP_ENDS - SETTLED : STEP_ENDS].max()),
        "worst_cycles": max(cycles for _, cycles, _ in runs["rtl"]),
        "multipliers": design.multipliers,
        "equals_model": runs["rtl"] == runs["model"],
    }


def measure(options: Options) -> Measured:
    for topology, synchronous in product(TOPOLOGIES, (True, False)):
        yield key(topology, "switch" if synchronous else "diode"), attempt(converter, topology, synchronous)


def render(rows: Rows) -> str:
    lines = [[*name.split("/"), *cells(row, COLUMNS.values())] for name, row in rows.items()]
    return markdown(["converter", "rectifier", *COLUMNS], lines)


SECTION = Section(
    "Current observer",
    "Cimini's three simulated converters, each synchronous and with a diode, as averaged models at 350 kHz. "
    "Cascaded PI loops close on the estimate of the RTL, and the load resistance halves from 10 to 20 ms. "
    "Errors are against the true current: the peak from 10 ms on, and the largest from 19 to 20 ms. The "
    "circuit's other values are known exactly, and there is no noise.",
    measure,
    render,
)
