"""Controllers as the loop sees them: signals in the plant's own units go in, a move comes out."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.design.ports import Ports, Status
from gpcforge.errors import DesignError
from gpcforge.qp.exact import ExactSolver, Solution
from gpcforge.qp.problem import ParametricQP
from gpcforge_sim.backends.choose import Device


@dataclass(frozen=True)
class Move:
    """The input to apply, and what it took to find."""

    u: Floats
    status: Status
    iterations: int = 0
    cycles: int = 0


class Controller(Protocol):
    """``w`` is the setpoint ``preview`` samples ahead."""

    def prime(self, w: Floats) -> None: ...

    def step(self, y: Floats, w: Floats) -> Move: ...


class DeviceController:
    """A core or its model. All that the host does is to scale and pack."""

    def __init__(self, device: Device, ports: Ports) -> None:
        self._device = device
        self._ports = ports
        self._inputs = [field for field in ports.output.fields if field.name[0] == "u"]

    def start(self, y: Floats, u: Floats) -> Floats:
        """Put the controller at rest at ``y`` and ``u``. Returns ``u`` as its port holds it."""
        inputs = self._encode("u", u)
        self._device.exchange(self._ports.input.pack({**self._encode("y", y), **inputs, "start": 1}))
        return np.array([field.decode(inputs[field.name]) for field in self._inputs])

    def prime(self, w: Floats) -> None:
        self._device.exchange(self._ports.input.pack({**self._encode("w", w), "prime": 1}))

    def step(self, y: Floats, w: Floats) -> Move:
        answer = self._device.exchange(self._ports.input.pack(self._encode("y", y) | self._encode("w", w)))
        if answer is None:
            raise DesignError("the core gave no move for a sample")
        integers = self._ports.output.unpack(answer[0])
        u = np.array([field.decode(integers[field.name]) for field in self._inputs])
        return Move(u, Status(integers["status"]), integers["iterations"], answer[1])

    def _encode(self, letter: str, values: Floats) -> dict[str, int]:
        named = {f"{letter}{number}": value for number, value in enumerate(values, 1)}
        return {name: self._ports.input[name].encode(value) for name, value in named.items()}


class ExactController:
    """The exact optimum in floating point. It can also follow another controller's moves, to judge them."""

    def __init__(self, qp: ParametricQP) -> None:
        self._qp = qp
        self._solver = ExactSolver(qp)
        self._state = np.zeros(qp.recursion.states)
        self._u = qp.signals.u0

    def start(self, y: Floats, u: Floats) -> None:
        signals = self._qp.signals
        self._state, self._u = self._qp.recursion.rest @ np.r_[y - signals.y0, u - signals.u0], u

    def prime(self, w: Floats) -> None:
        self._state = self._qp.recursion.prime(self._theta(self._qp.signals.y0, w))

    def step(self, y: Floats, w: Floats) -> Move:
        solution = self.solve(y, w)
        move = Move(self._u + solution.moves, solution.status)
        self.follow(y, w, move.u)
        return move

    def solve(self, y: Floats, w: Floats) -> Solution:
        return self._solver.solve(self._theta(y, w))

    def follow(self, y: Floats, w: Floats, u: Floats) -> None:
        """Go on to the next sample, ``u`` having been applied at this one."""
        self._state = self._qp.recursion.advance(self._theta(y, w), u - self._u)
        self._u = u

    def _theta(self, y: Floats, w: Floats) -> Floats:
        y0 = self._qp.signals.y0
        return np.concatenate([self._state, y - y0, w - y0])
