"""The golden model: the core's answers and cycle counts, from its blocks' integer models."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gpcforge.arrays import Ints
from gpcforge.fixed.predictor import Task
from gpcforge.status import Status

if TYPE_CHECKING:
    from gpcforge.core.design import Design


class GoldenModel:
    """Behaves at its payloads exactly as ``gpcforge_hw.cores.controller.Core`` does."""

    def __init__(self, design: "Design") -> None:
        self._path = path = design.datapath
        self._sample_names = [name for name, _ in path.ports.sample]
        self._input_names = [field.name for field in path.ports.output.fields[: len(path.input_shifts)]]
        self.reset()

    def reset(self) -> None:
        self._state = np.zeros(self._path.predictor.states, dtype=np.int64)
        self._input = np.zeros(len(self._input_names), dtype=np.int64)
        self._tainted = 0
        self._kept: Ints | None = None

    def load(self, design: "Design") -> None:
        """Take a retuned design's parameters, and keep the history."""
        self._path = design.datapath

    def exchange(self, payload: int) -> tuple[int, int] | None:
        """The output payload and its cycles; nothing for a ``prime`` or ``start`` sample."""
        path = self._path
        fields = path.ports.input.unpack(payload)
        sample = np.array([fields.get(name, 0) for name in self._sample_names])
        if (predicted := path.intake.predicted) is not None and fields["missing"]:
            sample[predicted] = self._state[-len(predicted) :]
            if self._tainted:  # the prediction carries on whatever saturated
                self._tainted = max(self._tainted, int(path.intake.memory[0]))
        sample, taint = path.intake.model(sample)
        self._tainted = max(taint, 0 if fields["start"] else self._tainted)
        if fields["start"]:
            self._kept = None
            self._input = np.clip([fields[name] for name in self._input_names], *path.output.range.T)
        if fields["start"] or fields["prime"]:
            self._advance(Task.START if fields["start"] else Task.PRIME, sample, np.zeros_like(self._input))
            return None

        last = self._input[:, None]
        offsets = path.predictor.model(self._state)[:, None]
        window = path.output.window(last, sample[:, None])
        answer = path.engine.model(sample[:, None], offsets, window.infeasible, self._kept)
        self._kept = answer.kept
        moves, saturated = window.apply(answer.moves)
        status, cycles = answer.status[0], answer.cycles[0]
        if path.polygons:
            moves, (verdict,), (delay,) = path.polygons.model(window, last, moves)
            status, cycles = verdict if verdict == Status.INFEASIBLE else max(status, verdict), cycles + delay
        if self._tainted or saturated[0]:
            status = Status.RANGE
        self._input = self._input + moves[:, 0]
        self._tainted = max(self._tainted - 1, 0)
        self._advance(Task.STEP, sample, moves[:, 0])
        reply: dict[str, Any] = dict(
            zip(self._input_names, self._input, strict=True), status=status, iterations=answer.iterations[0]
        )
        return path.ports.output.pack(reply), int(cycles)

    def _advance(self, task: Task, sample: Ints, moves: Ints) -> None:
        path = self._path
        words = np.concatenate(
            [self._state, sample, moves << path.input_shifts, self._input << path.input_shifts]
        )
        self._state, saturated = path.predictor.advance(task, words)
        if saturated:
            self._tainted = int(path.intake.memory.max())
