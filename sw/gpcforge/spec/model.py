"""The spec, format 1: one frozen model for each TOML table, with values as the user wrote them."""

import unicodedata
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    StrictBool,
    StrictStr,
    model_validator,
)

from gpcforge.arrays import Floats
from gpcforge.solver_registry import AUTO, SOLVERS
from gpcforge.spec import values
from gpcforge.spec.spelling import folded
from gpcforge.spec.values import MAX_STEPS, depth, whole

FORMAT = 1

Sample = Annotated[int, BeforeValidator(whole(0, MAX_STEPS))]
Bits = Annotated[int, BeforeValidator(whole(10, 34))]


def _one_line(name: str) -> str:
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name):
        raise ValueError("it holds a line break or a control character; write one line of text")
    return name


_Text = Annotated[StrictStr, Field(min_length=1, max_length=60), AfterValidator(_one_line)]


class Table(BaseModel):
    """A table of a spec file, which refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, data: Any) -> Any:
        return folded(data, cls.model_fields) if isinstance(data, dict) else data


class Columns(Table):
    """Which columns of a step test to read."""

    time: StrictStr | None = None
    time_unit: Literal["us", "ms", "s", "min", "h", "d"] | None = None
    u: values.Titles | None = None
    y: values.Titles


class PlantSpec(Table):
    """A plant's model, in any of its forms."""

    kind: Literal["tf", "ss", "step"] = "tf"
    continuous: StrictBool = False
    variable: Literal["s", "z", "z^-1"] | None = None
    num: values.Polynomials | None = None
    den: values.Polynomials | None = None
    a: values.Rows | None = None
    b: values.Rows | None = None
    c: values.Rows | None = None
    d: values.Feedthrough | None = None
    file: StrictStr | None = None
    columns: Columns | None = None
    step_size: values.Numbers | None = None
    response: values.Responses | None = None
    delay: values.Delays = 0.0
    u0: values.Numbers | None = None
    y0: values.Numbers | None = None
    measured: Annotated[int, BeforeValidator(whole(0, values.MAX_CHANNELS - 1))] = 0
    d0: values.Numbers | None = None
    x0: values.Numbers | None = None
    unmeasured_outputs: values.Outputs | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of columns, which are the inputs and then the measured disturbances."""
        if self.b is not None:
            return len(self.c or self.a or self.b), len(self.b[0])
        tables: list[Any] = [
            table for table in (self.response, self.num, self.den, self.delay) if depth(table) > 1
        ]
        return (len(tables[0]), len(tables[0][0])) if tables else (1, 1)

    def matrices(self) -> tuple[Floats, Floats, Floats]:
        """``a``, ``b`` and ``c`` of a state-space plant. With no ``c``, every state is an output."""
        a, b = np.array(self.a), np.array(self.b)
        return a, b, np.eye(len(a)) if self.c is None else np.array(self.c)

    def transfer_function(self, output: int, column: int) -> tuple[Floats, Floats]:
        """A channel's numerator and denominator, in descending powers and without leading zeros."""
        num, den = (values.polynomial_at(key, output, column) for key in (self.num, self.den))
        if self.variable == "z^-1":
            num, den = np.trim_zeros(num, "b"), np.trim_zeros(den, "b")
            length = max(len(num), len(den))
            num, den = np.pad(num, (0, length - len(num))), np.pad(den, (0, length - len(den)))
        return np.trim_zeros(num, "f"), np.trim_zeros(den, "f")


class ControllerOptions(Table):
    """The controller's kind, horizons and weights."""

    kind: Literal["gpc", "dmc", "mpc", "mpct"] = "gpc"
    prediction_start: values.Horizons = 1
    prediction_horizon: values.Horizons
    control_horizon: values.Horizons | None = None
    move_blocks: values.Blocks | None = None
    model_horizon: values.ModelHorizons | None = None
    output_weight: values.NotNegatives = 1.0
    move_weight: values.NotNegatives = 1.0
    preview: StrictBool = False
    noise_filter: values.Filters = (1.0,)
    computation_delay: StrictBool = False
    input_weight: values.NotNegatives | None = None
    input_reference: Literal["steady", "given"] | None = None
    state_weight: values.NotNegatives | None = None
    terminal_weight: values.TerminalWeight | None = None
    offset_weight: values.NotNegatives | None = None
    input_offset_weight: values.NotNegatives | None = None
    state_margin: values.NotNegatives | None = None
    input_margin: values.NotNegatives | None = None


class EstimatorOptions(Table):
    """How a controller estimates what it does not measure."""

    disturbance: Literal["input", "output", "none"] | None = None
    measurement_noise: values.Positives | None = None
    input_noise: values.NotNegatives | None = None
    drift: values.Positives | None = None
    dropouts: StrictBool | None = None


class NormLimit(Table):
    """A bound on the length of a pair of inputs or states."""

    inputs: values.InputPair | None = None
    states: values.StatePair | None = None
    max: values.Positive
    sides: Annotated[int, BeforeValidator(whole(3, 256))] = 12


class SumLimit(Table):
    """A bound on a weighted sum of the inputs."""

    weights: values.NotNegatives = 1.0
    max: values.Positive


class LinearLimit(Table):
    """Bounds on a weighted sum of inputs, moves, outputs and states."""

    u: values.Numbers | None = None
    du: values.Numbers | None = None
    y: values.Numbers | None = None
    x: values.Numbers | None = None
    bounds: values.Bounds
    penalty: values.Positive | None = None


class Limits(Table):
    """The limits on moves, inputs, outputs and states."""

    du: values.LimitPairs | None = None
    u: values.LimitPairs | None = None
    y: values.LimitPairs | None = None
    y_penalty: values.Positives | None = None
    x: values.LimitPairs | None = None
    x_penalty: values.Positive | None = None
    norm: tuple[NormLimit, ...] = ()
    sum: tuple[SumLimit, ...] | None = None
    linear: tuple[LinearLimit, ...] | None = None
    adjustable: values.LimitKinds | None = None


class Label(Table):
    """What people call a signal."""

    name: _Text | None = None
    unit: _Text | None = None


class SignalLabels(Table):
    """A label for each output, input and measured disturbance."""

    y: tuple[Label, ...] | None = None
    u: tuple[Label, ...] | None = None
    d: tuple[Label, ...] | None = None


class Ranges(Table):
    """How far each signal can reach, which sizes the words."""

    y: values.RangePairs
    u: values.RangePairs
    d: values.RangePairs | None = None


if TYPE_CHECKING:
    _Method = str
else:
    _Method = Literal[(AUTO, *SOLVERS)]


class SolverOptions(Table):
    """The solver and its tolerance."""

    method: _Method = AUTO
    variant: Literal["tuned", "published"] | None = None
    tolerance: values.Positives
    precondition: Literal["none", "cholesky", "auto"] = "auto"
    selection: (
        Literal["most-violated", "first-violated", "successor-first", "steepest-edge", "all-violated"] | None
    ) = None
    memory: values.Positive | None = None
    warm_start: StrictBool = False
    rho: values.Positive | None = None
    thresholds: values.Thresholds | None = None
    max_iterations: Annotated[int, BeforeValidator(whole(1, 1_000_000))] | None = None


class Hardware(Table):
    """The clock, the link and the budget of the core."""

    clock: values.Positive = 50e6
    baud: Annotated[int, BeforeValidator(whole(1, 1_000_000_000))] = 1_000_000
    multipliers: Annotated[int, BeforeValidator(whole(4, 1_000_000))] = 144
    optimize: Literal["latency", "area"] | None = None
    word_length: Bits | None = None
    fraction_bits: Annotated[int, BeforeValidator(whole(1, 32))] | None = None
    coefficient_length: Bits | None = None


class Adc(Table):
    """The converters that read the sensors."""

    bits: Annotated[int, BeforeValidator(whole(1, 24))] = 12
    span: values.Spans


class Pwm(Table):
    """The modulators that drive the inputs."""

    span: values.Spans
    frequency: values.Positive | None = None


def _one_table(given: Any) -> Any:
    """A table for each channel says the same as one table with a span for each."""
    if not isinstance(given, list | tuple) or not given or not all(isinstance(it, dict) for it in given):
        return given
    shared = [{key: value for key, value in table.items() if key != "span"} for table in given]
    if any(each != shared[0] for each in shared) or not all("span" in table for table in given):
        raise ValueError("the channels may differ in their spans alone; give each a span, and the rest alike")
    return shared[0] | {"span": [table["span"] for table in given]}


class Io(Table):
    """What lets a board run the loop by itself."""

    source: Literal["adc", "model"] = "adc"
    adc: Annotated[Adc | None, BeforeValidator(_one_table)] = None
    pwm: Annotated[Pwm | None, BeforeValidator(_one_table)] = None
    safe: values.Numbers | None = None
    setpoint: values.Numbers | None = None
    bad_statuses: Annotated[int, BeforeValidator(whole(1, 1_000_000))] = 10
    capture: Annotated[int, BeforeValidator(whole(32, 1 << 20))] | None = None


class Setpoint(Table):
    """A setpoint that holds from a sample on."""

    at: Sample
    value: values.Numbers | None = None
    input: values.Numbers | None = None


class Disturbance(Table):
    """A disturbance that holds from a sample on."""

    at: Sample
    input: values.Numbers | None = None
    output: values.Numbers | None = None
    measured: values.Numbers | None = None


class LimitChange(Table):
    """Adjustable limits that hold from a sample on."""

    at: Sample
    u: values.LimitPairs | None = None
    du: values.LimitPairs | None = None
    y: values.LimitPairs | None = None


class Scenario(Table):
    """The run that a simulation plays."""

    steps: Annotated[int, BeforeValidator(whole(1, MAX_STEPS))] = 200
    reference: tuple[Setpoint, ...] = ()
    trajectory: StrictStr | None = None
    setpoints: values.Rows | None = None
    disturbance: tuple[Disturbance, ...] = ()
    limits: tuple[LimitChange, ...] | None = None
    dropouts: values.SampleNumbers | None = None
    noise: values.NotNegatives = 0.0
    seed: Annotated[int, BeforeValidator(whole(0, 2**63 - 1))] = 0
    initial_state: values.Numbers | None = None
    plant: PlantSpec | None = None
    script: StrictStr | None = None
    code: StrictStr | None = None


@dataclass(frozen=True)
class Origins:
    """What a spec remembers of how it was made. None of it is saved, and none makes two specs differ.

    Members
    -------
    step_keys : for each plant's table, by its dotted name, the keys that its response replaced.
    warnings : on the files that were read. Each starts with the key that names its file.
    cut_short : an override set the scenario's length, so entries past its end are no mistake.
    """

    step_keys: dict[str, dict[str, Any]] = field(default_factory=dict, compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    cut_short: bool = field(default=False, compare=False)


class Spec(Table):
    """A whole spec. ``source`` names its file in messages, and is no key of the file."""

    format: Annotated[int, BeforeValidator(whole(FORMAT, FORMAT))]
    name: Annotated[StrictStr, Field(min_length=1, max_length=200), AfterValidator(_one_line)] = "controller"
    sample_time: values.Positive
    plant: PlantSpec
    controller: ControllerOptions
    estimator: EstimatorOptions | None = None
    limits: Limits = Limits()
    ranges: Ranges
    signals: SignalLabels | None = None
    solver: SolverOptions
    hardware: Hardware = Hardware()
    io: Io | None = None
    scenario: Scenario = Scenario()
    source: str = Field(default="<spec>", exclude=True)
    _origins: Origins = PrivateAttr(default=Origins())

    @property
    def outputs(self) -> int:
        return self.plant.shape[0]

    @property
    def inputs(self) -> int:
        return self.columns - self.plant.measured

    @property
    def columns(self) -> int:
        """The inputs, and the measured disturbances."""
        return self.plant.shape[1]

    @property
    def has_dropouts(self) -> bool:
        return bool(self.estimator and self.estimator.dropouts)

    def dead_times(self, plant: PlantSpec) -> Floats:
        """``[output, column]`` in samples, the computation delay included."""
        own = np.full(plant.shape, plant.delay) / (self.sample_time if plant.continuous else 1.0)
        return own + self.controller.computation_delay * (np.arange(self.columns) < self.inputs)
