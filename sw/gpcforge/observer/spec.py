"""The spec of kind ``observer``. Values are in volts, amperes, ohms, henries, farads and seconds."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import BeforeValidator, StrictBool

from gpcforge.reading.files import SpecFile, validated
from gpcforge.spec.common import NotNegative, Number, RangePair, TopTable
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import Sample, Table
from gpcforge.spec.values import MAX_STEPS, Positive, whole


class Converter(Table):
    """The table ``[converter]``: the circuit."""

    topology: Literal["buck", "boost", "buck-boost"]
    synchronous: StrictBool = True
    supply: Positive
    inductance: Positive
    capacitance: Positive
    load: Positive
    inductor_resistance: Positive
    switch_resistance: NotNegative = 0.0
    diode_resistance: NotNegative = 0.0
    diode_drop: NotNegative = 0.0


class Observer(Table):
    """The table ``[observer]``: its accuracy and its gain."""

    tolerance: Positive
    load_range: RangePair
    gain: NotNegative = 1.0
    margin: NotNegative = 1e-4


class Magnitudes(Table):
    """The table ``[ranges]`` of an observer: the largest voltage and current."""

    voltage: Positive
    current: Positive


class Gains(Table):
    """A PI loop's gains."""

    kp: NotNegative
    ki: NotNegative


class Loops(Table):
    """The cascaded PI loops that close on the estimate."""

    voltage: Gains
    current: Gains
    current_limit: Positive
    max_duty: Positive = 0.95


class Clocking(Table):
    """The table ``[hardware]`` of an observer."""

    clock: Positive = 50e6


class ScenarioStep(Table):
    """A value that holds from a sample on."""

    at: Sample
    value: NotNegative


class ObserverScenario(Table):
    """The table ``[scenario]`` of an observer."""

    steps: Annotated[int, BeforeValidator(whole(1, MAX_STEPS))]
    reference: tuple[ScenarioStep, ...]
    load: tuple[ScenarioStep, ...] = ()
    supply: tuple[ScenarioStep, ...] = ()
    initial_current: Number = 0.0
    noise: NotNegative = 0.0
    seed: Annotated[int, BeforeValidator(whole(0, 2**63 - 1))] = 0


class ObserverSpec(TopTable):
    """Only ``simulate`` needs ``loops`` and ``scenario``."""

    sample_time: Positive
    converter: Converter
    observer: Observer
    ranges: Magnitudes
    hardware: Clocking = Clocking()
    loops: Loops | None = None
    scenario: ObserverScenario | None = None


def parse_observer(file: SpecFile) -> ObserverSpec:
    spec = validated(file, ObserverSpec)
    for key, problem in (*_circuit_problems(spec), *_run_problems(spec)):
        raise refusal(spec.source, key, problem)
    return spec


def _circuit_problems(spec: ObserverSpec) -> Iterator[tuple[str, str]]:
    circuit, (low, high) = spec.converter, spec.observer.load_range
    for key in ("diode_resistance", "diode_drop") if circuit.synchronous else ():
        if getattr(circuit, key):
            yield f"converter.{key}", "a synchronous converter has no diode; set synchronous = false"
    if circuit.diode_drop > spec.ranges.voltage:
        yield "converter.diode_drop", "it lies past ranges.voltage; write it in volts"
    if not (low > 1e-60 and low <= circuit.load <= high):
        yield "observer.load_range", f"write positive loads on either side of the nominal {circuit.load:g}"
    if circuit.supply > spec.ranges.voltage:
        yield "ranges.voltage", f"the supply is measured too; write {circuit.supply:g} or more"
    # Past these, an average over a period says little of the circuit, and the observer may be unstable.
    resistance = circuit.inductor_resistance + max(circuit.switch_resistance, circuit.diode_resistance)
    longest = min(math.sqrt(circuit.inductance * circuit.capacitance), 2 * circuit.inductance / resistance)
    if spec.sample_time > longest:
        yield (
            "sample_time",
            f"the circuit is too quick for it; keep it under {longest:.3g}, or check the units",
        )


def _run_problems(spec: ObserverSpec) -> Iterator[tuple[str, str]]:
    if spec.loops and spec.loops.max_duty > 1:
        yield "loops.max_duty", "a duty is a share of the period; write at most 1"
    if (run := spec.scenario) is None:
        return
    for key in ("reference", "load", "supply"):
        last = -1
        for number, change in enumerate(getattr(run, key), 1):
            where = f"scenario.{key}[{number}]"
            if change.at <= last:
                yield f"{where}.at", f"the changes are out of order; write a sample after {last}"
            if change.at >= run.steps:
                yield f"{where}.at", f"the run has ended by then; write a sample under {run.steps}"
            if key == "load" and change.value < 1e-60:
                yield f"{where}.value", "that is a short circuit; write a positive resistance"
            if key != "load" and change.value > spec.ranges.voltage:
                yield f"{where}.value", "it lies past ranges.voltage; lower it, or widen the range"
            last = change.at
