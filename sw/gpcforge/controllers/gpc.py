"""GPC's predictor, from the CARIMA model ``A Δy = B Δu + C e`` of each output.

Filtering both signals by ``C(1)/C`` leaves white noise, whose best forecast is zero. So the filtered
output is run forward through the plain model, and ``C/C(1)`` turns it back into the output.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import lil_array

from gpcforge.arrays import Floats
from gpcforge.controllers.predictor import OutputPredictor
from gpcforge.plants import OutputModel, output_models, output_step_response
from gpcforge.spec import Spec
from gpcforge.spec.values import per_channel, polynomial_at


@dataclass(frozen=True)
class _Line:
    """A signal filtered by ``C(1)/C``. Outputs with the same filter share their lines of moves."""

    channel: int
    noise_filter: tuple[float, ...]


# Where each line's past values lie in the memory, newest first.
_Layout = dict[_Line, range]


def gpc_predictor(spec: Spec) -> OutputPredictor:
    models = output_models(spec, spec.plant)
    horizons = per_channel(spec.controller.prediction_horizon, spec.outputs).astype(int)
    lines = [_lines_of(spec, output) for output in range(spec.outputs)]
    layout = _lay_out(models, lines)
    size = sum(len(entries) for entries in layout.values())

    update = lil_array((size, size + spec.outputs + spec.columns))
    rest = lil_array((size, spec.outputs + spec.columns))
    channel = np.zeros(size, dtype=np.int64)
    for line, entries in layout.items():
        for entry in entries:
            channel[entry] = line.channel
            if line.channel < spec.outputs:
                rest[entry, line.channel] = 1
            if entry > entries.start:
                update[entry, entry - 1] = 1
        if entries:
            update[entries.start, size + line.channel] = sum(line.noise_filter)
            for entry, coefficient in zip(entries, line.noise_filter[1:], strict=False):
                update[entries.start, entry] = -coefficient

    rows = list(zip(models, lines, horizons, strict=True))
    return OutputPredictor(
        steps=[output_step_response(model, horizon) for model, _, horizon in rows],
        free_response=[_free_response(*row, layout, size, spec.outputs) for row in rows],
        update=update.tocsr(),
        rest=rest.tocsr(),
        channel=channel,
    )


def _lines_of(spec: Spec, output: int) -> list[_Line]:
    """The lines that an output's prediction reads: its own, then each input's moves."""
    polynomial = np.trim_zeros(polynomial_at(spec.controller.noise_filter, output), "b")
    channels = [output, *range(spec.outputs, spec.outputs + spec.columns)]
    return [_Line(channel, tuple(polynomial / polynomial[0])) for channel in channels]


def _lay_out(models: list[OutputModel], lines: list[list[_Line]]) -> _Layout:
    lengths: dict[_Line, int] = {}
    for model, (own, *moves) in zip(models, lines, strict=True):
        filter_order = len(own.noise_filter) - 1
        lengths[own] = max(len(model.den) - 1, filter_order)
        for line, num in zip(moves, model.nums, strict=True):
            if num.any():
                lengths[line] = max(lengths.get(line, 0), len(num) - 2, filter_order)
    layout, start = {}, 0
    for line in sorted(lengths, key=lambda line: line.channel):
        layout[line] = range(start, start + lengths[line])
        start += lengths[line]
    return layout


def _free_response(
    model: OutputModel, lines: list[_Line], horizon: int, layout: _Layout, size: int, outputs: int
) -> Floats:
    """The model run forward on rows of coefficients of ``[memory, y]`` in place of numbers."""
    own, *moves = lines
    noise_filter = np.array(own.noise_filter)
    now = max(len(entries) for entries in layout.values()) + 1

    def past(line: _Line) -> Floats:
        signal = np.zeros((now + horizon + 1, size + outputs))
        for lag, entry in enumerate(layout[line], 1):
            signal[now - lag, entry] = 1
        return signal

    def delayed(polynomial: Floats, signal: Floats, time: int) -> Floats:
        """The terms of ``polynomial(q) signal(time)`` that lie before ``time``."""
        lags = np.flatnonzero(polynomial[1:]) + 1
        return polynomial[lags] @ signal[time - lags]

    future = range(now + 1, now + horizon + 1)
    output = past(own)
    output[now] = -delayed(noise_filter, output, now)
    output[now, size + own.channel] = noise_filter.sum()
    for line, num in zip(moves, model.nums, strict=True):
        if num.any():
            filtered_moves = past(line)
            for time in future:
                # Moves have stopped, but their filter rings on.
                filtered_moves[time - 1] = -delayed(noise_filter, filtered_moves, time - 1)
                output[time] += delayed(num, filtered_moves, time)
    integrated = np.convolve(model.den, [1, -1])
    for time in future:
        output[time] -= delayed(integrated, output, time)
    return np.array([output[time] + delayed(noise_filter, output, time) for time in future]) / sum(
        own.noise_filter
    )
