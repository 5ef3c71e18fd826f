"""DMC's model ends at the model horizon, so the plant must settle, and should have done so by then."""

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.plants import measured_length, output_models, step_responses
from gpcforge.plants.roots import roots_of
from gpcforge.spec import Spec
from gpcforge.spec.doubts import spec_warnings
from gpcforge.spec.messages import refusal
from gpcforge.spec.values import MAX_MODEL_HORIZON, per_channel

SETTLED = 0.02  # of a response's peak


def model_horizons(spec: Spec) -> Ints:
    """For each output. A measured response is by default kept whole."""
    predictions = per_channel(spec.controller.prediction_horizon, spec.outputs)
    lengths = per_channel(spec.controller.model_horizon, spec.outputs)
    if spec.controller.model_horizon is None:
        lengths = np.maximum(predictions, min(measured_length(spec, spec.plant), MAX_MODEL_HORIZON))
    return lengths.astype(np.int64)


def require_stable(spec: Spec) -> None:
    if spec.plant.kind == "step":
        for output, responses in enumerate(np.array(spec.plant.response), 1):
            if _ramps(responses):
                raise refusal(
                    spec.source,
                    "plant.file",
                    f"output {output} does not slow down by the end of its response, and DMC needs a plant "
                    "that settles; record for longer, or use GPC on a model of the plant",
                )
        return
    for output, model in enumerate(output_models(spec, spec.plant), 1):
        radius = np.abs(roots_of(model.den)).max(initial=0)
        integrating = abs(model.den.sum()) <= 4 * np.finfo(float).eps * np.abs(model.den).sum()
        if radius > 1 - 1e-9 or integrating:
            fault = "is unstable" if radius > 1 + 1e-6 else "integrates or oscillates for ever"
            raise refusal(
                spec.source,
                "controller.kind",
                f'DMC needs a stable plant, but output {output} {fault}; use kind = "gpc"',
            )


def model_warnings(spec: Spec) -> tuple[str, ...]:
    """Doubts about a valid spec and its model. Each text starts with its key."""
    return spec_warnings(spec) + (_unsettled(spec) if spec.controller.kind == "dmc" else ())


def _unsettled(spec: Spec) -> tuple[str, ...]:
    lengths, measured = model_horizons(spec), spec.plant.kind == "step"
    known = measured_length(spec, spec.plant) if measured else max(2 * int(lengths.max()), MAX_MODEL_HORIZON)
    warnings = []
    for output, (responses, length) in enumerate(zip(step_responses(spec, known), lengths, strict=True), 1):
        # Noise is no sign of an unsettled response, and third differences show little else.
        noise = np.median(np.abs(np.diff(responses, 3)), axis=1) / 3 if measured and known > 20 else 0
        band = (SETTLED * np.abs(responses).max(axis=1) + 6 * noise)[:, None]
        moving = np.flatnonzero((np.abs(responses - responses[:, -1:]) > band).any(axis=0))
        needed = int(moving.max(initial=-1)) + 2
        cut_short = needed > 0.8 * known and known > 5
        if measured and cut_short:
            warnings.append(
                f"plant.file: output {output} is still moving at the end of its response, "
                "so the model's gain is wrong; record for longer"
            )
        elif needed > length:
            too_slow = cut_short or needed > MAX_MODEL_HORIZON
            warnings.append(
                f"controller.model_horizon: output {output} has not settled within {SETTLED:.0%} after "
                f"{length} samples, so the predictions will jump; "
                + ("sample more slowly" if too_slow else f"use at least {needed}")
            )
    return tuple(warnings)


def _ramps(responses: Floats) -> bool:
    """Whether one of an output's responses climbs as fast in its last quarter as in the one before."""
    if responses.shape[1] < 8:
        return False
    size = responses.shape[1] // 4
    earlier, later = np.diff(responses[:, -3 * size :].reshape(-1, 3, size).mean(axis=2)).T
    large = np.abs(later) > 0.15 * np.abs(responses).max(axis=1)
    # A response that begins late has not climbed before at all.
    steady = (earlier * later > 0) & (np.abs(later) >= 0.97 * np.abs(earlier))
    begun = np.abs(responses[:, -2 * size]) > 0.02 * np.abs(responses).max(axis=1)
    return bool(np.any(large & steady & begun))
