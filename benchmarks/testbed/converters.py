"""The converters of Cimini's simulations, each synchronous or not, with a 50% step in the load."""

from gpcforge.observer.spec import ObserverSpec, parse_observer
from gpcforge.reading.files import SpecFile

TOPOLOGIES = ("buck", "boost", "buck-boost")
RATE = 350e3
STEP_AT, STEP_ENDS, STEPS = 3500, 7000, 10_500  # 10, 20 and 30 ms

_KEYS = ("supply", "inductance", "capacitance", "inductor_resistance", "switch_resistance", "load")
_CIRCUITS = {
    "buck": (9, 0.9e-6, 460e-6, 0.002, 0.004, 2),
    "boost": (24, 750e-6, 40e-6, 0.2, 0.09, 40),
    "buck-boost": (12, 150e-6, 20e-6, 0.2, 0.09, 40),
}
_SETPOINTS = {"buck": 1, "boost": 36, "buck-boost": 24}
# Ours: kp and ki of the voltage loop, then of the current loop.
_GAINS = {
    "buck": (5, 1e4, 0.015, 1500),
    "boost": (0.15, 150, 0.8, 4000),
    "buck-boost": (0.15, 200, 0.2, 1500),
}


def published_converter(topology: str, *, synchronous: bool, load_factor: float = 0.5) -> ObserverSpec:
    """The load is ``load_factor`` times the nominal one from ``STEP_AT`` to ``STEP_ENDS``."""
    circuit = dict(zip(_KEYS, _CIRCUITS[topology], strict=True))
    diode = {} if synchronous else {"diode_drop": 0.7, "diode_resistance": 0.3}
    load, setpoint, gains = circuit["load"], _SETPOINTS[topology], _GAINS[topology]
    name = f"{'synchronous' if synchronous else 'asynchronous'} {topology}"
    data = {
        "format": 1,
        "name": name,
        "sample_time": 1 / RATE,
        "converter": {"topology": topology, "synchronous": synchronous, **circuit, **diode},
        "observer": {"tolerance": 1e-3, "load_range": [0.5 * load, 1.5 * load]},
        "ranges": {"voltage": 1.5 * max(circuit["supply"], setpoint), "current": 15},
        "loops": {
            "voltage": {"kp": gains[0], "ki": gains[1]},
            "current": {"kp": gains[2], "ki": gains[3]},
            "current_limit": 10,
        },
        "scenario": {
            "steps": STEPS,
            "reference": [{"at": 0, "value": setpoint}],
            "load": [{"at": STEP_AT, "value": load_factor * load}, {"at": STEP_ENDS, "value": load}],
        },
    }
    return parse_observer(SpecFile(f"<{name}>", "observer", data))
