"""A finished design for a user's QP, and its golden model."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.core.ports import Ports
from gpcforge.fixed.answer import Answer
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.resources import Resources
from gpcforge.spec.model import Hardware
from gpcforge.status import Status


@dataclass(frozen=True)
class QPDatapath:
    """Every integer that the hardware holds.

    Members
    -------
    range : a row ``[low, high]`` for each input field, where it saturates.
    signs : for each input field, 1 or -1 if it bounds a zero row, which the other sign breaks; else 0.
    pairs : the input fields ``[g, h]`` of each two-sided row. They may cross by a bit of rounding, no more.
    """

    ports: Ports
    range: Ints
    signs: Ints
    pairs: Ints
    engine: Engine
    multipliers: int

    def model(self, given: Ints) -> Answer:
        """A column of input fields for each QP."""
        sample = np.clip(given, self.range[:, :1], self.range[:, 1:])
        offsets = np.zeros((len(self.engine.front.coefficients), given.shape[1]), dtype=np.int64)
        lower, upper = given[self.pairs.T]
        broken = np.vstack([self.signs[:, None] * given < 0, lower - upper > 1])
        answer = self.engine.model(sample, offsets, np.logical_or.reduce(broken, axis=0))
        answer.status[(sample != given).any(axis=0)] = Status.RANGE
        return answer


@dataclass(frozen=True)
class QPDesign:
    """A finished core for a user's own QP.

    Members
    -------
    ranges : for ``q``, ``h``, ``g`` and any ``b``, a row ``[low, high]`` for each entry.
    report : how the golden model did on the feasible QPs that it was checked on.
    warnings : what the user should know before relying on the core.
    predicted_resources : its size before synthesis.
    """

    name: str
    ranges: dict[str, Floats]
    tolerance: Floats
    datapath: QPDatapath
    report: dict[str, Any]
    warnings: tuple[str, ...]
    predicted_resources: Resources

    kind: ClassVar[str] = "own-qp"
    recovery_cycles = 2  # from an answer being taken until the core is idle
    clock = Hardware().clock  # for waveforms

    @property
    def facts(self) -> dict[str, Any]:
        """The released name of ``report``."""
        return self.report

    @property
    def ports(self) -> Ports:
        return self.datapath.ports

    @property
    def latency_bound(self) -> int:
        """The most cycles to an answer. It does not promise the tolerance: the answer may be ``capped``."""
        return self.datapath.engine.latency_bound

    def figures(self) -> dict[str, Any]:
        engine = self.datapath.engine
        return {
            "kind": self.kind,
            "solver": engine.method,
            "multipliers": self.datapath.multipliers,
            "iteration_cap": engine.iteration_cap,
            "latency_bound": self.latency_bound,
            "recovery_cycles": self.recovery_cycles,
            "tolerance": self.tolerance.tolist(),
            "random_inputs": self.report,
            "predicted_resources": asdict(self.predicted_resources),
        }

    def golden_model(self) -> "QPModel":
        return QPModel(self)


class QPModel:
    """Behaves at its payloads exactly as ``gpcforge_hw.cores.own_qp.QPCore`` does."""

    def __init__(self, design: QPDesign) -> None:
        self._path = design.datapath

    def reset(self) -> None:
        """The core keeps nothing from one QP to the next."""

    def exchange(self, payload: int) -> tuple[int, int]:
        """The output payload and its cycles."""
        ports = self._path.ports
        answer = self._path.model(np.array([*ports.input.unpack(payload).values()])[:, None])
        values = [*answer.moves[:, 0], answer.status[0], answer.iterations[0]]
        reply = {field.name: value for field, value in zip(ports.output.fields, values, strict=True)}
        return ports.output.pack(reply), int(answer.cycles[0])
