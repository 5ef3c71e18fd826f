"""Goldfarb and Idnani's method in integers. ``solvers.active_set.goldfarb_idnani`` has the mathematics.

A *line* is a constraint row or a move, and holds one vector and one value. An inactive line's vector is its
*residual*: the part of it that is orthogonal to the active rows. An active row's is its *dual vector*, whose
product with that row is 1 and with every other active row 0, and its value is its multiplier.

Each change takes one line's vector as its direction, and projects that out of all the others, or back in.
This is Gram and Schmidt's modified process, which never squares the problem's condition. A residual stays
within [-1, 1], so only the dual vectors and a few scalars need an exponent.
"""

from typing import NamedTuple

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.compiled import compiled
from gpcforge.fixed.limbs import OPEN
from gpcforge.solvers.active_set.orthogonal.arithmetic import (
    bit_length,
    cap_log,
    logarithm,
    negative_reciprocal,
    normalised,
    power,
    product,
    rounded,
    size,
    wrapped,
)
from gpcforge.solvers.active_set.orthogonal.words import (
    EXPONENT_BITS,
    GUARD,
    LEAST_MARGIN_BITS,
    LENGTH_BITS,
    LOG_BITS,
    NEVER_LOG,
    NOISE_BITS,
    WEIGHT_BITS,
    WEIGHTS,
    WHOLE_LENGTH,
)
from gpcforge.status import Status

ADD, FLIP, DROP = range(3)
LOW, HIGH = 0, 1
_OPTIMAL, _SOFTENED, _CAPPED, _RANGE = map(
    int, (Status.OPTIMAL, Status.SOFTENED, Status.CAPPED, Status.RANGE)
)


class Constants(NamedTuple):
    """Members are named as in ``Orthogonal``, or in ``PassTiming``.

    Members
    -------
    blocked : the cycles of a pass that is given up, by the active rows in the fullest lane.
    """

    matrix: Ints
    ends: Ints
    cap: Ints
    previous: Ints
    reciprocals: Ints
    blocked: Ints
    bits: int
    slope_bits: int
    width: int
    dot_multipliers: int
    update_multipliers: int
    lanes: int
    first_violated: bool
    successor_first: bool
    steepest_edge: bool
    dead_end: int
    slack_bits: int
    iteration_cap: int
    change: int


class Lines(NamedTuple):
    """What each line holds, and room for the work of one change.

    Members
    -------
    vectors, exponents : a line's vector is its row of mantissas, times two to its exponent.
    segments : as in ``goldfarb_idnani``, so an odd one is active.
    distances, bounded : ``[line, LOW or HIGH]``. Its value less that end of its segment, if it has one.
    lengths : its residual's squared length, roughly.
    direction : the changing line's vector, normalised.
    """

    vectors: Ints
    exponents: Ints
    segments: Ints
    distances: Ints
    bounded: Bools
    lengths: Ints
    direction: Ints


class Step(NamedTuple):
    """A change of ``row``, which leaves its segment by that ``end``. Exponents are powers of two.

    Members
    -------
    scale : the exponent of the direction.
    inverse, inverse_exponent, square_log : minus one over the direction's square, and the square's logarithm.
    error, factor, exponent : the row's multiplier changes by minus their product. A flip has no ``error``.
    log : the logarithm of that change's size.
    """

    kind: int
    row: int
    end: int
    scale: int
    inverse: int
    inverse_exponent: int
    square_log: int
    error: int
    factor: int
    exponent: int
    log: int


@compiled
def solve_all(given: Constants, free: Ints, halt: Bools, now: Ints, deadline: int) -> tuple[Ints, Ints]:
    """For each row of ``free``: the moves' lines, and what ``solve`` returns."""
    count, columns = given.matrix.shape
    lines = Lines(
        np.zeros((count, columns), np.int64),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros((count, 2), np.int64),
        np.zeros((count, 2), np.bool_),
        np.zeros(count, np.int64),
        np.zeros(columns, np.int64),
    )
    moves, endings = (
        np.zeros((len(free), count - len(given.cap)), np.int64),
        np.zeros((len(free), 4), np.int64),
    )
    for at in range(len(free)):
        for place, figure in enumerate(solve(given, lines, free[at], halt[at], now[at], deadline)):
            endings[at, place] = figure
        for move in range(moves.shape[1]):
            moves[at, move] = lines.distances[len(given.cap) + move, HIGH]
    return moves, endings


@compiled
def solve(
    given: Constants, lines: Lines, free: Ints, halt: bool, now: int, deadline: int
) -> tuple[int, int, int, int]:
    """The status, the changes, the cycle of the last verdict, and the bits of the longest value.

    ``now`` is the cycle of the first verdict.
    """
    longest, changes, margin_bits, waiting = _begin(given, lines, free), 0, LEAST_MARGIN_BITS, -1
    while longest <= given.width:
        row, end = _select(given, lines, margin_bits, waiting)
        if row < 0:
            return (_SOFTENED if _gives_way(given, lines) else _OPTIMAL), changes, now, longest
        if halt or changes == given.iteration_cap or now >= deadline:
            return _CAPPED, changes, now, longest

        step, waiting = _step_for(given, lines, row, end), -1
        blocker, end = (-1, 0) if step.kind == DROP else _first_to_block(given, lines, step)
        if blocker >= 0:
            now += given.blocked[fullest_lane(lines.segments, given.lanes)]
            step, waiting = _step_for(given, lines, blocker, end), row

        # A long step's rounding must not pass for a violation, or a tie would change rows to and fro.
        margin_bits = max(margin_bits, step.exponent + step.scale - given.bits)
        conflict = size(lines.distances[step.row, step.end]) >> given.slack_bits > 0
        longest, changes, now = max(longest, _take(given, lines, step)), changes + 1, now + given.change
        if step.log == NEVER_LOG and conflict:  # a hard row depends on active rows that cannot give way
            return given.dead_end, changes, now, longest
    return _RANGE, changes, now, longest


@compiled
def _begin(given: Constants, lines: Lines, free: Ints) -> int:
    """With no row active. Returns the bits of the longest value."""
    longest = 0
    for line in range(len(given.matrix)):
        lines.exponents[line], lines.segments[line], lines.lengths[line] = 0, 0, WHOLE_LENGTH
        for column in range(len(lines.direction)):
            lines.vectors[line, column] = given.matrix[line, column]
        for end in (LOW, HIGH):
            lines.bounded[line, end] = abs(given.ends[line, end]) < OPEN
            lines.distances[line, end] = -given.ends[line, end] * lines.bounded[line, end]
        longest = max(longest, _move_value(lines, line, free[line] if line < len(free) else 0, given.width))
    return longest


@compiled
def _gives_way(given: Constants, lines: Lines) -> bool:
    """Whether a soft row lies past its bound by more than the slack."""
    past = 0
    for row in range(len(given.cap)):
        past |= size(lines.distances[row, LOW]) * (abs(lines.segments[row]) == 2)
    return past >> given.slack_bits > 0


@compiled
def _select(given: Constants, lines: Lines, margin_bits: int, waiting: int) -> tuple[int, int]:
    """The next row to change, or -1, and the end that its value lies past.

    A row that is ``waiting`` for its blockers goes first, then an active row that rounding has carried out
    of its segment, and then the selection rule decides. The lowest row wins a tie.
    """
    best, chosen = (-1, 0), (-1, 0)
    for row in range(len(given.cap)):
        end = HIGH if lines.bounded[row, HIGH] and lines.distances[row, HIGH] >= 0 else LOW
        excess = lines.distances[row, HIGH] if end == HIGH else ~lines.distances[row, LOW]
        if not lines.bounded[row, end] or excess >> min(margin_bits, 63) <= 0:
            continue
        follows = given.successor_first and lines.segments[given.previous[row]] == 2 * end - 1
        urgency = 3 if row == waiting else 2 if lines.segments[row] % 2 else int(follows)
        bid = 0 if given.first_violated else excess >> LEAST_MARGIN_BITS
        if given.steepest_edge:
            bid *= WEIGHTS[lines.lengths[row] >> LENGTH_BITS - WEIGHT_BITS]
        if (urgency, bid) > best:
            best, chosen = (urgency, bid), (row, end)
    return chosen


@compiled
def _step_for(given: Constants, lines: Lines, row: int, end: int) -> Step:
    """The step along the row's vector that brings its value to that end, or its multiplier to its cap."""
    bits, direction, largest = given.bits, lines.direction, 0
    for entry in lines.vectors[row]:
        largest |= size(entry)
    spare = bits - 1 - bit_length(largest)
    for column in range(len(direction)):
        direction[column] = lines.vectors[row, column] << spare
    scale, dependent = lines.exponents[row] - spare, largest >> NOISE_BITS == 0

    square, length = normalised(_dot(direction, direction, bits, given.dot_multipliers), bits)
    length = max(length, bits - 1)  # only a direction of zero has less
    inverse = negative_reciprocal(square, bits, given.update_multipliers, given.reciprocals, given.slope_bits)
    inverse_exponent = bits + GUARD - length - 2 * scale
    square_log = logarithm(square, bits) - (inverse_exponent << LOG_BITS)

    error, length = normalised(lines.distances[row, end], bits)
    kind, factor, exponent = ADD, inverse, length + inverse_exponent
    log = logarithm(error, bits) + (length - 1 << LOG_BITS) - square_log
    cap, length = normalised(given.cap[row] % OPEN, bits)
    if lines.segments[row] % 2:
        kind = DROP
    elif dependent or log > cap_log(cap, length, bits):
        kind, factor, exponent, log = FLIP, -cap if end == HIGH else cap, length, cap_log(cap, length, bits)
    return Step(
        kind, row, end, scale, inverse, inverse_exponent, square_log, error | 1, factor, exponent, log
    )


@compiled
def _rate(given: Constants, lines: Lines, step: Step, line: int) -> tuple[int, int]:
    """How fast the line's value falls as the step's multiplier grows: a mantissa and its exponent."""
    bits, active = given.bits, lines.segments[line] % 2
    if line == step.row and step.kind != FLIP:
        return -1 << bits - 1, 0
    left, right, exponent = lines.vectors[line], lines.direction, lines.exponents[line] + step.scale
    if step.kind == DROP and not active:  # the dual vector is orthogonal to every residual
        left = given.matrix[line]
    elif step.kind != DROP and active:  # and the residual to every dual vector
        right, exponent = given.matrix[step.row], lines.exponents[line]
    rate, length = normalised(_dot(left, right, bits, given.dot_multipliers), bits)
    return (~rate if step.kind == DROP and not active else rate), exponent + length - (bits - 1 + GUARD)


@compiled
def _first_to_block(given: Constants, lines: Lines, step: Step) -> tuple[int, int]:
    """The active row whose multiplier reaches an end first, and that end; -1 if none does within the step."""
    shortest, blocker = step.log, (-1, 0)
    for row in range(len(given.cap)):
        if lines.segments[row] % 2:
            rate, exponent = _rate(given, lines, step, row)
            end = HIGH if (rate < 0) == (step.end == HIGH) else LOW
            if lines.bounded[row, end] and exponent - lines.exponents[row] >= NOISE_BITS + 2 - given.bits:
                room = ~lines.distances[row, HIGH] if end == HIGH else lines.distances[row, LOW]
                room, length = normalised(max(room, 0), given.bits)
                log = (
                    logarithm(room, given.bits)
                    - logarithm(rate, given.bits)
                    + (length - exponent << LOG_BITS)
                )
                if log < shortest:
                    shortest, blocker = log, (row, end)
    return blocker


@compiled
def fullest_lane(segments: Ints, lanes: int) -> int:
    """The most active rows that a lane holds."""
    fullest = 0
    for lane in range(lanes):
        active = 0
        for row in range(lane, len(segments), lanes):
            active += segments[row] % 2
        fullest = max(fullest, active)
    return fullest


@compiled
def _take(given: Constants, lines: Lines, step: Step) -> int:
    """Moves every value along the step, and projects every vector. Returns the bits of the longest value."""
    bits, multipliers, longest = given.bits, given.update_multipliers, 0
    filling = step.kind == ADD and (lines.segments % 2).sum() + 1 == len(lines.direction)
    for line in range(len(given.matrix)):
        rate, exponent = _rate(given, lines, step, line)
        if line == step.row:
            _enter_next_segment(given, lines, step)
        share = rate if step.kind == FLIP else product(rate, step.error, bits, multipliers) >> GUARD
        change, length = product(share, step.factor, bits, multipliers), exponent + step.exponent
        change = rounded(change, bits - 1 + GUARD - min(length, given.width - 2))
        longest = max(longest, length + 2, _move_value(lines, line, change, given.width))
        if filling and lines.segments[line] % 2 == 0:  # no direction is left free
            lines.vectors[line], lines.lengths[line] = 0, 0
        elif step.kind != FLIP:
            _project(given, lines, step, line, rate, exponent)
            if lines.exponents[line] >> EXPONENT_BITS:
                longest = max(longest, given.width + 1)
    return longest


@compiled
def _enter_next_segment(given: Constants, lines: Lines, step: Step) -> None:
    """The row's value starts at the near end of its next segment. Unless it flips, its vector is new.

    A hard row cannot flip. Only rounding has carried it out, so it returns to the end that it passed.
    """
    row, hard = step.row, step.log == NEVER_LOG
    near = step.end if hard else 1 - step.end
    way, far = 1 - 2 * near, 1 - near
    start = lines.distances[row, step.end] if step.kind == FLIP and not hard else 0
    lines.segments[row] += 0 if hard else 2 * way if step.kind == FLIP else way
    segment, (low, high) = lines.segments[row], given.ends[row]
    span = given.cap[row] if segment % 2 else high - low if segment == 0 and max(high, -low) < OPEN else OPEN
    lines.distances[row, near], lines.bounded[row, near] = start, True
    lines.distances[row, far] = wrapped(start - way * (span % OPEN), given.width)
    lines.bounded[row, far] = span < OPEN
    if step.kind != FLIP:
        lines.vectors[row], lines.exponents[row], lines.lengths[row] = 0, 0, 0


@compiled
def _move_value(lines: Lines, line: int, change: int, width: int) -> int:
    """Returns the bits that the line's distances then need."""
    low, high = lines.distances[line, LOW] + change, lines.distances[line, HIGH] + change
    lines.distances[line, LOW], lines.distances[line, HIGH] = wrapped(low, width), wrapped(high, width)
    return bit_length(size(low) | size(high)) + 1


@compiled
def _project(given: Constants, lines: Lines, step: Step, line: int, rate: int, rate_exponent: int) -> None:
    """Takes ``rate`` over the direction's square, times the direction, from the line's vector."""
    bits, multipliers, vector, shift = given.bits, given.update_multipliers, lines.vectors[line], 0
    exponent = rate_exponent + step.inverse_exponent + step.scale
    if lines.segments[line] % 2:  # a dual vector may grow, so both terms are kept under a half
        large = 0
        for entry in vector:
            large |= size(entry) >> bits - 2
        shift = max(large, exponent + 1 - lines.exponents[line])
        lines.exponents[line] += shift
    elif given.steepest_edge:
        part = power(2 * (logarithm(rate, bits) + (rate_exponent - 1 << LOG_BITS)) - step.square_log)
        length = lines.lengths[line] + (part if step.kind == DROP else -part)
        lines.lengths[line] = min(max(length, 0), (1 << LENGTH_BITS) - 1)

    # The weight may reach 2, so it has a fraction bit less than a mantissa, and its products one guard bit.
    weight = product(rate, step.inverse, bits, multipliers)
    weight = wrapped(rounded(weight, max(GUARD + 1 + lines.exponents[line] - exponent, 0)), bits)
    for column in range(len(vector)):
        total = (vector[column] >> min(shift, 63) << 1) + product(
            weight, lines.direction[column], bits, multipliers
        )
        vector[column] = wrapped(total >> 1 | total & 1, bits)  # a tie goes to the odd word, with no bias


@compiled
def _dot(left: Ints, right: Ints, bits: int, multipliers: int) -> int:
    total = 0
    for column in range(len(left)):
        total += product(left[column], right[column], bits, multipliers)
    return total
