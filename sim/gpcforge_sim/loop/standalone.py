"""A scenario on a stand-alone loop: the rows that set it, and the trace that its capture gives."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.core.design import Design
from gpcforge.core.device import DeviceController
from gpcforge.core.loop import Action, Loop
from gpcforge.errors import ToolError
from gpcforge.link.folder import BuildFolder
from gpcforge.link.loop import LoopLink
from gpcforge.spec import scenario_signals
from gpcforge.spec.io import adc_resolution, sensor_places
from gpcforge_sim.loop.checked import CheckedDevice, Reply, checked_board
from gpcforge_sim.loop.closed import Sample, Stepper

Fields = Mapping[str, int]


def scenario_rows(design: Design, loop: Loop) -> Iterator[Fields]:
    """A row for each setpoint that fills the preview, then one for each sample."""
    spec, signals, scenario = design.spec, design.qp.signals, scenario_signals(design.spec)
    encoder, steps = DeviceController(_Captured(), design.ports), spec.scenario.steps
    measured = scenario.extras[:, : spec.plant.measured] - signals.y0[spec.outputs :][: spec.plant.measured]
    before = np.roll(np.hstack([scenario.input_disturbance, measured]), 1, axis=0)
    added = np.hstack([scenario.output_disturbance + scenario.noise, measured])[:, sensor_places(spec)]
    disturbances = np.hstack([before, added])[:, : len(loop.disturbances)]

    def row(k: int, ahead: int) -> dict[str, int]:
        y, w = np.r_[signals.w0, scenario.extras[k]], scenario.reference[min(ahead, steps - 1)]
        fields = encoder.fields(y, w) | {"missing": int(scenario.lost[k])}
        given = zip(loop.disturbances, disturbances[k], strict=True)
        return {it.name: fields[it.name] for it in loop.commands} | {it.name: it.encode(x) for it, x in given}

    yield from (row(0, k) | {"prime": 1} for k in range(signals.preview))
    yield from (row(k, k + signals.preview) for k in range(steps))


def begin_scenario(design: Design, link: LoopLink) -> None:
    """Leave the loop disabled, with the scenario's first rows queued and a capture of it begun."""
    link.control(Action.REWIND)
    link.schedule(scenario_rows(design, link.loop))
    link.control(Action.CAPTURE, design.spec.scenario.steps)


def captured_samples(folder: BuildFolder, loop: Loop, records: Iterable[Fields]) -> Iterator[Sample]:
    """Judges each record as a simulation would, and raises at the first that is not the golden model's."""
    board = _Captured()
    with checked_board(board, folder) as checked:
        yield from _judged(folder.design, loop, records, board, checked)


def _judged(
    design: Design, loop: Loop, records: Iterable[Fields], board: "_Captured", checked: CheckedDevice
) -> Iterator[Sample]:
    spec, signals, scenario = design.spec, design.qp.signals, scenario_signals(design.spec)
    steps, places, adc = spec.scenario.steps, sensor_places(spec), adc_resolution(spec)
    stepper, k = Stepper(DeviceController(checked, design.ports), design.qp, spec.sample_time), 0

    def setpoint(k: int) -> Floats:
        return scenario.reference[min(k, steps - 1)]

    for record in records:
        y = np.r_[np.full(spec.outputs, np.nan), scenario.extras[k]]
        y[places] = _measurements(loop, record)
        if record["start"]:
            if k:
                raise ToolError(f"the loop was disabled and enabled again at sample {k}. Run it again.")
            board.reply = None
            stepper.start(
                y, np.array([it.decode(u) for it, u in zip(design.ports.given("u"), loop.safe, strict=True)])
            )
            for ahead in range(signals.preview):
                stepper.prime(setpoint(ahead))
            continue
        if record["held"]:
            raise ToolError(
                f"the board ran out of setpoints at sample {k}: block RAM holds {loop.depth} changes, and "
                "the link could not refill it in time. Shorten the scenario, or build with a larger "
                "io.capture."
            )
        board.reply = design.ports.output.pack(record), record["cycles"]
        checked.railed, lost = bool(adc and adc.at_an_end(y[places]).any()), bool(scenario.lost[k])
        sample = stepper.step(y, setpoint(k), setpoint(k + signals.preview), lost=lost, railed=checked.railed)
        applied = (f"applied{j + 1}" for j in range(len(loop.pwm)))
        sample.others.update({name: loop.record[name].decode(record[name]) for name in applied})
        yield sample
        k += 1


def _measurements(loop: Loop, record: Fields) -> list[float]:
    """To the last bit of what the core took."""
    words = [record[field.name] for field in loop.sensors]
    if loop.adc:
        words = [scaling.model(code) for scaling, code in zip(loop.adc, words, strict=True)]
    return [field.decode(word) for field, word in zip(loop.sensors, words, strict=True)]


class _Captured:
    """A device that answers with what the board's core once did."""

    reply: Reply = None

    def reset(self) -> None:
        self.reply = None

    def exchange(self, payload: int) -> Reply:
        return self.reply
