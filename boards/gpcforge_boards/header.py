"""A stand-alone loop's signals on a board's header."""

from dataclasses import dataclass

from amaranth.build import Attrs, Pins, Resource

from gpcforge.errors import InputError
from gpcforge.spec import Spec
from gpcforge.spec.io import sensor_names


@dataclass(frozen=True)
class Header:
    """Free 3.3 V pins.

    Members
    -------
    pins : from each one's label on the board to its ball on the chip. A loop's inputs take them from the
        first on, and its PWM from the last back, so a further channel moves no wire.
    attrs, pulled_up : the tools' settings for an output, and for an input.
    schmitt : those for a pulled-up input with hysteresis, if they differ.
    """

    pins: dict[str, str]
    attrs: Attrs
    pulled_up: Attrs
    schmitt: Attrs | None = None


def place_loop(spec: Spec, header: Header | None, title: str) -> dict[str, str]:
    """The label of each signal's pin."""
    assert spec.io
    names, outputs = ["trip"], [f"pwm{j + 1}" for j in range(spec.inputs)] if spec.io.pwm else []
    if spec.io.source == "adc":
        names += ["adc_select_n", "adc_clock", *(f"adc_data{n + 1}" for n in range(len(sensor_names(spec))))]
    labels = list(header.pins) if header else []
    if len(names) + len(outputs) > len(labels):
        raise InputError(
            f"{spec.source}: io: the loop needs {len(names) + len(outputs)} pins, and the {title} has "
            f"{len(labels)} free; use fewer channels or another board, or remove [io]"
        )
    return dict(zip(names, labels, strict=False)) | dict(zip(outputs, reversed(labels), strict=False))


def loop_resources(placed: dict[str, str], header: Header) -> list[Resource]:
    """The trip pin is active when low, so that an open one trips nothing."""

    def resource(name: str, label: str) -> Resource:
        is_input = name.startswith(("trip", "adc_data"))
        pins = Pins(header.pins[label], dir="i" if is_input else "o", invert=name == "trip")
        attrs = header.pulled_up if is_input else header.attrs
        return Resource(name, 0, pins, header.schmitt or attrs if name == "trip" else attrs)

    return [resource(name, label) for name, label in placed.items()]
