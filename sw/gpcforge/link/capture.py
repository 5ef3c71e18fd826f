"""A stand-alone loop's captured records, in the plant's units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.core.design import Design
from gpcforge.core.loop import Loop
from gpcforge.status import Status


@dataclass(frozen=True)
class Capture:
    """Samples in a row, with a row of each array for each.

    Members
    -------
    t : seconds from the first.
    w : the setpoints that the core was given, which with preview are those of a later sample.
    y : the outputs that have a sensor, then any measured disturbances.
    u, applied : the core's inputs, and what the PWM made of them.
    overflowed : block RAM filled before the host had read it, so the samples end early.
    """

    t: Floats
    w: Floats
    y: Floats
    u: Floats
    applied: Floats
    status: tuple[Status, ...]
    iterations: Ints
    cycles: Ints
    overflowed: bool


def capture_of(design: Design, loop: Loop, records: Sequence[Mapping[str, int]], overflowed: bool) -> Capture:
    samples = [record for record in records if not record["start"]]

    def integers(name: str) -> Ints:
        return np.array([sample[name] for sample in samples], dtype=np.int64)

    def values(names: list[str]) -> Floats:
        return np.column_stack([loop.record[it].zero + loop.record[it].scale * integers(it) for it in names])

    inputs = range(1, len(loop.safe) + 1)
    return Capture(
        t=np.arange(len(samples), dtype=np.float64) * design.spec.sample_time,
        w=values([field.name for field in design.ports.given("w")]),
        y=values([field.name for field in loop.sensors]),
        u=values([f"u{j}" for j in inputs]),
        applied=values([f"{'applied' if loop.pwm else 'u'}{j}" for j in inputs]),
        status=tuple(map(Status, integers("status").tolist())),
        iterations=integers("iterations"),
        cycles=integers("cycles"),
        overflowed=overflowed,
    )


def overflow_advice(loop: Loop) -> str:
    return (
        f"block RAM holds {loop.depth} samples, and the link could not empty it as fast as it filled. "
        "Take fewer samples, or build with a larger io.capture"
    )
