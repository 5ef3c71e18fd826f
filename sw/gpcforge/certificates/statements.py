"""What a certificate says in words: its region, what it assumes, and what rounding can change."""

from typing import Any

import numpy as np

from gpcforge.core.design import Design
from gpcforge.worst_case.proof import Proof
from gpcforge.worst_case.region import Region

_WITHIN = "Every history, of any length, whose signals stay within these [low, high] pairs"
_NEAR = ", and whose measured outputs stay within `disturbance` of the model's one-step predictions"


def described(region: Region) -> dict[str, Any]:
    signals, near = region.qp.signals, "" if region.disturbance is None else _NEAR
    y, w = np.split(region.sample + np.r_[signals.y0, signals.w0][:, None], [signals.measurements])
    return {
        "description": f"{_WITHIN}{near}.",
        "y": y.tolist(),
        "w": w.tolist(),
        "u": (region.inputs + signals.u0[:, None]).tolist(),
        "du": region.moves.tolist(),
        "disturbance": None if region.disturbance is None else region.disturbance.tolist(),
    }


def assumptions(design: Design, region: Region, proof: Proof | None) -> list[str]:
    found = [
        "The core is idle when a sample arrives, and its move is taken at once.",
        "The RTL takes the golden model's cycles. The witness checks that on one history.",
    ]
    if region.disturbance is not None:
        sizes = ", ".join(f"{size:g}" for size in region.disturbance)
        found.append(
            f"Each measured output stays within its disturbance ({sizes}) of the model's one-step "
            "prediction. The core does not check that. A sample that breaks it, or follows one that does, "
            "may take longer."
        )
    if design.loadable:
        found.append("The parameters are those of this spec. A load needs a certificate of its own.")
    if proof is None:
        return [
            "This is not a proof: an input that was not drawn may take longer.",
            "The levels hold for inputs that are distributed as the sampled ones are.",
            *found,
        ]
    found += [
        "No inner word saturates. A sample in which one does reports `range`, and may miss the tolerance.",
        "A move that passes the solver's optimality test is within tolerance, as checked on random inputs.",
    ]
    if design.datapath.polygons:
        found.append("The polygon check takes all of its tries, and does not flag the move `capped`.")
    found += proof.assumptions
    if not proof.covers_rounding:
        found.append("The solver decides as it would in exact arithmetic, with the hardware's margins.")
    return found


def rounding(proof: Proof | None) -> dict[str, Any]:
    if proof is None:
        effect = "The samples ran on the integer golden model, so their cycles include all rounding."
    elif proof.method == "constant":
        effect = "Nothing: the solver takes the same cycles on every input."
    elif proof.covers_rounding:
        effect = (
            "Nothing: the branches overlap by a bound on all rounding in the predictor, the front and the "
            "solver, so every path that the integers can take was followed."
        )
    else:
        effect = (
            "Where a comparison is within rounding of a tie, the hardware may take a path that was not "
            "followed, and that path may be longer. No sampled input took longer on the integer model."
        )
    return {"covered": proof is None or proof.covers_rounding, "can_change": effect}
