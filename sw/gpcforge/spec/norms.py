"""Norm limits as polygons inscribed in their circles, sum limits as single sides, and the checks on them."""

from collections.abc import Iterator

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.spec.counts import count_problems
from gpcforge.spec.linear import hard_sides
from gpcforge.spec.model import NormLimit, Spec
from gpcforge.spec.moves import move_counts
from gpcforge.spec.values import per_channel, per_channel_pairs

MAX_NORM_ROWS = 4000
MAX_NORMS = 128


def polygon_sides(spec: Spec) -> tuple[Floats, Floats]:
    """Every polygon's unit normals, and the ``[low, high]`` of each one's product with the absolute input."""
    norms = [(norm, norm.inputs) for norm in spec.limits.norm if norm.inputs]
    normals, bounds = _polygons(norms, spec.inputs)
    for limit in spec.limits.sum or ():
        weights = per_channel(limit.weights, spec.inputs)
        length = np.linalg.norm(weights)
        normals = np.vstack([normals, weights / length])
        bounds = np.vstack([bounds, [-np.inf, limit.max / length]])
    return normals, bounds


def input_sides(spec: Spec) -> tuple[Floats, Floats, Floats]:
    """Every hard side, as ``hard_sides`` gives them: the polygons', then those of the linear limits."""
    (normals, bounds), (on_inputs, on_moves, ends) = polygon_sides(spec), hard_sides(spec)
    return np.vstack([normals, on_inputs]), np.vstack([0 * normals, on_moves]), np.vstack([bounds, ends])


def deepest_input(spec: Spec) -> Floats | None:
    """The input at rest that lies most tolerances inside every side; none unless that is one or more."""
    from scipy.optimize import linprog  # slow to load, and few specs come this far

    (normals, _, bounds), unit = input_sides(spec), per_channel(spec.solver.tolerance, spec.inputs)
    room = _input_room(spec)
    on_inputs, free = normals.any(axis=1), np.ptp(room, axis=1) > 0
    rows = np.vstack([normals[on_inputs], np.eye(spec.inputs)[free]]) * unit
    rows, ends = np.vstack([rows, -rows]), np.vstack([bounds[on_inputs], room[free]])
    ends, lengths = np.r_[ends[:, 1], -ends[:, 0]], np.linalg.norm(rows, axis=1)
    closed = np.isfinite(ends)
    found = linprog(
        -np.eye(spec.inputs + 1)[-1],
        np.c_[rows / lengths[:, None], np.ones(len(rows))][closed],
        (ends / lengths)[closed],
        bounds=[*(room / unit[:, None]), (0, np.max(np.ptp(room, axis=1) / unit))],
    )
    return found.x[:-1] * unit if found.success and found.x[-1] >= 1 else None


def _input_room(spec: Spec) -> Floats:
    ranges = per_channel_pairs(spec.ranges.u, spec.inputs)
    return np.clip(per_channel_pairs(spec.limits.u, spec.inputs), ranges[:, :1], ranges[:, 1:])


def state_polygon_sides(spec: Spec) -> tuple[Floats, Floats]:
    """As ``polygon_sides``, over the states."""
    norms = [(norm, norm.states) for norm in spec.limits.norm if norm.states]
    return _polygons(norms, len(spec.plant.a or ()))


def _polygons(norms: list[tuple[NormLimit, tuple[int, int]]], size: int) -> tuple[Floats, Floats]:
    polygons = [_sides(norm, pair, size) for norm, pair in norms]
    return (
        np.vstack([np.zeros((0, size)), *(normals for normals, _ in polygons)]),
        np.vstack([np.zeros((0, 2)), *(bounds for _, bounds in polygons)]),
    )


def _sides(norm: NormLimit, pair: tuple[int, int], size: int) -> tuple[Floats, Floats]:
    paired = norm.sides % 2 == 0  # opposite sides share a row
    angles = np.pi * (2 * np.arange(norm.sides // 2 if paired else norm.sides) + 1) / norm.sides
    normals = np.zeros((len(angles), size))
    normals[:, np.array(pair) - 1] = np.column_stack([np.cos(angles), np.sin(angles)])
    normals[np.abs(normals) < 1e-12] = 0
    distance = norm.max * np.cos(np.pi / norm.sides)
    return normals, np.tile([-distance if paired else -np.inf, distance], (len(angles), 1))


def norm_rows(spec: Spec) -> int:
    moves = move_counts(spec)
    return int(((polygon_sides(spec)[0] != 0) * moves).max(axis=1).sum())


def norm_problems(spec: Spec) -> Iterator[tuple[str, str]]:
    if len(spec.limits.norm) > MAX_NORMS:
        yield "limits.norm", f"there are {len(spec.limits.norm)} entries; use at most {MAX_NORMS}"
    for number, norm in enumerate(spec.limits.norm, 1):
        if (norm.inputs is None) == (norm.states is None):
            yield f"limits.norm[{number}].inputs", "name the circle's two signals, as either inputs or states"
        if norm.inputs and max(norm.inputs) > spec.inputs:
            yield (
                f"limits.norm[{number}].inputs",
                f"there is no input {max(norm.inputs)}, as the plant has {spec.inputs}; "
                "name two of its inputs, or bound a single one with limits.u",
            )
    sums = spec.limits.sum or ()
    if len(sums) > MAX_NORMS:
        yield "limits.sum", f"there are {len(sums)} entries; use at most {MAX_NORMS}"
    for number, limit in enumerate(sums, 1):
        yield from count_problems(f"limits.sum[{number}].weights", limit.weights, spec.inputs, "input")
        if not np.linalg.norm(limit.weights):
            yield f"limits.sum[{number}].weights", "every weight is zero; make at least one positive"
    key = "limits.norm" if any(norm.inputs for norm in spec.limits.norm) else "limits.sum"
    normals, bounds = polygon_sides(spec)
    rows = norm_rows(spec)
    if rows > MAX_NORM_ROWS:
        yield (
            key,
            f"that is {rows} rows over the control horizon; use fewer sides, for at most {MAX_NORM_ROWS}",
        )
    if not _meets(normals, bounds, _input_room(spec)):
        yield key, "no input within limits.u and ranges.u keeps this limit; raise max, or widen them"


def _meets(normals: Floats, bounds: Floats, box: Floats) -> bool:
    nearest = normals @ np.clip(0, *box.T)
    if np.all((nearest >= bounds[:, 0]) & (nearest <= bounds[:, 1])):
        return True
    # Imported here because it is slow to load, and few specs come this far.
    from scipy.optimize import linprog

    unit, paired = np.abs(box[normals.any(axis=0)]).max(), np.isfinite(bounds[:, 0])
    sides, distances = np.vstack([normals, -normals[paired]]), np.r_[bounds[:, 1], -bounds[paired, 0]]
    return bool(linprog(np.zeros(len(box)), sides, distances / unit, bounds=box / unit).success)
