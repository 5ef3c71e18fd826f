"""What a controller's model must supply to be condensed."""

from dataclasses import dataclass

from scipy.sparse import csr_array

from gpcforge.arrays import Floats, Ints


@dataclass(frozen=True)
class OutputPredictor:
    """Predictions of the outputs from a memory of the past, in deviations from the operating point.

    Members
    -------
    steps : ``steps[i][t, j]`` is output ``i``, ``t + 1`` samples after a unit step of input ``j``.
    free_response : ``free_response[i][t] @ [memory, y]`` is output ``i`` at ``k + t + 1`` with no more moves.
    update : next memory = ``update @ [memory, y, du]``.
    rest : the memory after a long rest at ``y`` and ``u`` is ``rest @ [y, u]``.
    channel : whose unit each memory entry has, numbered as in ``Recursion``.
    ends_in_last_input : the memory ends with ``u(k-1)``, so the QP needs no copy of its own.

    A ``Plan`` made from ``steps[i]`` and ``free_response[i]`` reaches as far as they do.
    """

    steps: list[Floats]
    free_response: list[Floats]
    update: csr_array
    rest: csr_array
    channel: Ints
    ends_in_last_input: bool = False
