"""Samples for a testbench, each with the golden model's answer."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

from gpcforge.core.block import Block
from gpcforge.core.design import Design
from gpcforge.observer.design import FULL_DUTY, ObserverDesign
from gpcforge.own_qp import QPDesign

# Icarus runs a core of 144 multipliers at about 900 cycles a second, so these keep it to two minutes.
SCENARIO_SAMPLES, SCENARIO_CYCLES = 1000, 100_000
RANDOM_SAMPLES, RANDOM_CYCLES = 40, 10_000


@dataclass(frozen=True)
class Vector:
    """An input payload, then the output payload and its cycles; None for a ``prime`` or a ``start``."""

    payload: int
    answer: tuple[int, int] | None


class Recorder:
    """A design's golden model, which keeps each exchange since its reset, and counts their cycles."""

    def __init__(self, design: Block) -> None:
        self._model, self._recovery = design.golden_model(), design.recovery_cycles
        self.reset()

    @property
    def full(self) -> bool:
        """Whether a testbench has no time for more of a scenario."""
        return len(self.vectors) >= SCENARIO_SAMPLES or self.cycles >= SCENARIO_CYCLES

    def reset(self) -> None:
        self._model.reset()
        self.vectors: list[Vector] = []
        self.cycles = 0

    def exchange(self, payload: int) -> tuple[int, int] | None:
        answer = self._model.exchange(payload)
        self.vectors.append(Vector(payload, answer))
        self.cycles += self._recovery + (answer[1] if answer else 0)
        return answer


def random_vectors(design: Block) -> list[Vector]:
    """Seeded samples from a reset. They reach what a scenario may not, such as a ``start`` and ``range``."""
    recorder = Recorder(design)
    for fields in _random_samples(design):
        recorder.exchange(design.ports.input.pack(fields))
        if recorder.cycles > RANDOM_CYCLES and len(recorder.vectors) > 1:
            return recorder.vectors[:-1]  # one wild sample can take longer than all the others
    return recorder.vectors


def _random_samples(design: Block) -> Iterator[dict[str, int]]:
    """Each is wilder than the last, since a saturated answer would hide a wrong coefficient."""
    rng, ranges = random.Random(0), _ranges(design)
    for k in range(RANDOM_SAMPLES):
        size = min(10 ** (4 * k / RANDOM_SAMPLES - 3), 1)
        fields = {}
        for name, (low, high) in ranges.items():
            rest = min(max(0, low), high)
            fields[name] = rest + round(size * (rng.randint(low, high) - rest))
        if k >= RANDOM_SAMPLES - 2:
            field = design.ports.input[rng.choice(list(ranges))]
            fields[field.name] = rng.getrandbits(field.width)
        if isinstance(design, Design):
            fields |= {"start": k % 12 == 2, "prime": k % 12 == 3, "missing": k % 12 == 6}
            if not fields["start"]:
                fields |= {field.name: 0 for field in design.ports.given("u")}
        yield fields


def _ranges(design: Block) -> dict[str, tuple[int, int]]:
    """The integers that each input field takes without saturating."""
    ports = design.ports
    if isinstance(design, ObserverDesign):
        most = (1 << design.datapath.voltage_width - 1) - 1
        return {"voltage": (0, most), "supply": (0, most), "duty": (0, FULL_DUTY)}
    if isinstance(design, QPDesign):
        fields, ends = list(ports.input.fields), design.datapath.range.tolist()
        return {field.name: (low, high) for field, (low, high) in zip(fields, ends, strict=True)}
    assert isinstance(design, Design)
    words = [*(field for _, field in ports.sample), *ports.given("u")]
    ends = design.datapath.intake.range.tolist() + design.datapath.output.range.tolist()
    return {field.name: (low, high) for field, (low, high) in zip(words, ends, strict=True) if field}
