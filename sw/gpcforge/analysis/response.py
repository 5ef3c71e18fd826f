"""The loop's frequency response, from the polynomials in ``1/z`` that join its hubs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len, rfft
from scipy.sparse import csr_array, vstack

from gpcforge.analysis.loop import Loop
from gpcforge.arrays import Floats, Ints

Complexes = NDArray[np.complex128]

EDGE = 1 + 1e-7  # the circle that is swept: a pole at 1 lies inside it, whatever its rounding
_BLOCK = 64  # lags taken at once
_CHUNK = 2**18  # matrix entries held at once
_REFINEMENTS, _MOST_REFINED = 24, 256


@dataclass(frozen=True)
class HubPaths:
    """The loop's response, reduced to its hubs.

    ``I - H(z)``, with ``H`` the paths from hub to hub.

    Members
    -------
    entries : the flat indices of the entries that are not zero.
    coefficients : ``[lag, entry]``, already scaled for the circle of radius ``EDGE``.
    """

    entries: Ints
    coefficients: Floats
    hubs: int
    inputs: int
    outputs: int


@dataclass(frozen=True)
class Response:
    """The loop's frequency response.

    Members
    -------
    frequency : radians a sample, rising.
    phase : of the characteristic polynomial in ``1/z``.
    gain : ``[frequency, input]``: the loop gain at each input, with the other loops closed.
    noise : ``[frequency, input, output]``: the squared gain from noise on an output to an input.
    """

    frequency: Floats
    phase: Floats
    gain: Complexes
    noise: Floats

    @property
    def turns(self) -> Floats:
        """The change of ``phase`` over each interval."""
        return np.diff(np.unwrap(self.phase))

    @property
    def unstable_poles(self) -> int:
        """By the argument principle: from 0 to π, each takes away half a turn."""
        return round(-self.turns.sum() / np.pi)

    def noise_gain(self, *, moves: bool = False) -> Floats:
        """``[input, output]``: the RMS of an input, or of its moves, for white noise with an RMS of 1."""
        shape = 4 * np.sin(self.frequency / 2) ** 2 if moves else np.ones_like(self.frequency)
        return np.sqrt(np.trapezoid(self.noise * shape[:, None, None], self.frequency, axis=0) / np.pi)


def hub_paths(loop: Loop) -> HubPaths:
    hubs, first = loop.hubs, loop.size - loop.hubs
    readers = csr_array(vstack([loop.now[first:, :first], loop.before[first:, :first]]))
    shift, pulse = loop.before[:first, :first], loop.before[:first, first:].toarray()
    while readers.shape[0] < 2 * hubs * _BLOCK:
        readers, shift = csr_array(vstack([readers, readers @ shift])), shift @ shift
    direct = np.array([loop.now[first:, first:].toarray(), loop.before[first:, first:].toarray()])
    blocks = [csr_array((_BLOCK, 2 * hubs**2))]
    while pulse.any():  # the rest of the graph has no cycle, so a pulse leaves it
        blocks.insert(-1, csr_array((readers @ pulse).reshape(_BLOCK, -1)))
        pulse = shift @ pulse
    stacked = csr_array(vstack(blocks))
    own = (np.array([np.eye(hubs), np.zeros((hubs, hubs))]) - direct).reshape(2, -1)
    entries = np.union1d(stacked.indices % hubs**2, np.flatnonzero(own.any(axis=0)))
    coefficients = -np.roll(stacked[:, entries].toarray(), 1, axis=0)
    coefficients -= np.roll(stacked[:, entries + hubs**2].toarray(), 2, axis=0)
    coefficients[:2] += own[:, entries]
    coefficients *= EDGE ** -np.arange(len(coefficients))[:, None]
    return HubPaths(entries, coefficients, hubs, loop.inputs, loop.outputs)


def response_at(paths: HubPaths, frequency: Floats) -> Response:
    # Horner's rule over blocks of lags needs few exponentials and little memory.
    within, across = np.exp(-1j * np.outer(frequency, np.arange(_BLOCK))), np.exp(-1j * _BLOCK * frequency)
    values = np.zeros((len(frequency), len(paths.entries)), dtype=complex)
    for block in paths.coefficients.reshape(-1, _BLOCK, len(paths.entries))[::-1]:
        values = values * across[:, None] + within @ block
    return _solve(paths, frequency, values)


def sweep(paths: HubPaths) -> Response:
    """From 0 to π: even steps that follow the longest lag, and finer ones near 0 and near any pole."""
    count = next_fast_len(max(2 * len(paths.coefficients), 512), real=True)
    even = _solve(paths, np.linspace(0, np.pi, count + 1), rfft(paths.coefficients, 2 * count, axis=0))
    response = _merged(even, response_at(paths, np.geomspace(1e-9, 20 * np.pi / count, 300)))
    for _ in range(_REFINEMENTS):
        turns = np.abs(response.turns)
        coarse = np.argsort(-turns)[: min(np.count_nonzero(turns > np.pi / 4), _MOST_REFINED)]
        if not len(coarse):
            break
        middles = (response.frequency[coarse] + response.frequency[coarse + 1]) / 2
        response = _merged(response, response_at(paths, middles))
    return response


def _solve(paths: HubPaths, frequency: Floats, values: Complexes) -> Response:
    hubs, inputs = paths.hubs, paths.inputs
    phases, sensitivities, noises = [], [], []
    pushed = np.eye(hubs)[:, np.r_[-3 * inputs - paths.outputs : -3 * inputs, -inputs:0]]
    for chunk in np.array_split(values, min(len(values), 1 + len(values) * hubs**2 // _CHUNK)):
        flat = np.zeros((len(chunk), hubs**2), dtype=complex)
        flat[:, paths.entries] = chunk
        matrices = flat.reshape(-1, hubs, hubs)
        sign = np.linalg.slogdet(matrices).sign
        matrices[sign == 0] = np.eye(hubs)  # a pole on the circle itself
        answers = np.linalg.solve(matrices, pushed[None])[:, -inputs:]
        phases.append(np.angle(sign))
        sensitivities.append(np.diagonal(answers[..., -inputs:], axis1=1, axis2=2).copy())
        noises.append(np.abs(answers[..., :-inputs]) ** 2)
    sensitivity = np.concatenate(sensitivities)
    gain: np.ndarray = 1 / np.where(sensitivity == 0, 1e-30, sensitivity) - 1
    return Response(frequency, np.concatenate(phases), gain, np.concatenate(noises))


def _merged(one: Response, other: Response) -> Response:
    frequency, order = np.unique(np.r_[one.frequency, other.frequency], return_index=True)
    parts = (np.r_[getattr(one, name), getattr(other, name)][order] for name in ("phase", "gain", "noise"))
    return Response(frequency, *parts)
