"""Noise that takes an input over: the gain from a measurement to the input, and what the run shows of it."""

from collections.abc import Iterator

import numpy as np

from gpcforge.analysis import LoopAnalysis
from gpcforge.analysis.stability import CALMER
from gpcforge.arrays import Floats
from gpcforge.spec import Spec
from gpcforge.spec.io import adc_resolution, sensor_places
from gpcforge.spec.labels import caption
from gpcforge.spec.values import per_channel
from gpcforge_cli.results.outcome import row
from gpcforge_cli.results.stretches import Window, is_periodic

_SHORTEST = 20  # samples
_ON_LIMITS = 0.75  # of the samples; with moves of three times the rate limit, RMS, so many are cut short
_RATE_LIMITS = 2  # the RMS of the moves that noise asks for, before that share is blamed on it
_ROOM = 0.25  # the RMS of an input, as a share of its room, at which it swings from end to end
_THIRD_DIFFERENCE = 0.6745 * 20**0.5  # the median size of white noise's, for an RMS of 1


def noise_row(spec: Spec, loop: LoopAnalysis, spans: Floats) -> str:
    """Each input's gain from the output that matters most, for noise in proportion to the ranges."""
    gains = loop.response.noise_gain()
    pairs = enumerate(np.argmax(gains * spans, axis=1))
    return row(
        "noise gain",
        ", ".join(
            f"{caption(spec, f'y{i + 1}')} to {caption(spec, f'u{j + 1}')} {gains[j, i]:.3g}"
            for j, i in pairs
        ),
    )


def noise_failures(window: Window, loop: LoopAnalysis, *, noise_known: bool) -> Iterator[str]:
    """A script's noise, or a real plant's, is not ``noise_known``, and is measured."""
    spec, signals = window.spec, window.signals
    if len(window.samples) < _SHORTEST or not (noise := _noise(window, known=noise_known)).any():
        return
    by_output, by_move = (loop.response.noise_gain(moves=it) * noise for it in (False, True))
    inputs, moves = np.linalg.norm(by_output, axis=1), np.linalg.norm(by_move, axis=1)
    room = np.ptp(np.clip(signals.u_limit, signals.u_range[:, :1], signals.u_range[:, 1:]), axis=1)
    rate, limited = np.ptp(signals.du_limit, axis=1) / 2, window.on_limits.sum(axis=0)
    cut_short = (moves >= _RATE_LIMITS * rate) & (limited >= _ON_LIMITS * len(window.samples))
    swinging = (inputs >= _ROOM * room) & (window["du"].std(axis=0) >= _ROOM * room / 2) & (room > 0)
    for j in np.flatnonzero(cut_short | swinging)[:1]:
        i = np.argmax(by_output[j])
        effect = (
            f"asks for moves of {moves[j]:.3g} (RMS), where limits.du allows {rate[j]:.3g}"
            if cut_short[j]
            else f"swings it by {inputs[j]:.3g} (RMS), in a room of {room[j]:.3g}"
        )
        example = ", such as [1, -0.8]" * (
            spec.controller.kind == "gpc" and spec.controller.noise_filter == (1,)
        )
        yield (
            f"{spec.source}: noise takes over {caption(spec, f'u{j + 1}')}, which is on its limits for "
            f"{limited[j]:,} of {len(window.samples):,} samples. The noise gain from "
            f"{caption(spec, f'y{i + 1}')} is {by_output[j, i] / noise[i]:.3g}, so noise of {noise[i]:.3g} "
            f"{effect}. Raise controller.move_weight, or {CALMER[spec.controller.kind]}{example}."
        )


def _noise(window: Window, *, known: bool) -> Floats:
    """Each output's RMS."""
    spec = window.spec
    if not known:  # third differences show little but noise, unless an oscillation is very quick
        rough = np.nan_to_num(np.diff(window["y"], 3, axis=0)).T
        return np.array([np.median(np.abs(it)) / _THIRD_DIFFERENCE * (not is_periodic(it)) for it in rough])
    rounding = np.zeros(spec.outputs + spec.plant.measured)
    if adc := adc_resolution(spec):
        rounding[sensor_places(spec)] = adc.step / 12**0.5
    return np.hypot(per_channel(spec.scenario.noise, spec.outputs), rounding[: spec.outputs])
