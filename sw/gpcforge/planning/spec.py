"""The spec of kind ``plan``."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PrivateAttr, StrictStr

from gpcforge.spec import values
from gpcforge.spec.common import NotNegative, TopTable
from gpcforge.spec.model import ControllerOptions, PlantSpec, Ranges, Spec, Table
from gpcforge.spec.values import depth, whole

MAX_INTERVALS = 100_000
PULSES = {"bipolar": (-1.0, 1.0), "unipolar": (0.0, 1.0)}  # the widths that each can have

_USUAL_INTERVALS = 200

Count = Annotated[int, BeforeValidator(whole(1, MAX_INTERVALS))]


def _names(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not value or not all(isinstance(it, str) for it in value):
        raise ValueError('this is no list of names; write one such as ["gain", "zero"]')
    if len(set(value)) < len(value) or not all(name.strip() and name.isprintable() for name in value):
        raise ValueError("a name is repeated or blank; give each a short one of its own")
    return tuple(value)


class Decision(Table):
    """The table ``[decision]``: what a plan may choose."""

    kind: Literal["continuous", "samples", "bipolar", "unipolar", "parameters"] = "continuous"
    start: values.Numbers | None = None
    limits: values.LimitPairs | None = None
    amplitude: values.Positives | None = None
    names: Annotated[tuple[str, ...], BeforeValidator(_names)] | None = None


class Cost(Table):
    """The table ``[cost]``: what a plan minimises."""

    target: values.Numbers | None = None
    output_weight: values.NotNegatives = 1.0
    input_weight: values.NotNegatives = 0.0
    terminal_weight: values.NotNegatives = 0.0
    state_target: values.Numbers | None = None
    terminal_state_weight: values.NotNegatives | None = None


class Search(Table):
    """The table ``[search]``: how long a plan is searched for, and how."""

    iterations: Count = 500
    tolerance: NotNegative = 1e-8
    restart: Count | None = None
    line_search: Literal["quick", "refined", "cautious"] = "quick"


class PlanSpec(TopTable):
    """The plant is ``plant`` with ``cost``, or ``script``, whose text becomes ``code``, or an object."""

    duration: values.Positive
    sample_time: values.Positive | None = None
    intervals: Count | None = None
    initial_state: values.Numbers | None = None
    script: StrictStr | None = None
    code: StrictStr | None = None
    plant: PlantSpec | None = None
    cost: Cost | None = None
    decision: Decision = Decision()
    search: Search = Search()
    _warnings: tuple[str, ...] = PrivateAttr(default=())

    @property
    def warnings(self) -> tuple[str, ...]:
        """On reading the file."""
        return self._warnings

    @property
    def inputs(self) -> int:
        """A plant in Python has as many as the decision's lists have entries."""
        if self.plant:
            return self.plant.shape[1]
        decision = self.decision
        lists: list[Any] = [it for it in (decision.names, decision.start, decision.amplitude) if depth(it)]
        lists += [decision.limits] * (depth(decision.limits) == 2)
        return len(lists[0]) if lists else 1

    @property
    def periods(self) -> int:
        return round(self.duration / self.sample_time) if self.sample_time else 1

    @property
    def steps(self) -> int:
        """Of the even grid. Each period has the same number, and a discrete plant's has one."""
        if self.plant and not self.plant.continuous:
            return self.periods
        return self.periods * -(-(self.intervals or _USUAL_INTERVALS) // self.periods)


def as_controller(spec: PlanSpec, plant: PlantSpec) -> Spec:
    """A controller's spec around ``plant``, for the code that reads and realises a ``[plant]`` table."""
    return Spec.model_construct(
        source=spec.source,
        sample_time=spec.sample_time or spec.duration,
        plant=plant,
        controller=ControllerOptions(prediction_horizon=1, control_horizon=1),
        ranges=Ranges(y=(-1, 1), u=(-1, 1)),
    )
