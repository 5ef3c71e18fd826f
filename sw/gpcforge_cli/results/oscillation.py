"""A lasting oscillation that the loop makes itself, as apart from one that a load or noise drives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.problem import Signals
from gpcforge.spec import Spec
from gpcforge.spec.io import adc_resolution, sensor_places
from gpcforge.spec.labels import caption
from gpcforge_cli.results.stretches import Window, detrended, is_periodic
from gpcforge_sim.loop.rehearsal import Rehearsal

Twin = Callable[[int], Rehearsal | None]

# The least swings that count, as shares of a range. An ADC's last bits always hunt a little.
_OUTPUT_SWING, _INPUT_SWING, _CODES = 0.005, 0.1, 4
_LEAST_TURNS = 4
# Of a signal's swing in the first third of the samples, what is left in the last third.
_SUSPECT, _LASTING = 0.5, 0.8
_PERIODS, _STEPS = 20, (200, 4000)  # of a rehearsal
_KICKS = (0.2, 0.45, 0.7)  # of a period
_UNDRIVEN, _DRIFTED = 0.02, 0.2  # of the swing
_MOST_REHEARSED = 4
_ON_LIMITS = 0.25  # of the samples


@dataclass(frozen=True)
class _Swing:
    """``channel`` counts the outputs, then the inputs. ``period`` is in samples."""

    channel: int
    size: float
    period: float


@dataclass(frozen=True)
class _Suspect:
    swing: _Swing
    window: Window
    rehearsal: Rehearsal | None


class OscillationWatch:
    """``twin`` gives a rehearsal from any sample of a loop whose own samples have none."""

    def __init__(self, spec: Spec, signals: Signals, twin: Twin | None) -> None:
        self._spec, self._twin, self._suspects = spec, twin, list[_Suspect]()
        spans = np.ptp(signals.w_range, axis=1), np.ptp(signals.u_range, axis=1)
        self._least = np.r_[_OUTPUT_SWING * spans[0], _INPUT_SWING * spans[1]]
        if adc := adc_resolution(spec):
            sensed = (places := sensor_places(spec)) < spec.outputs
            self._least[places[sensed]] = np.maximum(
                self._least[places[sensed]], _CODES * np.abs(adc.step[sensed])
            )
            self._least[spec.outputs :] = np.inf

    def look(self, window: Window) -> None:
        last = window.samples[-1]
        if swing := self._swing(_signals(window), _SUSPECT):
            self._suspects.append(_Suspect(swing, window, last.rehearsal() if last.rehearsal else None))
            self._suspects.sort(key=lambda it: -it.swing.size / self._least[it.swing.channel])
            del self._suspects[_MOST_REHEARSED:]

    def verdict(self) -> tuple[list[str], list[str]]:
        """Any failure, and any warning. Rehearsals wait until now, as a user's plant may share state."""
        warnings: list[str] = []
        for suspect in self._suspects:
            window, k = suspect.window, suspect.window.samples[-1].k
            rehearsal = suspect.rehearsal or (self._twin(k) if self._twin else None)
            own = self._is_the_loops_own(suspect.swing, rehearsal) if rehearsal else None
            if own is None and window.still and is_periodic(_signals(window)[:, suspect.swing.channel]):
                # With no experiment to go by, only one that has grown to the limits is blamed on the loop.
                own = window.on_limits.mean(axis=0).max() >= _ON_LIMITS
                warnings = warnings or [
                    f"{self._seen(suspect)}. Unless a load does that, the loop is not stable there"
                ]
            if own:
                return [f"{self._seen(suspect)}, and does not settle. {self._advice(rehearsal)}"], []
        return [], warnings

    def _swing(self, signals: Floats, kept: float) -> _Swing | None:
        """The largest that keeps so much of its size. An output's comes before any input's."""
        swings = [it for n, signal in enumerate(signals.T) if (it := _swing_of(n, signal, kept))]
        swings = [it for it in swings if it.size > self._least[it.channel]]
        return max(
            swings,
            key=lambda it: (it.channel < self._spec.outputs, it.size / self._least[it.channel]),
            default=None,
        )

    def _is_the_loops_own(self, seen: _Swing, rehearsal: Rehearsal) -> bool | None:
        """None if the plant does not let that be found out."""
        steps = int(np.clip(_PERIODS * seen.period, *_STEPS))
        if (plain := rehearsal.run(steps)) is None:
            return None
        if (swing := self._swing(plain[steps // 2 :], _LASTING)) is None or not rehearsal.scripted:
            return swing is not None
        # With the inputs held, the outputs and setpoints move only if something drives them.
        late, outputs = np.s_[steps // 2 :], self._spec.outputs
        sizes = np.ptp(plain[late, :outputs], axis=0)
        if (held := rehearsal.run(steps, held=plain[late, outputs:].mean(axis=0))) is not None:
            left = np.ptp(detrended(held[late]), axis=0).reshape(2, outputs).max(axis=0)
            if np.all(left <= _UNDRIVEN * np.maximum(sizes, self._least[:outputs])):
                return True
        # After a kick, a driven oscillation falls back in step with its driver. The loop's own has none.
        drifts = []
        for kicks in _kicks(sizes / 2, swing.period):
            if (kicked := rehearsal.run(steps, kicks)) is None:
                return None
            drifts.append(np.abs(kicked - plain)[-steps // 4 :, swing.channel].max() > _DRIFTED * swing.size)
        return None if drifts[0] else any(drifts)  # the first has no kick, so it must repeat

    def _seen(self, suspect: _Suspect) -> str:
        spec, swing, window = self._spec, suspect.swing, suspect.window
        name = (
            f"y{swing.channel + 1}"
            if swing.channel < spec.outputs
            else f"u{swing.channel - spec.outputs + 1}"
        )
        late = _signals(window)[-len(window.samples) // 3 :, swing.channel]
        return (
            f"{spec.source}: the loop oscillates: up to sample {window.samples[-1].k}, {caption(spec, name)} "
            f"swings from {late.min():.4g} to {late.max():.4g} about every {swing.period:.3g} samples"
        )

    def _advice(self, rehearsal: Rehearsal | None) -> str:
        if rehearsal and not rehearsal.scripted:
            return (
                "The margins hold only while no limit is active. Widen limits.du or limits.u, raise "
                "controller.move_weight, or lengthen the horizons."
            )
        return (
            "The margins are the model's, and the plant differs from it there. Take the model at that "
            "operating point, or raise controller.move_weight."
        )


def _signals(window: Window) -> Floats:
    return np.hstack([window["y" if window.samples[-1].true_y is None else "true_y"], window["u"]])


def _swing_of(channel: int, signal: Floats, kept: float) -> _Swing | None:
    if np.isnan(signal).any():  # a board cannot capture an output that has no sensor
        return None
    signal = detrended(signal)
    first, _, last = map(np.ptp, np.array_split(signal, 3))
    centred = signal - (signal.max() + signal.min()) / 2
    turns = np.count_nonzero(np.diff(np.sign(centred[np.abs(centred) > np.ptp(signal) / 5])))
    return (
        _Swing(channel, last, 2 * len(signal) / turns)
        if turns >= _LEAST_TURNS and last >= kept * first
        else None
    )


def _kicks(size: Floats, period: float) -> Iterator[list[Floats]]:
    yield []
    for number, share in enumerate(_KICKS):
        yield [size * (-1) ** number] * max(round(share * period), 1 + number)
