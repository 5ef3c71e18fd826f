"""Polynomials as lists of roots, so that common factors can be found."""

from collections.abc import Sequence

import numpy as np

from gpcforge.arrays import Floats

Roots = list[complex]

# Roots closer than this, relative to their size, are one root.
SAME_ROOT = 1e-8
# A polynomial vanishes where its value is this small beside the terms that sum to it.
ROUNDING = 2e-15
# Rounding scatters a root of multiplicity m by about eps ** (1 / m): under this for any m in use.
SCATTER = 0.05


def roots_of(polynomial: Floats) -> Roots:
    """The roots, with each repeated root gathered from the cluster that rounding makes of it."""
    loose = [complex(root) for root in np.roots(polynomial)]
    roots: Roots = []
    while loose:
        seed = loose[0]
        loose.sort(key=lambda root: abs(root - seed))
        near = sum(abs(root - seed) <= SCATTER * abs(seed) for root in loose)
        root, count = seed, 1
        for size in range(near, 1, -1):
            if (repeated := _repeated_root(polynomial, loose[:size])) is not None:
                root, count = repeated, size
                break
        roots += [root] * count
        del loose[:count]
    return roots


def _repeated_root(polynomial: Floats, cluster: Roots) -> complex | None:
    """The root that ``cluster`` stands for, if the polynomial has one of that multiplicity there."""
    derivatives = [np.polyder(polynomial, order) for order in range(len(cluster) + 1)]
    centre = root = sum(cluster) / len(cluster)
    # The root is simple in the last derivative that vanishes, so Newton's method sharpens it there.
    for _ in range(2):
        if slope := np.polyval(derivatives[-1], root):
            root -= complex(np.polyval(derivatives[-2], root) / slope)
    if abs(root - centre) > max(abs(member - centre) for member in cluster) / 2 + SAME_ROOT * abs(centre):
        return None
    vanishes = all(
        abs(np.polyval(derivative, root)) <= ROUNDING * np.polyval(np.abs(derivative), abs(root))
        for derivative in derivatives[:-1]
    )
    return root if vanishes else None


def without(roots: Sequence[complex], others: Sequence[complex]) -> Roots:
    """``roots``, less one copy of each that ``others`` has too."""
    left = list(roots)
    for other in others:
        distances = [abs(root - other) for root in left]
        if distances and min(distances) <= SAME_ROOT * abs(other):
            del left[int(np.argmin(distances))]
    return left


def least_common_multiple(factors: Sequence[Roots]) -> Roots:
    common: Roots = []
    for roots in factors:
        common += without(roots, common)
    return common


def monic(roots: Sequence[complex]) -> Floats:
    """The real polynomial with these roots, in descending powers."""
    return np.atleast_1d(np.poly(np.array(roots))).real


def aligned_roots(polynomials: Sequence[Floats]) -> list[Roots]:
    """Each one's roots, with one value for the copies of a root that only rounding has set apart.

    Crowded roots are far less exact than their polynomial, so the value comes from the lowest order.
    """
    known: Roots = []
    found: dict[bytes, Roots] = {}
    for polynomial in sorted(polynomials, key=len):
        if polynomial.tobytes() in found:
            continue
        own, rest = roots_of(polynomial), polynomial
        repeated = [root for root in own if own.count(root) > 1]
        taken: Roots = []
        for root in real_factors(known) + real_factors(repeated):
            trial = [*taken, root, root.conjugate()] if root.imag else [*taken, root]
            if (quotient := _divided(polynomial, monic(trial))) is not None:
                taken, rest = trial, quotient
        # The other roots must make up for whatever those have moved.
        roots = found[polynomial.tobytes()] = taken + roots_of(rest)
        known = least_common_multiple([known, roots])
    return [found[polynomial.tobytes()] for polynomial in polynomials]


def _divided(polynomial: Floats, factor: Floats) -> Floats | None:
    """The quotient, if the remainder is only rounding."""
    if len(factor) > len(polynomial):
        return None
    quotient: np.ndarray = np.polydiv(polynomial, factor)[0]
    miss = np.abs(np.convolve(factor, quotient) - polynomial)
    terms = np.convolve(np.abs(factor), np.abs(quotient))
    return quotient if np.all(miss <= len(polynomial) * ROUNDING * terms) else None


def real_factors(roots: Roots) -> Roots:
    """Each real root, and the upper one of each complex pair."""
    signs = [np.sign(root.imag) * (abs(root.imag) > SAME_ROOT * abs(root)) for root in roots]
    pairs, rising = min(signs.count(1), signs.count(-1)), sorted(roots, key=lambda root: root.imag)
    upper = len(roots) - pairs
    return [complex(root.real) for root in rising[pairs:upper]] + rising[upper:]
