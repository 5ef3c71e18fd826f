"""The orthogonal solver's decisions on affine forms, depth first. ``paths`` prepares what they need."""

from typing import NamedTuple

import numpy as np

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.compiled import compiled
from gpcforge.solvers.active_set.orthogonal.model import fullest_lane
from gpcforge.solvers.active_set.proof.feasibility import find_point, normalise, workspace

# A node's counters. A step that is being tried asks a QUESTION of each fence; question 0 is whether it flips.
PHASE, CUTS, CYCLES, ITERATIONS, ROW, WAY, FLIPS, QUESTION, COUNTERS = range(9)
SELECTING, TRYING, SOLVED, ITERATION_CAP, CYCLE_CAP = range(5)  # its phases; it has ended from SOLVED on
SEGMENT, CROSSED = range(2)  # what it knows of each row


class Nodes(NamedTuple):
    """A stack of cells, each with the solver's state in it. The first axis is the node.

    Members
    -------
    cuts : the forms that are at least zero in the cell, beside the outline's.
    values : forms, as last kept.
    """

    counters: Ints
    rows: Ints
    tableau: Floats
    values: Floats
    points: Floats
    cuts: Floats


class Rules(NamedTuple):
    """The solver's constants. Members are named as in ``Orthogonal``, in the values' steps.

    Members
    -------
    classes, successors : a violated row wins over those of a later class. With ``successors``, one that
        follows no active row is a class later.
    change, blocked : the cycles of a pass; and of one that is given up, by the fullest lane's active rows.
    mirrored : each path has a mirror image, so the first change need only go up.
    """

    ends: Floats
    fences: Floats
    longest: Floats
    hard: Bools
    slack: float
    previous: Ints
    classes: Ints
    successors: bool
    least_pivot: float
    lanes: int
    change: int
    blocked: Ints
    iteration_cap: int
    deadline: int
    inset: float
    mirrored: bool


def room_needed(rows: int) -> int:
    """The most nodes that one node adds to the stack, or cuts to its cell."""
    return 4 * rows + 4


@compiled
def follow(
    nodes: Nodes, top: int, rules: Rules, outline: Floats, floor: int, limit: int, room: int
) -> tuple[int, int, int]:
    """Expands the nodes ``1..top``, the last first. Returns the new top, the expansions and the paths ended.

    It stops after ``limit`` expansions, where ``room`` is lacking, or with a path on top that has reached a
    cap or takes ``floor`` cycles. Node 0 is the one at work.
    """
    counters, rows, size = nodes.counters, nodes.values.shape[1], nodes.values.shape[2]
    work, forms = workspace(size), np.zeros((4 * rows + 2, size))
    listed, expanded, ended = np.zeros((3, 2 * rows), dtype=np.int64), 0, 0
    while top > 0:
        if counters[top, PHASE] >= SOLVED:
            if counters[top, PHASE] > SOLVED or counters[top, CYCLES] >= floor:
                break
            top, ended = top - 1, ended + 1
            continue
        if (
            expanded == limit
            or top + room > len(counters)
            or counters[top, CUTS] + room > nodes.cuts.shape[1]
        ):
            break
        _copy(nodes, top, 0)
        if counters[0, PHASE] == SELECTING:
            top = _select(nodes, top - 1, rules, outline, work, forms, listed)
        else:
            top = _try(nodes, top - 1, rules, outline, work, forms, listed)
        expanded += 1
    return top, expanded, ended


@compiled
def _select(
    nodes: Nodes, top: int, rules: Rules, outline: Floats, work: Floats, forms: Floats, listed: Ints
) -> int:
    """A node for each row that can be selected, and one for the answer."""
    counters, cuts, values, segments = nodes.counters, nodes.cuts[0], nodes.values[0], nodes.rows[0, SEGMENT]
    point, own, count = forms[-1], counters[0, CUTS], 0
    # Most fences cannot be passed anywhere in the cell, and need no cut.
    for row in range(len(values)):
        for upper in range(2):
            fence, way = rules.fences[row, segments[row] + 2, upper], 2 * upper - 1
            if segments[row] % 2 == 0 and np.isfinite(fence):
                _excess(forms, count, values, row, fence, way)
                _cut(cuts, own, forms, count, 1.0, count, 0.0, rules.inset)
                _assign(point, nodes.points[0])
                if find_point(cuts, own + 1, outline, point, work):
                    late = rules.successors and segments[rules.previous[row]] != way
                    listed[0, count], listed[1, count], listed[2, count] = row, way, rules.classes[row] + late
                    count += 1

    # Nor does a row that never wins.
    winners, points = 0, forms[2 * len(values) :]
    wins = np.zeros(count, dtype=np.bool_)
    for index in range(count):
        _assign(points[winners], nodes.points[0])
        total = _cut_lead(cuts, own, forms, listed[2], count, index, rules.inset)
        wins[index] = count == 1 or find_point(cuts, total, outline, points[winners], work)
        winners += wins[index]
    for place, winner in enumerate(np.flatnonzero(wins)):
        _assign(forms[place], forms[winner])
        for field in range(3):
            listed[field, place] = listed[field, winner]

    for index in range(winners):
        if rules.mirrored and counters[0, ITERATIONS] == 0 and listed[1, index] < 0:
            continue
        top += 1
        _copy(nodes, 0, top)
        _assign(nodes.points[top], points[index])
        counters[top, CUTS] = _cut_lead(nodes.cuts[top], own, forms, listed[2], winners, index, rules.inset)
        counters[top, ROW], counters[top, WAY] = listed[0, index], listed[1, index]
        _begin_try(counters, top, rules)
    for index in range(winners):
        _cut(cuts, own + index, forms, index, -1.0, index, 0.0, rules.inset)
    if find_point(cuts, own + winners, outline, nodes.points[0], work):
        counters[0, CUTS], counters[0, PHASE], top = own + winners, SOLVED, top + 1
        _copy(nodes, 0, top)
    return top


@compiled
def _cut_lead(
    cuts: Floats, place: int, forms: Floats, classes: Ints, count: int, index: int, inset: float
) -> int:
    """Where ``index`` is the most violated of its class, and no earlier class is. Returns the cuts."""
    for other in range(count):
        if classes[other] <= classes[index]:
            mine, theirs = 1.0 * (classes[other] == classes[index]), -1.0 * (other != index)
            _cut(cuts, place, forms, index, mine, other, theirs, inset)
            place += 1
    return place


@compiled
def _try(
    nodes: Nodes, top: int, rules: Rules, outline: Floats, work: Floats, forms: Floats, listed: Ints
) -> int:
    """Asks whether the step flips, and which active rows it carries past a fence. Then takes it, or drops."""
    counters, cuts, values, tableau = nodes.counters, nodes.cuts[0], nodes.values[0], nodes.tableau[0]
    row, way, segments, last = counters[0, ROW], counters[0, WAY], nodes.rows[0, SEGMENT], values.shape[1] - 1
    length, asked, point = 0, 1, forms[-1]  # two of the forms
    _excess(forms, length, values, row, rules.ends[row, segments[row] + 2, (way + 1) // 2], way)
    forms[length] /= max(tableau[row, row], rules.least_pivot)
    for question in range(counters[0, QUESTION], 2 * len(values) + 1):
        other, upper = divmod(max(question - 1, 0), 2)
        side = 2 * upper - 1
        if question == 0:
            _assign(forms[asked], forms[length])
            forms[asked, last] -= rules.longest[row]
            if tableau[row, row] < rules.least_pivot:  # the hardware calls the row dependent
                counters[0, FLIPS] = 1
                continue
        elif segments[other] % 2 and np.isfinite(rules.fences[other, segments[other] + 2, upper]):
            _excess(forms, asked, values, other, rules.fences[other, segments[other] + 2, upper], side)
            slope = side * way * tableau[other, row]
            if counters[0, FLIPS]:
                forms[asked, last] -= slope * rules.longest[row]
            else:
                for i in range(last + 1):
                    forms[asked, i] -= slope * forms[length, i]
        else:
            continue
        own = counters[0, CUTS]
        _assign(point, nodes.points[0])
        _cut(cuts, own, forms, asked, 1.0, asked, 0.0, rules.inset)
        if not find_point(cuts, own + 1, outline, point, work):
            continue
        _cut(cuts, own, forms, asked, -1.0, asked, 0.0, rules.inset)
        answering = 0
        if find_point(cuts, own + 1, outline, nodes.points[0], work):
            counters[0, CUTS], top = own + 1, top + 1
            _copy(nodes, 0, top)
            _assign(nodes.points[top], point)
            _cut(nodes.cuts[top], own, forms, asked, 1.0, asked, 0.0, rules.inset)
            counters[top, QUESTION], answering = question + 1, top
        if question == 0:
            counters[answering, FLIPS] = 1
        else:
            nodes.rows[answering, CROSSED, other] = side

    counters[0, CYCLES] += rules.change
    if nodes.rows[0, CROSSED].any():
        return _drop(nodes, top, rules, outline, work, forms, listed)
    counters[0, PHASE] = SELECTING
    if not counters[0, FLIPS]:
        forms[length] *= way
        _pivot(nodes, 0, rules, row, way, forms[length], -1.0)
    elif rules.hard[row]:  # the hard limits conflict, unless it is by no more than the slack
        end, own = rules.ends[row, 2, (way + 1) // 2], counters[0, CUTS]
        _excess(forms, asked, values, row, end + way * rules.slack, way)
        _cut(cuts, own, forms, asked, -1.0, asked, 0.0, rules.inset)
        _assign(point, nodes.points[0])
        if find_point(cuts, own + 1, outline, point, work):
            counters[0, CUTS], top = own + 1, top + 1
            _copy(nodes, 0, top)
            _assign(nodes.points[top], point)
            nodes.values[top, row], counters[top, ITERATIONS] = 0.0, counters[0, ITERATIONS] + 1
            nodes.values[top, row, last] = end
            _cut(cuts, own, forms, asked, 1.0, asked, 0.0, rules.inset)
            if not find_point(cuts, own + 1, outline, nodes.points[0], work):
                return top
        counters[0, PHASE] = SOLVED
    else:
        for other in range(len(values)):
            values[other, last] -= way * tableau[other, row] * rules.longest[row]
        segments[row] += 2 * way
        counters[0, ITERATIONS] += 1
    _copy(nodes, 0, top + 1)
    return top + 1


@compiled
def _drop(
    nodes: Nodes, top: int, rules: Rules, outline: Floats, work: Floats, forms: Floats, listed: Ints
) -> int:
    """A node for each row that can block the step first."""
    counters, cuts, values, tableau = nodes.counters, nodes.cuts[0], nodes.values[0], nodes.tableau[0]
    segments, crossed, added = nodes.rows[0, SEGMENT], nodes.rows[0, CROSSED], counters[0, ROW]
    counters[0, CYCLES] += rules.blocked[fullest_lane(segments, rules.lanes)]
    count, own, point = 0, counters[0, CUTS], forms[-1]
    for row in range(len(values)):
        way = crossed[row]
        if way:
            _excess(forms, count, values, row, rules.ends[row, segments[row] + 2, (way + 1) // 2], way)
            listed[0, count], listed[1, count], crossed[row] = row, way, 0
            count += 1
    for index in range(count):
        row, way, counters[0, CUTS] = listed[0, index], listed[1, index], own
        for other in range(count):
            if other != index:  # the least room over slope, by cross products
                mine, theirs = abs(tableau[listed[0, other], added]), -abs(tableau[row, added])
                _cut(cuts, counters[0, CUTS], forms, index, mine, other, theirs, rules.inset)
                counters[0, CUTS] += 1
        _assign(point, nodes.points[0])
        if count == 1 or find_point(cuts, counters[0, CUTS], outline, point, work):
            top += 1
            _copy(nodes, 0, top)
            _assign(nodes.points[top], point)
            _pivot(nodes, top, rules, row, way, forms[index] * (-way / tableau[row, row]), 1.0)
            _begin_try(counters, top, rules)
    return top


@compiled
def _pivot(nodes: Nodes, at: int, rules: Rules, row: int, way: int, step: Floats, sign: float) -> None:
    """Moves the values by ``sign * step`` along the row's column, and sweeps the tableau on that row."""
    counters, values, tableau, rows = nodes.counters, nodes.values[at], nodes.tableau[at], nodes.rows[at]
    pivot = tableau[row, row]
    for other in range(len(values)):
        if other != row:
            entry = tableau[other, row]
            for i in range(len(step)):
                values[other, i] += sign * entry * step[i]
            share = entry / pivot
            for j in range(len(values)):
                tableau[other, j] -= share * tableau[row, j]
            tableau[other, row] = entry / abs(pivot)
    for other in range(len(values)):
        tableau[row, other] = tableau[other, row]
    tableau[row, row] = -1 / pivot
    rows[SEGMENT, row] += way
    _assign(values[row], step)
    values[row, -1] += rules.ends[row, rows[SEGMENT, row] + 2, (1 - way) // 2]
    counters[at, ITERATIONS] += 1


@compiled
def _begin_try(counters: Ints, at: int, rules: Rules) -> None:
    counters[at, PHASE], counters[at, QUESTION], counters[at, FLIPS] = TRYING, 0, 0
    if counters[at, ITERATIONS] >= rules.iteration_cap:
        counters[at, PHASE] = ITERATION_CAP
    elif counters[at, CYCLES] - 1 >= rules.deadline:
        counters[at, PHASE] = CYCLE_CAP


@compiled
def _excess(forms: Floats, place: int, values: Floats, row: int, end: float, way: int) -> None:
    """How far the row's value lies past ``end``, going that way."""
    for i in range(values.shape[1]):
        forms[place, i] = way * values[row, i]
    forms[place, -1] -= way * end


@compiled
def _cut(
    cuts: Floats, place: int, forms: Floats, one: int, a: float, other: int, b: float, inset: float
) -> None:
    for i in range(forms.shape[1]):
        cuts[place, i] = a * forms[one, i] + b * forms[other, i]
    normalise(cuts, place, inset)


@compiled
def _assign(target: Floats, source: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@compiled
def _copy(nodes: Nodes, source: int, target: int) -> None:
    for i in range(COUNTERS):
        nodes.counters[target, i] = nodes.counters[source, i]
    _assign(nodes.points[target], nodes.points[source])
    _assign(nodes.rows[target].ravel(), nodes.rows[source].ravel())
    _assign(nodes.tableau[target].ravel(), nodes.tableau[source].ravel())
    _assign(nodes.values[target].ravel(), nodes.values[source].ravel())
    _assign(nodes.cuts[target].ravel(), nodes.cuts[source, : nodes.counters[source, CUTS]].ravel())
