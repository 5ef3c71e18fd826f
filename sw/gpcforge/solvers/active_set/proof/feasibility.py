"""Whether a cell of the cube ``|x| <= 1`` is empty. An affine form is a row over ``[x, 1]``.

The test is Goldfarb and Idnani's method for the cell's nearest point to one that lay in its parent, so a
new cut takes a few steps. A library's solver would take longer to call than this takes to run.
"""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.compiled import compiled

_CONSTANT = 1e-9  # a form that varies by less, in a constraint value's steps, has no direction
_HOLDS = -1e-12
_DEPENDENT = 1e-22
_STEPS = 20  # for each dimension


@compiled
def workspace(size: int) -> Floats:
    """For forms of this size: the active ones, an orthonormal basis of them, its factor, and four vectors."""
    return np.zeros((4, max(size, 4), size))


@compiled
def normalise(forms: Floats, place: int, inset: float) -> None:
    """To a unit slope, near the cube, and moved inwards. A form that is always zero is a tie, and holds."""
    last, square = forms.shape[1] - 1, 0.0
    for i in range(last):
        square += forms[place, i] ** 2
    scale = 1 / np.sqrt(square) if square >= _CONSTANT**2 else 0.0
    for i in range(last):
        forms[place, i] *= scale
    if scale:
        forms[place, last] = min(max(forms[place, last] * scale, -last - 1.0), last + 1.0) - inset
    else:
        forms[place, last] = 1.0 if forms[place, last] > -_CONSTANT else -1.0


@compiled
def find_point(forms: Floats, count: int, outline: Floats, point: Floats, work: Floats) -> bool:
    """Moves ``point`` to where the ``outline`` and the first ``count`` forms are at least zero.

    The answer is no only with weights whose sum of the forms is negative on the whole cube. So a numerical
    failure can add paths, but never lose one.
    """
    last, held = len(point) - 1, 0
    active, basis, factor = work[0], work[1], work[2]
    x, multipliers, slopes, direction = work[3, 0], work[3, 1], work[3, 2], work[3, 3]
    for i in range(last + 1):
        x[i] = point[i]
    adding = False
    for _ in range(_STEPS * (last + 1)):
        if not adding:
            if not (
                _take_worst(forms, count, x, active, held)
                or _take_worst(outline, len(outline), x, active, held)
            ):
                for i in range(last):
                    point[i] = x[i]
                return True
            multipliers[held] = 0.0
        square = _orthogonalise(active, basis, factor, held, direction)
        # The new form is its direction plus these slopes times the active forms.
        step, blocker = np.inf, -1
        for j in range(held - 1, -1, -1):
            slope = factor[held, j]
            for later in range(j + 1, held):
                slope -= factor[later, j] * slopes[later]
            slopes[j] = slope = slope / factor[j, j]
            if slope > 1e-13 and multipliers[j] < step * slope:
                step, blocker = multipliers[j] / slope, j
        if blocker < 0 and _refuted(active, slopes, held):
            return False
        value = 0.0
        for i in range(last + 1):
            value += active[held, i] * x[i]
        adding = held == last or square <= _DEPENDENT or -value > step * square
        if adding and blocker < 0:
            break
        step = step if adding else -value / square
        for i in range(last):
            x[i] += step * direction[i]
        for j in range(held):
            multipliers[j] -= step * slopes[j]
        multipliers[held] += step
        if adding:
            for j in range(blocker, held):
                multipliers[j] = multipliers[j + 1]
                for i in range(last + 1):
                    active[j, i] = active[j + 1, i]
            held -= 1
            for j in range(blocker, held):
                _orthogonalise(active, basis, factor, j, direction)
        else:
            held += 1
    return True


@compiled
def _take_worst(forms: Floats, count: int, x: Floats, active: Floats, place: int) -> bool:
    least, worst = _HOLDS, -1
    for row in range(count):
        value = 0.0
        for i in range(len(x)):
            value += forms[row, i] * x[i]
        if value < least:
            least, worst = value, row
    if worst >= 0:
        for i in range(len(x)):
            active[place, i] = forms[worst, i]
    return worst >= 0


@compiled
def _orthogonalise(active: Floats, basis: Floats, factor: Floats, place: int, direction: Floats) -> float:
    """Gram and Schmidt's step for one active form. Returns the square of the ``direction`` that is left."""
    last, square = len(direction) - 1, 0.0
    for i in range(last):
        direction[i] = active[place, i]
    for j in range(place):
        factor[place, j] = 0.0
    for _ in range(2):  # a second pass mends what cancellation has spoilt
        for j in range(place):
            along = 0.0
            for i in range(last):
                along += basis[j, i] * direction[i]
            factor[place, j] += along
            for i in range(last):
                direction[i] -= along * basis[j, i]
        square = 0.0
        for i in range(last):
            square += direction[i] ** 2
        if square > 1e-4:
            break
    factor[place, place] = length = max(np.sqrt(square), 1e-150)
    for i in range(last):
        basis[place, i] = direction[i] / length
    return square


@compiled
def _refuted(active: Floats, slopes: Floats, held: int) -> bool:
    """Farkas's certificate: the new form plus a weighted sum of the active ones is negative on the cube."""
    last, most, weights = active.shape[1] - 1, 0.0, 1.0
    for j in range(held):
        weights += max(-slopes[j], 0.0)
    for i in range(last + 1):
        total = active[held, i]
        for j in range(held):
            total += max(-slopes[j], 0.0) * active[j, i]
        most += total if i == last else abs(total)
    return most < -1e-14 * weights
