"""The worst of a run, gathered a sample at a time so that memory stays flat."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.status import Status
from gpcforge_sim.loop.closed import Sample


@dataclass
class Tally:
    """Errors leave out the samples whose exact QP has no optimum to miss, whatever their status."""

    tolerance: Floats
    samples: int = 0
    worst_cycles: int = 0
    worst_iterations: int = 0
    worst_error: float = 0.0
    total_cycles: int = 0
    misses: int = 0
    first_miss: Sample | None = None
    untrue: int = 0
    first_untrue: Sample | None = None
    statuses: dict[Status, int] = field(default_factory=lambda: dict.fromkeys(Status, 0))

    def add(self, sample: Sample) -> None:
        self.samples += 1
        self.statuses[sample.status] += 1
        self.total_cycles += sample.cycles
        self.worst_cycles = max(self.worst_cycles, sample.cycles)
        self.worst_iterations = max(self.worst_iterations, sample.iterations)
        if sample.dispute:
            self.untrue += 1
            self.first_untrue = self.first_untrue or sample
        if not sample.solvable:
            return
        self.worst_error = max(self.worst_error, float(sample.error.max()))
        if not np.all(sample.error <= self.tolerance):
            self.misses += 1
            self.first_miss = self.first_miss or sample

    def figures(self) -> dict[str, Any]:
        return {
            "samples": self.samples,
            "worst_cycles": self.worst_cycles,
            "mean_cycles": self.total_cycles / max(self.samples, 1),
            "worst_iterations": self.worst_iterations,
            "worst_error": self.worst_error,
            "tolerance": self.tolerance.tolist(),
            "missed_tolerance": self.misses,
            "statuses": {status.name.lower(): count for status, count in self.statuses.items()},
        }
