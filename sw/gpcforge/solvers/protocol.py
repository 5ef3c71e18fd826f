"""What a solver is: the one protocol that the pipeline, the size prediction and the certificates know.

docs/adding-a-solver.md builds a small one.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from scipy.sparse import csr_array

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.core.design import Datapath, Design
from gpcforge.core.record import Record
from gpcforge.errors import InputError
from gpcforge.fixed.answer import NEVER
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.predictor import Predictor
from gpcforge.fixed.resources import DE10_LITE, Capacity, Resources
from gpcforge.qp.exact import Solution
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Workload
from gpcforge.spec.model import Hardware, SolverOptions, Spec
from gpcforge.status import Status
from gpcforge.worst_case.budget import Budget, GaveUp
from gpcforge.worst_case.proof import Proof
from gpcforge.worst_case.region import Region

ACCEPTED_ERROR = 0.8  # of the tolerance

Prepared = TypeVar("Prepared")
OwnEngine = TypeVar("OwnEngine", bound=Engine)


class Misfit(InputError):
    """New parameters need other hardware. The message starts with the key that is most likely the cause."""


@dataclass(frozen=True)
class Check:
    """How the integer engine did on each sample; ``error`` is in tolerances."""

    status: Ints
    iterations: Ints
    cycles: Ints
    error: Floats

    @property
    def solved(self) -> Bools:
        return self.status <= Status.SOFTENED

    @property
    def worst_error(self) -> float:
        return float(self.error[self.solved].max(initial=0))


class Unsuited(Exception):
    """This method cannot serve this problem. The message starts with the key to change."""


@dataclass(frozen=True)
class Setting:
    """What a solver is designed for.

    Members
    -------
    workload : the samples that the engine is tuned and judged on.
    theta_steps, move_steps : what the lowest bit of each parameter and each move is worth.
    check : runs an engine, with the matrix from the state to its front's offsets, inside the caller's
        datapath on some of ``workload.everything``.
    spare_multipliers : what the other blocks leave of the budget. Past that, multipliers are shared.
    reports_conflicts : no other block finds out that hard rows conflict.
    built : the engine of the loadable hardware that the design must suit, if that exists.
    capacity : that of the board that the whole core is for.
    fits : whether the whole core around a candidate is predicted to be within that.
    most_cycles : no solve gets more, for the sample time is then over.
    design_of : that whole core, if it is a controller's.
    """

    qp: ParametricQP
    solver: SolverOptions
    hardware: Hardware
    workload: Workload
    theta_steps: Floats
    move_steps: Floats
    check: Callable[[Engine, csr_array, slice | Ints], Check]
    spare_multipliers: int
    loadable: bool = False
    reports_conflicts: bool = False
    capacity: Capacity = DE10_LITE
    built: Engine | None = None
    fits: Callable[["Candidate"], bool] = lambda candidate: True
    most_cycles: int = NEVER
    design_of: Callable[["Candidate"], Design] | None = None

    @property
    def loop_count(self) -> int:
        """How many of the first samples come from random loops."""
        return len(self.workload.loop_samples)


@dataclass(frozen=True)
class Candidate:
    """An engine that has its iteration cap but no cycle cap yet, and how it did on the whole workload.

    ``report`` goes into reports, and holds ``word_lengths`` at least. ``budget`` is the multipliers that it
    was made for, if those are fewer than the spec's.
    """

    engine: Engine
    offsets: csr_array
    checked: Check
    report: dict[str, Any]
    budget: int | None = None


class Solver(ABC, Generic[Prepared, OwnEngine]):
    """A method with a core: how to design it, and what it then costs in logic and in cycles.

    Its integer model is the ``Engine`` that it designs. Its hardware has a line under the same name in
    ``gpcforge_hw.solvers.registry``.
    """

    loadable: ClassVar[bool] = False  # whether it has a ``frame``

    @property
    @abstractmethod
    def records(self) -> tuple[Record, ...]:
        """How a build folder stores its engine, and each dataclass of its own inside that."""

    def design(self, setting: Setting) -> Candidate:
        """Raises ``Unsuited`` if the method cannot serve this problem."""
        return self.quantise(setting, self.precondition(setting))

    @abstractmethod
    def precondition(self, setting: Setting) -> Prepared:
        """The QP in the form on which the method works best, still in floating point."""

    @abstractmethod
    def quantise(self, setting: Setting, prepared: Prepared) -> Candidate:
        """That form in integers, with words just long enough, checked on the workload."""

    @abstractmethod
    def size(self, engine: OwnEngine) -> Resources:
        """The logic and multipliers that it needs beside its ``products``."""

    def prove(self, design: Design, engine: OwnEngine, region: Region, budget: Budget, *, seen: int) -> Proof:
        """The engine's worst case; some input is known to take ``seen`` cycles. Raises ``GaveUp``."""
        raise GaveUp(f"the paths of {engine.method} cannot be listed; those of active-set and explicit can")

    def published_bounds(
        self, design: Design, region: Region, budget: Budget, draws: int
    ) -> dict[str, Any] | None:
        """The certificate's section on what the literature proves of the method."""
        return None

    def frame(
        self, engine: OwnEngine, predictor: Predictor, multipliers: int, built: Datapath | None
    ) -> tuple[Engine, Predictor]:
        """The same controller in loadable hardware: new hardware, or the ``built``. Raises ``Misfit``."""
        raise Unsuited(f"solver.method: {engine.method} has no loadable build; choose auto")


class FloatSolver(Protocol):
    """Whatever solves one sample's QP in floating point."""

    def solve(self, theta: Floats) -> Solution: ...


@dataclass(frozen=True)
class SoftwareSolver:
    """A method with no core. ``make`` takes the spec, its QP and the iteration cap."""

    make: Callable[[Spec, ParametricQP, int], FloatSolver]
    default_cap: int
