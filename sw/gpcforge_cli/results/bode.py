"""The loop's frequency response: for the summary, and as a Bode plot for the report."""

import warnings
from collections.abc import Sequence
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gpcforge.analysis.response import Response

_POINTS = 300
_LOWEST = 1e-4  # radians a sample, unless the gain crosses 1 near there or below


def frequency_figures(response: Response, sample_time: float) -> dict[str, Any]:
    """The loop gain at each input, at frequencies that are about evenly spread on a logarithmic scale."""
    frequency, above = response.frequency, np.abs(response.gain) > 1
    crossings = frequency[1:][np.diff(above, axis=0).any(axis=1)]
    wanted = np.geomspace(max(min(_LOWEST, crossings.min(initial=1) / 30), frequency[1]), np.pi, _POINTS)
    which = np.unique(np.minimum(np.searchsorted(frequency, wanted), len(frequency) - 1))
    # Unwrapped before thinning, from the first point that is kept.
    phase = np.unwrap(np.angle(response.gain[which[0] :] * 1j), axis=0)[which - which[0]] - np.pi / 2
    return {
        "hertz": (frequency[which] / (2 * np.pi * sample_time)).tolist(),
        "gain": np.abs(response.gain[which]).T.tolist(),
        "phase_degrees": np.degrees(phase).T.tolist(),
    }


def bode_plot(figures: dict[str, Any], inputs: Sequence[str]) -> bytes:
    figure = Figure(figsize=(10, 5))
    figure.subplots_adjust(left=0.09, right=0.84, top=0.97, bottom=0.11, hspace=0.1)
    upper, lower = figure.subplots(2, sharex=True)
    for name, gain, phase in zip(inputs, figures["gain"], figures["phase_degrees"], strict=True):
        upper.plot(figures["hertz"], 20 * np.log10(np.maximum(gain, 1e-6)), label=name.replace("$", r"\$"))
        lower.plot(figures["hertz"], phase)
    for axis, label, edge in ((upper, "loop gain (dB)", 0), (lower, "phase (°)", -180)):
        axis.axhline(edge, linestyle=":", color="tab:red")
        axis.set(xscale="log", ylabel=label)
        axis.grid(alpha=0.3)
    lower.set_ylim(bottom=max(lower.get_ylim()[0], -720))  # dead time turns it without end
    lower.set_xlabel("frequency (Hz)")
    lower.xaxis.set_major_formatter("{x:g}")  # the default is typeset as mathematics, which is slow
    lower.minorticks_off()
    upper.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    with BytesIO() as image, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, dpi=100, format="png")
        return image.getvalue()
