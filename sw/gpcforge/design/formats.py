"""Word formats for the signals, from their ranges and the tolerance, and the ports that carry them."""

from collections.abc import Iterable

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.core.formats import Formats
from gpcforge.core.ports import Ports, side_by_side
from gpcforge.fixed.intake import Intake
from gpcforge.fixed.limbs import WORD, inwards
from gpcforge.fixed.output import OutputStage
from gpcforge.qp.memory import sample_memory
from gpcforge.qp.problem import ParametricQP, Signals
from gpcforge.qp.whiten import LeastDistance

_HEADROOM = 3  # a word's reach over the largest value that the region showed
_GRAINS = 64  # rounding the ends at which a word saturates moves each by at most one part in so many
_LARGEST_SAMPLE = (1 << WORD - 2) - 1  # an engine takes a sample in one bit less than a word
_STATUS_BITS = 3
_KINDS = ("du", "u")  # as in ``ADJUSTED``


def choose_formats(qp: ParametricQP, problem: LeastDistance, peaks: Floats) -> Formats:
    signals, measured = qp.signals, qp.signals.measurements
    largest = np.abs(np.vstack([signals.y_range, signals.u_range])).max(axis=1)
    np.maximum.at(largest, qp.recursion.channel, peaks)
    held = np.maximum(
        _HEADROOM * largest, np.pad(2 * np.abs(signals.y_reach).max(axis=1), (0, signals.inputs))
    )
    words = 2.0 ** (np.ceil(np.log2(held)) - (WORD - 1))
    for side, entry in signals.adjustable.items():
        words[entry] = words[side.channel + measured * (side.kind != "y")]
    # A move that rounds to zero leaves an offset, so a tiny steady error must still make one.
    at_rest = qp.recursion.rest[:, :measured].toarray() * ~qp.recursion.previewed[:, None]
    gain = np.abs(problem.free_moves @ np.vstack([at_rest, np.eye(measured + signals.outputs, measured)]))
    steady = (gain * np.ptp(signals.y_range, axis=1)).max(axis=1) * 2.0**-17
    step = np.minimum.reduce(
        [
            signals.tolerance / 64,
            np.ptp(signals.u_range, axis=1) * 2.0**-20,
            np.where(steady > 0, steady, np.inf),
        ]
    )
    return Formats(words, np.maximum(np.floor(np.log2(step / words[measured:])), 0).astype(np.int64))


def output_stage(qp: ParametricQP, formats: Formats) -> OutputStage:
    signals = qp.signals
    rate, limit, reach = (
        inwards(ends, formats.inputs) for ends in (signals.du_limit, signals.u_limit, signals.u_range)
    )
    # An open limit becomes one that is just too wide to matter.
    span = np.ptp(reach, axis=1)[:, None] + 1
    adjustable = [
        (_KINDS.index(kind), j, end, entry, formats.input_shifts[j])
        for (kind, j, end), entry in signals.adjustable.items()
        if kind in _KINDS
    ]
    return OutputStage(
        np.clip(rate, -span, span),
        np.clip(limit, reach[:, :1] - span, reach[:, 1:] + span),
        reach,
        np.array(adjustable) if adjustable else None,
    )


def intake(qp: ParametricQP, formats: Formats, output: OutputStage, *, overrange: bool) -> Intake:
    """Without ``overrange``, a sample saturates at the ends of its ranges."""
    signals = qp.signals

    def words(ranges: Floats) -> Ints:
        # Rounded outwards: a value at the very end of its range is inside it.
        ranges = ranges + (signals.y0 - _zeros(signals, formats, output))[:, None]
        ends = inwards(ranges, formats.words[: signals.measurements]) + np.array([-1, 1])
        for _, _, end, word, shift in () if output.adjustable is None else output.adjustable:
            # Never past the spec's own limit.
            ends[word, end] = np.clip(ends[word, end], 1 - 2**shift, 2**shift - 1)
        return np.concatenate([ends, ends[: signals.outputs]])

    # Round ends take little logic to compare with. An adjustable limit's must stay where they are.
    ends, reach = words(signals.y_range), words(signals.y_reach)
    grain = 1 << np.log2(np.ptp(reach, axis=1) / _GRAINS + 1).astype(np.int64)[:, None]
    reach = np.where(reach == ends, ends, reach // grain * grain + (grain - 1) * [0, 1])
    reach = np.clip(reach, -_LARGEST_SAMPLE - 1, _LARGEST_SAMPLE)
    return Intake(
        ends,
        sample_memory(qp),
        signals.measurements,
        limits=len(signals.adjustable) or None,
        predicted=signals.predicted if signals.dropouts else None,
        reach=reach if overrange else None,
    )


def _zeros(signals: Signals, formats: Formats, output: OutputStage) -> Floats:
    """What zero means in each measurement's field. An input's limit counts from the spec's, as rounded."""
    zeros = signals.y0.copy()
    for (kind, j, end), entry in signals.adjustable.items():
        if kind in _KINDS:
            ends, origin = (output.limit, signals.u0[j]) if kind == "u" else (output.rate, 0)
            zeros[entry] = origin + ends[j, end] * formats.inputs[j]
    return zeros


def lay_out_ports(qp: ParametricQP, formats: Formats, output: OutputStage, most_iterations: int) -> Ports:
    signals, zeros = qp.signals, _zeros(qp.signals, formats, output)

    def words(names: list[str], channels: Iterable[int]) -> list[tuple]:
        return [
            (name, WORD, True, float(formats.words[i]), float(zeros[i]))
            for i, name in zip(channels, names, strict=True)
        ]

    sample = words(signals.measurement_names, np.flatnonzero(signals.sensed))
    count = len(sample) - len(signals.adjustable)
    sample, optional = sample[:count], sample[count:] + [("missing", 1, False)] * bool(signals.dropouts)
    sample += words([f"w{i + 1}" for i in range(signals.outputs)], range(signals.outputs))

    def inputs(spare: int) -> list[tuple]:
        return [
            (f"u{j + 1}", width + spare, True, float(formats.inputs[j]), float(signals.u0[j]))
            for j, width in enumerate(output.widths)
        ]

    return Ports(
        input=side_by_side([*sample, ("prime", 1, False), ("start", 1, False), *inputs(1), *optional]),
        output=side_by_side(
            [
                *inputs(0),
                ("status", _STATUS_BITS, False),
                ("iterations", max(most_iterations.bit_length(), 1), False),
            ]
        ),
    )
