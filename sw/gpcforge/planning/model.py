"""What planning needs of a plant and its costs."""

from dataclasses import dataclass
from typing import Protocol

from gpcforge.arrays import Floats

DIVERGED = 1e60  # a state or a cost past this is lost, and its square still fits a double


class Diverged(Exception):
    """A plant's states ran away during a run."""

    def __init__(self, time: float) -> None:
        self.time = time


@dataclass(frozen=True)
class Trajectory:
    """One run of a plant, and its cost.

    Members
    -------
    times, states : at each node of the grid.
    inputs : ``[step, its start or its end, dead time, input]``; a straight line lies between.
    work : what the model's adjoint needs of the integration.
    """

    times: Floats
    inputs: Floats
    states: Floats
    cost: float
    work: Floats


@dataclass(frozen=True)
class Adjoint:
    """The cost's derivatives by the state, as ``[step, its start or its end, state]``, and by the inputs."""

    costates: Floats
    inputs: Floats


class Model(Protocol):
    """A plant that a plan can be made for.

    Members
    -------
    delays : the dead times at which it reads the inputs. The first is zero.
    rest : the inputs before time zero.
    marks : times that the grid must hold.
    width : the values that a run keeps for each step.
    """

    delays: Floats
    rest: Floats
    marks: Floats
    width: int

    def run(self, times: Floats, inputs: Floats) -> Trajectory:
        """Raises ``Diverged``."""

    def adjoint(self, run: Trajectory) -> Adjoint: ...

    def hamiltonian(self, time: float, state: Floats, costate: Floats, inputs: Floats) -> float:
        """The running cost, plus the costate times the state's slope."""

    def signals(self, run: Trajectory) -> tuple[Floats, Floats]:
        """The outputs and the states that the user knows, at each node."""
