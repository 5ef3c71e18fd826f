"""A spec's plants as discrete state space, for simulation."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import block_array, csr_array

from gpcforge.arrays import Floats
from gpcforge.plants.joint import joint_realisation
from gpcforge.plants.lines import line_lengths, with_input_lines
from gpcforge.plants.polynomials import OutputModel, output_models
from gpcforge.plants.responses import measured_length, measured_responses
from gpcforge.plants.statespace import minimal
from gpcforge.spec import Spec
from gpcforge.spec.model import PlantSpec
from gpcforge.spec.values import per_channel

_FEW_STATES = 12


@dataclass(frozen=True)
class Plant:
    """A sampled linear plant about its operating point.

    ``x(k+1) = a x(k) + b (u(k) - u0) + e (d(k) - d0)`` and ``y(k) = y0 + c x(k)``, dead time included.

    No mode but a delay is out of the inputs' reach or the outputs' sight.
    A measured response has a state for each sample, so its ``a`` is sparse.
    """

    a: Floats | csr_array
    b: Floats
    c: Floats
    u0: Floats
    y0: Floats
    e: Floats

    def advance(self, x: Floats, u: Floats, extras: Floats) -> Floats:
        """The next state, from deviations. ``extras`` starts with ``d``. Leading axes are a batch."""
        return (self.a @ x.T + self.b @ u.T).T + extras[..., : self.e.shape[1]] @ self.e.T


def model_plant(spec: Spec, late: float = 0) -> Plant:
    """The plant that the controller is designed for. Its inputs change ``late`` into each sample."""
    return _realise(spec, spec.plant, "plant", late)


def true_plant(spec: Spec, late: float = 0) -> Plant:
    """The plant that the scenario runs: ``[scenario.plant]``, or else the model."""
    if spec.scenario.plant is None:
        return model_plant(spec, late)
    return _realise(spec, spec.scenario.plant, "scenario.plant", late)


def _realise(spec: Spec, plant: PlantSpec, key: str, late: float) -> Plant:
    a: Floats | csr_array
    if plant.kind == "step":
        a, b, c = _blended(*_shift_register(spec, plant), spec.inputs, late)
    elif _is_large(spec, plant):
        (a, b, c), unit = plant.matrices(), spec.sample_time if plant.continuous else 1.0
        a, b, c = with_input_lines(spec, plant, *minimal(a * unit, b * unit, c), late)
    else:
        if plant.continuous and late:
            added = late * spec.sample_time * (np.arange(spec.columns) < spec.inputs)
            delays = np.full(plant.shape, plant.delay) + added
            plant, late = plant.model_copy(update={"delay": tuple(map(tuple, delays.tolist()))}), 0
        models = output_models(spec, plant, key)
        a, b, c = _blended(
            *(joint_realisation(spec, plant, models) or _side_by_side(models)), spec.inputs, late
        )
    return Plant(
        a=a,
        b=np.ascontiguousarray(b[:, : spec.inputs]),
        e=b[:, spec.inputs :],
        c=c,
        u0=per_channel(spec.plant.u0 if plant.u0 is None else plant.u0, spec.inputs),
        y0=per_channel(spec.plant.y0 if plant.y0 is None else plant.y0, spec.outputs),
    )


def _blended(
    a: Floats | csr_array, b: Floats, c: Floats, inputs: int, late: float
) -> tuple[Floats | csr_array, Floats, Floats]:
    """A discrete model knows only whole samples, so it gets each input's mean over one."""
    if not late:
        return a, b, c
    joint = csr_array(
        block_array([[csr_array(a), csr_array(late * b[:, :inputs])], [None, csr_array((inputs, inputs))]])
    )
    drive = np.vstack([b * (1 - late * (np.arange(b.shape[1]) < inputs)), np.eye(inputs, b.shape[1])])
    return joint if isinstance(a, csr_array) else joint.toarray(), drive, np.pad(c, ((0, 0), (0, inputs)))


def _is_large(spec: Spec, plant: PlantSpec) -> bool:
    """Whether it stays in state space, because polynomials of its order would blur its poles."""
    return (
        plant.kind == "ss"
        and spec.controller.kind in ("mpc", "mpct")
        and len(plant.matrices()[0]) > _FEW_STATES
        and np.allclose(spec.dead_times(plant), line_lengths(spec, plant), rtol=0, atol=1e-9)
    )


def _side_by_side(models: list[OutputModel]) -> tuple[Floats, Floats, Floats]:
    """For outputs that share no mode."""
    blocks = [_observer_form(model) for model in models]
    return (
        block_diag(*(block for block, _ in blocks)),
        np.vstack([drive for _, drive in blocks]),
        block_diag(*(np.eye(1, len(block)) for block, _ in blocks)),
    )


def _observer_form(model: OutputModel) -> tuple[Floats, Floats]:
    """One output's ``a`` and ``b``. The output is the first state and sees every mode, so none can hide."""
    order = max(2, len(model.den), *(len(num) for num in model.nums)) - 1
    a = np.eye(order, k=1)
    a[: len(model.den) - 1, 0] = -model.den[1:]
    return a, np.column_stack([np.pad(num[1:], (0, order + 1 - len(num))) for num in model.nums])


def _shift_register(spec: Spec, plant: PlantSpec) -> tuple[csr_array, Floats, Floats]:
    """Each output's states hold what the past inputs add to it now, a sample later, and so on."""
    length, outputs = measured_length(spec, plant), plant.shape[0]
    pulses = np.diff(measured_responses(spec, plant, length), prepend=0)
    size = outputs * length
    fed = np.flatnonzero(np.arange(1, size + 1) % length)
    a = csr_array((np.ones(len(fed)), (fed, fed + 1)), shape=(size, size))
    c = np.zeros((outputs, size))
    c[:, ::length] = np.eye(outputs)
    return a, np.vstack([output.T for output in pulses]), c
