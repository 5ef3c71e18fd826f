"""Seeded random specs, to show that the generator needs no hand tuning."""

from typing import Any

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.design.pipeline import priced_qp
from gpcforge.errors import DesignError
from gpcforge.reading import parse_spec, with_overrides
from gpcforge.spec import Spec
from gpcforge_sim.loop.closed import Sample, closed_loop
from gpcforge_sim.loop.controllers import ExactController

KINDS = ("stable", "integrating", "unstable", "non-minimum-phase")
METHODS = ("active-set", "auto", "admm", "gpad", "fama")
SPANS = (1e-3, 1e4)
TOLERANCE = 1e-3  # of each input's range
_DWELL = 40  # samples at each setpoint


def kind_of(seed: int) -> str:
    return KINDS[seed % len(KINDS)]


def random_spec(seed: int, *, largest: int = 3) -> Spec:
    """A plant with up to ``largest`` inputs and outputs. Any twenty seeds in a row pair each kind with each
    solver.

    A draw is thrown away only if its exact loop leaves its ranges, so none is picked for being easy.
    """
    rng = np.random.default_rng(seed)
    # Drawn once: large plants are thrown away more often, and must not become rare.
    outputs, inputs = rng.integers(1, largest + 1, size=2).tolist()
    limit_outputs = rng.random() < 1 / 3
    while True:
        free = parse_spec(_unlimited(rng, seed, outputs, inputs), f"random-{seed}")
        if trace := _exact_loop(free):
            spec = with_overrides(free, {"limits": _limits(rng, free, trace, limit_outputs)})
            if _exact_loop(spec):
                return spec


def reaches_a_limit(spec: Spec) -> bool:
    """Whether its limits change the exact loop of a spec from ``random_spec``."""
    limited, free = (
        np.array([sample.u for sample in _exact_loop(it) or ()])
        for it in (spec, with_overrides(spec, {"limits": None}))
    )
    return bool(np.any(np.abs(limited - free) > np.array(spec.solver.tolerance)))


def _unlimited(rng: np.random.Generator, seed: int, outputs: int, inputs: int) -> dict[str, Any]:
    """Everything but the limits. Gains and weights are drawn as if every range were ``[-1, 1]``."""
    (y0, y_reach), (u0, u_reach) = _signals(rng, outputs), _signals(rng, inputs)
    num, den = ([[[0.0]] * inputs for _ in range(outputs)] for _ in range(2))
    for i, j in np.ndindex(outputs, inputs):
        top, bottom = _channel(rng, kind_of(seed) if i == j == 0 else "stable")
        paired = i % inputs == j or j % outputs == i
        gain = rng.choice([-1, 1]) * (rng.uniform(1, 2.5) if paired else rng.uniform(0.1, 0.6))
        num[i][j], den[i][j] = (top * gain * y_reach[i] / u_reach[j]).tolist(), bottom.tolist()
    setpoints = y0 + y_reach * rng.uniform(0.2, 0.5, (3, outputs)) * rng.choice([-1, 1], outputs)
    setpoints[1] = 2 * y0 - setpoints[1]  # a reversal, to reach the limits on either side
    return {
        "format": 1,
        "name": f"random-{seed}",
        "sample_time": 1.0,
        "plant": {
            "continuous": True,
            "num": num,
            "den": den,
            "delay": (rng.uniform(0, 4, (outputs, inputs)) * (rng.random((outputs, inputs)) < 0.6)).tolist(),
            "y0": y0.tolist(),
            "u0": u0.tolist(),
        },
        "controller": {
            "prediction_horizon": int(rng.integers(12, 25)),
            "control_horizon": rng.integers(2, 6, inputs).tolist(),
            "output_weight": (10 ** rng.uniform(-0.3, 0.3, outputs) / y_reach**2).tolist(),
            "move_weight": (10 ** rng.uniform(-0.5, 1.3, inputs) / u_reach**2).tolist(),
            "preview": bool(rng.random() < 0.3),
        },
        "ranges": {"y": _pairs(y0 - y_reach, y0 + y_reach), "u": _pairs(u0 - u_reach, u0 + u_reach)},
        "solver": {"method": METHODS[seed % len(METHODS)], "tolerance": (TOLERANCE * 2 * u_reach).tolist()},
        "scenario": {
            "steps": 25 + len(setpoints) * _DWELL,
            "reference": [{"at": 25 + n * _DWELL, "value": w.tolist()} for n, w in enumerate(setpoints)],
        },
    }


def _signals(rng: np.random.Generator, channels: int) -> tuple[Floats, Floats]:
    """Operating points, half of them at zero, and half of each range's span."""
    span = 10 ** rng.uniform(np.log10(SPANS[0]), np.log10(SPANS[1]), channels)
    return span * rng.uniform(-1, 1, channels) * (rng.random(channels) < 0.5), span / 2


def _channel(rng: np.random.Generator, kind: str) -> tuple[Floats, Floats]:
    """Numerator and denominator in ``s``, with time in samples."""
    slow, quick = rng.uniform(3, 15), rng.uniform(0.7, 3)
    if kind == "integrating":
        return np.ones(1), np.array([2 * slow * quick, 2 * slow, 0])
    if kind == "unstable":
        return np.ones(1), np.array([(slow + 7) * quick, slow + 7 - quick, -1])
    if kind == "non-minimum-phase":
        return np.array([-rng.uniform(1, 4), 1]), np.array([slow * quick, slow + quick, 1])
    if rng.random() < 0.5:
        return np.ones(1), np.array([slow, 1])
    return np.ones(1), np.array([slow * quick, 2 * rng.uniform(0.3, 1.3) * np.sqrt(slow * quick), 1])


def _limits(rng: np.random.Generator, free: Spec, trace: list[Sample], limit_outputs: bool) -> dict[str, Any]:
    """Limits inside what the unlimited loop used, so that the scenario runs into them."""

    def inside(values: list[Floats], rest: Any, least: float, most: float) -> list[list[float]]:
        rest = np.asarray(rest)
        reach = np.abs(np.array(values) - rest).max(axis=0) * rng.uniform(least, most, len(rest))
        return _pairs(rest - reach, rest + reach)

    limits = {
        "du": inside([sample.du for sample in trace], np.zeros(free.inputs), 0.3, 0.7),
        "u": inside([sample.u for sample in trace], free.plant.u0, 0.6, 0.9),
    }
    if limit_outputs:
        limits["y"] = inside([sample.y for sample in trace], free.plant.y0, 0.8, 0.95)
    return limits


def _exact_loop(spec: Spec) -> list[Sample] | None:
    """The scenario under the exact controller, or None if it leaves the ranges."""
    qp = priced_qp(spec)
    signals, trace = qp.signals, []
    ranges = np.vstack([signals.y_range, signals.u_range])
    try:
        for sample in closed_loop(spec, qp, ExactController(qp)):
            deviation = np.r_[sample.y - signals.y0, sample.u - signals.u0]
            if np.any((deviation < ranges[:, 0]) | (deviation > ranges[:, 1])):
                return None
            trace.append(sample)
    except DesignError:  # it diverged within one sample
        return None
    return trace


def _pairs(low: Floats, high: Floats) -> list[list[float]]:
    return np.column_stack([low, high]).tolist()
