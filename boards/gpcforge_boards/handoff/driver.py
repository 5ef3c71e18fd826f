"""A C99 driver for a bus wrapper. It scales and rounds as ``gpcforge.core.device.DeviceController`` does."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from gpcforge.core.design import Design
from gpcforge.core.device import inward_bias
from gpcforge.core.ports import Field
from gpcforge.link.protocol import WORD_BITS
from gpcforge.spec.adjustable import side_named
from gpcforge.spec.labels import caption
from gpcforge.status import Status
from gpcforge_boards.handoff.template import filled
from gpcforge_hw.buses.register_map import Command, Flag, RegisterMap, register_map

_ARRAYS = {
    "y": "the outputs",
    "d": "the measured disturbances",
    "r": "the input references",
    "w": "the setpoints",
}


def driver_texts(design: Design, module: str, image: Sequence[int]) -> tuple[str, str]:
    """The header and the source. ``image`` is a loadable design's parameters."""
    ports, signals, registers = design.ports, design.qp.signals, register_map(design)
    upper, inputs = module.upper(), ports.given("u")
    members = _members(design)

    def in_sample(field: Field) -> str:
        if side_named(field.name):
            return f"offsetof({module}_sample, {field.name})"
        return f"offsetof({module}_sample, {field.name[0]}) + {_index(field)} * sizeof(double)"

    def formats(side: str, fields: Iterable[Field], *, of_sample: bool = False) -> str:
        rows = []
        for field in fields:
            numbers = ", ".join(map(_number, (field.scale, field.zero, inward_bias(field))))
            place = in_sample(field) if of_sample else _index(field)
            rows.append(
                f"    {{{upper}_REG_{side}_{field.name.upper()}, {field.width}, {numbers}, {place}}},"
            )
        return "\n".join(rows)

    blanks = {
        "module": module,
        "MODULE": upper,
        "design_id": f"{design.identity:016x}",
        "id_low": f"{design.identity & 0xFFFF_FFFF:#010x}",
        "id_high": f"{design.identity >> 32:#010x}",
        "outputs": signals.outputs,
        "inputs": signals.inputs,
        "preview": int(signals.preview),
        "sample_time": _number(design.spec.sample_time),
        "defines": "\n".join(_defines(upper, registers)),
        "statuses": ",\n".join(f"    {upper}_STATUS_{status.name} = {int(status)}" for status in Status),
        "members": "\n".join(declaration for declaration, _ in members),
        "at_rest": "{" + ", ".join(rest for _, rest in members) + "}",
        "input_labels": _labels(design, [field.name for field in inputs]),
        "measurements": formats("I", ports.given("y"), of_sample=True),
        "setpoints": formats("I", ports.given("w")),
        "resting_inputs": formats("I", inputs),
        "moves": formats("O", [ports.output[field.name] for field in inputs]),
        "losable": len(signals.predicted),
        # A read takes three cycles at least, so this is three times the longest wait.
        "patience": min(design.latency_bound + 2 * design.recovery_cycles + 64, 0xFFFF_FFFF),
        "words": len(image),
        "word_bits": WORD_BITS,
        "parameters": textwrap.indent(textwrap.fill(" ".join(f"{it:#07x}," for it in image), 100), "    "),
    }
    header, source = (filled(f"driver.{kind}.in", blanks, loadable=design.loadable) for kind in "hc")
    return header, source


def _members(design: Design) -> list[tuple[str, str]]:
    """The declaration of each member of a sample, and its value at rest."""
    signals = design.qp.signals
    outputs = [f"{n + 1}" for n in range(signals.outputs)]
    rest = dict(zip([*(f"y{n}" for n in outputs), *signals.extras], signals.y0, strict=True))
    rest |= {f"w{n}": rest[f"y{n}"] for n in outputs}
    sensed = {field.name for field in design.ports.given("y")}
    members = []
    for letter, meaning in _ARRAYS.items():
        if not (names := [name for name in rest if re.fullmatch(rf"{letter}\d+", name)]):
            continue
        meaning += _labels(design, names)
        if letter == "y":
            unsensed = [f"y[{n}]" for n, name in enumerate(names) if name not in sensed]
            meaning += f"; not read, for want of a sensor: {', '.join(unsensed)}" * bool(unsensed)
            meaning += "; NaN in one marks them all as lost" * bool(signals.dropouts)
        values = ", ".join(_number(rest[name]) for name in names)
        members.append((f"    double {letter}[{len(names)}]; /* {meaning} */", f"{{{values}}}"))
    for name in filter(side_named, rest):
        members.append((f"    double {name}; /* a limit, inside the spec's own */", _number(rest[name])))
    return members


def _defines(upper: str, registers: RegisterMap) -> Iterator[str]:
    for register in registers.registers:
        yield f"#define {upper}_REG_{register.name.upper()} {register.offset:#05x}u"
    for group, bits in (("COMMAND", Command), ("FLAGS", Flag)):
        for bit in bits:
            yield f"#define {upper}_{group}_{bit.name} {1 << bit:#05x}u"


def _labels(design: Design, names: list[str]) -> str:
    """Their captions, with nothing that could end a comment or form a trigraph. Empty if none has a label."""
    captions = [caption(design.spec, name) for name in names]
    text = re.sub(r"[^\w ()%/,.^+-]", "", unicodedata.normalize("NFKD", ", ".join(captions)), flags=re.ASCII)
    return f": {text}" if captions != names else ""


def _index(field: Field) -> int:
    return int(field.name[1:]) - 1


def _number(value: float) -> str:
    """Enough digits to give the same double."""
    return repr(float(value))
