"""Limits on the products of a spec's sizes, checked before anything of that size is allocated."""

from collections.abc import Iterator

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.spec.model import PlantSpec, Spec
from gpcforge.spec.moves import move_counts, moves_key
from gpcforge.spec.norms import norm_rows
from gpcforge.spec.state_space import state_rows
from gpcforge.spec.values import MAX_MODEL_HORIZON, per_channel, polynomial_at

MAX_PLANT_STATES = 4000
MAX_STATES = 64_000
MAX_MOVES_BY_ROWS = 2_000_000
MAX_STATES_BY_ROWS = 8_000_000
MAX_SIGNAL_VALUES = 20_000_000

_MAX_PLAN_VALUES = {"mpc": 125_000_000, "mpct": 40_000_000}  # about 2 GB, with the copies that each makes


def size_problems(spec: Spec) -> Iterator[tuple[str, str]]:
    for key, plant in (("plant", spec.plant), ("scenario.plant", spec.scenario.plant)):
        if plant is not None and plant.kind != "step":
            states = plant_states(plant, spec.sample_time)
            if states > MAX_PLANT_STATES:
                yield (
                    key,
                    f"orders and dead times come to {states:,.0f} states over all outputs; "
                    f"sample more slowly or reduce the order, for at most {MAX_PLANT_STATES:,}",
                )
    moves = move_counts(spec).sum()
    horizons = per_channel(spec.controller.prediction_horizon, spec.outputs)
    rows = 2 * moves + horizons.sum() + norm_rows(spec) + state_rows(spec)
    rows += len(spec.limits.linear or ()) * horizons.max()
    sides = {"u": moves, "du": moves, "y": horizons.sum()}
    rows += sum(sides[kind] for kind in spec.limits.adjustable or ())
    if moves * rows > MAX_MOVES_BY_ROWS:
        yield (
            moves_key(spec),
            f"{moves:,.0f} moves by {rows:,.0f} rows is too large a QP; "
            f"shorten the horizons, for a product of at most {MAX_MOVES_BY_ROWS:,}",
        )
    states = predictor_states(spec)
    most = min(MAX_STATES, MAX_STATES_BY_ROWS // rows)
    if states > most:
        yield (
            "controller.model_horizon" if spec.controller.kind == "dmc" else "controller.prediction_horizon",
            f"the predictor has {states:,.0f} states, and {rows:,.0f} rows allow at most {most:,.0f}; "
            "shorten the horizons, or sample more slowly",
        )
    steps = MAX_SIGNAL_VALUES // (spec.outputs + spec.inputs)
    if spec.scenario.steps > steps:
        yield "scenario.steps", f"that is too long for so many channels; use at most {steps:,}"


def state_plan_problems(spec: Spec, states: int, variables: int) -> Iterator[tuple[str, str]]:
    """MPC keeps each predicted state and input as a function of ``variables``."""
    horizon, most = int(np.max(spec.controller.prediction_horizon)), _MAX_PLAN_VALUES[spec.controller.kind]
    if (values := horizon * (states + spec.inputs) * variables) > most:
        yield (
            "controller.prediction_horizon",
            f"predicting {states:,} states over {horizon:,} samples takes {values:,} coefficients, and the "
            f"most is {most:,}; shorten the horizons, or sample more slowly",
        )


def plant_states(plant: PlantSpec, sample_time: float) -> float:
    return _lags(plant, sample_time).max(axis=1).sum()


def predictor_states(spec: Spec) -> float:
    horizons = per_channel(spec.controller.prediction_horizon, spec.outputs)
    return _memory(spec, horizons) + spec.controller.preview * spec.outputs * horizons.max()


def _lags(plant: PlantSpec, sample_time: float) -> Floats:
    """A bound on how far back each channel's difference equation reads, as ``[output, input]``."""
    outputs, inputs = plant.shape
    orders = [len(plant.a or ())] * outputs
    if plant.kind == "tf":
        dens = [{tuple(plant.transfer_function(i, j)[1]) for j in range(inputs)} for i in range(outputs)]
        orders = [sum(len(den) - 1 for den in distinct) for distinct in dens]
    delays = np.full(plant.shape, plant.delay) / (sample_time if plant.continuous else 1)
    return np.ceil(delays) + np.array(orders)[:, None]


def _memory(spec: Spec, horizons: Floats) -> float:
    """A bound on the values that the predictor keeps."""
    controller, plant = spec.controller, spec.plant
    if controller.model_horizon is not None:
        return per_channel(controller.model_horizon, spec.outputs).sum()
    if plant.response is not None:
        length = len(plant.response[0][0]) + np.max(plant.delay)
        return np.maximum(horizons, min(length, MAX_MODEL_HORIZON)).sum()
    filters = {tuple(polynomial_at(controller.noise_filter, output)) for output in range(spec.outputs)}
    lags = np.maximum(_lags(plant, spec.sample_time), max(map(len, filters)) - 1)
    return lags.min(axis=1).sum() + len(filters) * lags.max(axis=0).sum()
