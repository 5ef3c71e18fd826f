"""MPC for tracking: an artificial steady state ``(xs, us)`` absorbs a reference that is out of reach.

    min  sum over j < N of |x_j - xs|^2_Q + |u_j - us|^2_R,  plus  |xs - xr|^2_T + |us - ur|^2_S
    subject to  x_0 = x(t),  x_(j+1) = A x_j + B u_j + c,  x_N = xs = A xs + B us + c,  and the boxes.

A *stage* is a state followed by its input. A plan has ``N`` stages, and then the steady one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from gpcforge.arrays import Floats
from gpcforge.errors import InputError

MAX_ITERATIONS = 100_000


@dataclass(frozen=True)
class TrackingProblem:
    """MPC for tracking, with the states as variables.

    Members
    -------
    state_weight, input_weight, state_offset_weight, input_offset_weight : ``Q``, ``R``, ``T`` and ``S``.
    state_box, input_box : a row of ``[low, high]`` for each entry; infinite where open.
    state_margin, input_margin : how far inside its box the steady state stays; one number, or one for each.
    box_first_state : whether the box also holds ``x_0``, as published. A measurement outside it then leaves
        no solution.
    price : the cost of a unit outside a box; one number, or a row for each stage. Infinite keeps it hard.
    """

    a: Floats
    b: Floats
    state_weight: Floats
    input_weight: Floats
    state_offset_weight: Floats
    input_offset_weight: Floats
    state_box: Floats
    input_box: Floats
    state_margin: Floats | float
    input_margin: Floats | float
    horizon: int
    box_first_state: bool = False
    price: Floats | float = np.inf

    def __post_init__(self) -> None:
        if np.ndim(self.b) != 2:
            raise InputError("b: give a matrix, with a row for each state and a column for each input")
        states, inputs = self.b.shape
        shapes = dict.fromkeys(("a", "state_weight", "state_offset_weight"), (states, states))
        shapes |= dict.fromkeys(("input_weight", "input_offset_weight"), (inputs, inputs))
        for name, shape in (shapes | {"state_box": (states, 2), "input_box": (inputs, 2)}).items():
            if (given := np.shape(getattr(self, name))) != shape:
                raise InputError(f"{name}: its shape is {given}; to match b, make it {shape}")
        if self.horizon < 1:
            raise InputError("horizon: give 1 or more")
        low, high = self.bounds()
        if not np.all(low <= high):
            raise InputError("state_box, input_box: a box is empty within its margins; widen it")

    @property
    def states(self) -> int:
        return len(self.b)

    @property
    def stage_weight(self) -> Floats:
        return block_diag(self.state_weight, self.input_weight)

    @property
    def offset_weight(self) -> Floats:
        return block_diag(self.state_offset_weight, self.input_offset_weight)

    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and highest plans, with a row for each stage."""
        box = np.vstack([self.state_box, self.input_box]).astype(float)
        low, high = (np.tile(side, (self.horizon + 1, 1)) for side in box.T)
        states, inputs = self.b.shape
        margin = np.r_[np.broadcast_to(self.state_margin, states), np.broadcast_to(self.input_margin, inputs)]
        low[-1], high[-1] = low[-1] + margin, high[-1] - margin
        if not self.box_first_state:
            low[0, :states], high[0, :states] = -np.inf, np.inf
        return low, high

    def dynamics(self) -> sparse.csr_array:
        """The rows ``A x_j + B u_j - x_(j+1)`` over a plan."""
        step, state = np.hstack([self.a, self.b]), np.eye(self.states, sum(self.b.shape))
        now, after = (sparse.eye_array(self.horizon, self.horizon + 1, k=k) for k in (0, 1))
        return sparse.csr_array(sparse.kron(now, step) - sparse.kron(after, state))

    def rest(self) -> Floats:
        """The rows ``A xs + B us - xs`` over a stage."""
        return np.hstack([self.a - np.eye(self.states), self.b])

    def equalities(self) -> sparse.csr_array:
        """``G``: the first state, the dynamics, and the rest of the last stage."""
        dynamics, rest = self.dynamics(), self.rest()
        first = sparse.eye_array(self.states, dynamics.shape[1])
        last = sparse.kron(sparse.eye_array(1, self.horizon + 1, k=self.horizon), rest)
        return sparse.csr_array(sparse.vstack([first, dynamics, last]))


@dataclass(frozen=True)
class TrackingPlan:
    """A row for each stage. Hard boxes hold even if it has not ``converged``."""

    states: Floats
    inputs: Floats
    iterations: int
    converged: bool


def boxed_in(values: Floats, low: Floats, high: Floats, reach: Floats) -> Floats:
    """``values`` drawn towards their box, by at most ``reach``."""
    nearest = np.minimum(np.maximum(values, low), high)
    return np.minimum(np.maximum(nearest, values - reach), values + reach)
