"""A finished design: every integer that the hardware holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from gpcforge.arrays import Ints
from gpcforge.core.golden import GoldenModel
from gpcforge.core.ports import Ports
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.intake import Intake
from gpcforge.fixed.output import OutputStage
from gpcforge.fixed.polygons import Polygons
from gpcforge.fixed.predictor import Predictor
from gpcforge.fixed.resources import DE10_LITE, Capacity
from gpcforge.fixed.retired import RetiredEngine
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec import Spec
from gpcforge.spec.kinds import CONTROLLER

HANDOVER = 2  # cycles that the core's state machine adds around the predictor's


@dataclass(frozen=True)
class Datapath:
    """The core's blocks. Two specs with equal datapaths get the same hardware.

    Members
    -------
    input_shifts : how many more fraction bits each input has in the predictor than at the port.
    multipliers : the size of the bank that the blocks share.
    """

    ports: Ports
    intake: Intake
    predictor: Predictor
    engine: Engine
    output: OutputStage
    input_shifts: Ints
    multipliers: int
    polygons: Polygons | None = None

    @property
    def polygon_delay(self) -> int:
        """The most cycles that the output stage adds to the engine's."""
        return self.polygons.delay if self.polygons else 0


@dataclass(frozen=True)
class Design:
    """A finished controller: its spec, its QP and its integers.

    Members
    -------
    faults : why the design cannot meet its sample time or device. ``build`` refuses it.
    warnings : what a user should know before trusting it, faults included.
    report : word lengths, schedules and the effect of preconditioning, for reports.
    identity : 64 bits that name the hardware; a load does not change them.
    """

    spec: Spec
    qp: ParametricQP
    datapath: Datapath
    faults: tuple[str, ...]
    warnings: tuple[str, ...]
    report: dict[str, Any]
    identity: int

    kind: ClassVar[str] = CONTROLLER

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def clock(self) -> float:
        return self.spec.hardware.clock

    @property
    def capacity(self) -> Capacity:
        """That of the board that it was made for. Version 0.1.0 made every design for the default one."""
        return Capacity(**self.report.get("capacity", DE10_LITE.limits))

    @property
    def loadable(self) -> bool:
        return self.datapath.predictor.loadable

    @property
    def retired(self) -> bool:
        """Whether its solver is no longer made, so that only its folder's Verilog can model it."""
        return isinstance(self.datapath.engine, RetiredEngine)

    @property
    def ports(self) -> Ports:
        return self.datapath.ports

    @property
    def solver(self) -> str:
        return self.datapath.engine.method

    @property
    def variant(self) -> str | None:
        return self.datapath.engine.variant

    @property
    def multipliers(self) -> int:
        return self.datapath.multipliers

    @property
    def iteration_cap(self) -> int:
        return self.datapath.engine.iteration_cap

    @cached_property
    def latency_bound(self) -> int:
        """The most cycles to an answer. It does not promise the tolerance: the answer may be ``capped``."""
        return self.datapath.engine.latency_bound + self.datapath.polygon_delay

    @cached_property
    def recovery_cycles(self) -> int:
        """The most cycles from a move, a prime or a start until the core is idle."""
        return self.datapath.predictor.delay + HANDOVER

    def figures(self) -> dict[str, Any]:
        return {
            "solver": self.solver,
            "variant": self.variant,
            "multipliers": self.multipliers,
            "iteration_cap": self.iteration_cap,
            "latency_bound": self.latency_bound,
            "recovery_cycles": self.recovery_cycles,
            "clock": self.clock,
            "sample_time": self.spec.sample_time,
        }

    def golden_model(self) -> GoldenModel:
        return GoldenModel(self)
