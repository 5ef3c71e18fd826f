"""Phase I: strictly feasible plans to start from. As published it is central, here as sparse LPs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from gpcforge.arrays import Floats
from gpcforge.distributed.terms import CostTerm, Plans, Posed, slacks

# In units of the tolerance: how far inside its limits a start is sought, and the least that will do.
_DEEP, _SHALLOW = 100.0, 1e-5


@dataclass(frozen=True)
class Start:
    """The plans that the agents start from.

    ``widened`` if no plan keeps the soft rows, which ``posed`` then moves out as little as it can.
    """

    plans: Plans
    posed: Sequence[Posed]
    widened: bool = False


def phase_one(terms: Sequence[CostTerm], posed: Sequence[Posed], plans: Plans, unit: float) -> Start | None:
    """``plans`` if they will do. None if the hard rows leave no room. ``unit`` is a negligible distance."""
    slack = slacks(terms, posed, plans)
    if np.all(slack > 0):
        return Start(plans, posed)
    ends = np.cumsum([len(plan) for plan in plans])
    rows, lengths = _unit_rows(
        terms, [np.arange(end - len(plan), end) for plan, end in zip(plans, ends, strict=True)]
    )
    room, soft = slack / lengths / unit, np.concatenate([term.soft for term in terms])

    step = _deepest(rows, room)
    widened = step is None
    if widened:
        give = _least_violation(rows, room, soft) if soft.any() else None
        if give is None:
            return None
        give = give + soft  # a unit more leaves an interior
        room = room + give
        step = _deepest(rows, room)
        parts = np.split(give * lengths * unit, np.cumsum([len(term.rows) for term in terms])[:-1])
        posed = [replace(now, bounds=now.bounds + part) for now, part in zip(posed, parts, strict=True)]
    if step is None:
        return None
    # The LP's answer is a far corner. Go only a little past where the last broken limit is met.
    broken = room <= 0
    needed = np.max(room[broken] / (rows @ step)[broken], initial=0)
    plans = np.split(np.concatenate(plans) + (0.99 * needed + 0.01) * unit * step, ends[:-1])
    return Start(plans, posed, widened) if np.all(slacks(terms, posed, plans) > 0) else None


def _unit_rows(terms: Sequence[CostTerm], columns: Sequence[np.ndarray]) -> tuple[csr_array, Floats]:
    """Every term's rows over all the plans, each divided by its length; and those lengths."""
    lengths = [np.linalg.norm(term.rows, axis=1) for term in terms]
    entries, first = [], 0
    for term, length in zip(terms, lengths, strict=True):
        row, column = np.nonzero(term.rows)
        places = np.concatenate([columns[owner] for owner in term.owners])
        entries.append((term.rows[row, column] / length[row], first + row, places[column]))
        first += len(term.rows)
    values, row, column = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, (row, column)), shape=(first, columns[-1][-1] + 1)), np.concatenate(lengths)


def _deepest(rows: csr_array, room: Floats) -> Floats | None:
    """The step that makes the least slack greatest, if that is positive."""
    found = _minimise(rows, room, csr_array(np.ones((len(room), 1))), -1.0, (_SHALLOW, _DEEP))
    return None if found is None else found[: rows.shape[1]]


def _least_violation(rows: csr_array, room: Floats, soft: np.ndarray) -> Floats | None:
    """How far each row must give way, for the least sum."""
    found = _minimise(rows, room, -eye_array(len(room), format="csr")[:, soft], 1.0, (0, None))
    if found is None:
        return None
    give = np.zeros(len(room))
    give[soft] = found[rows.shape[1] :]
    return give


def _minimise(
    rows: csr_array, room: Floats, extra: csr_array, price: float, limits: tuple[float, float | None]
) -> Floats | None:
    """``price * sum(t)`` subject to ``rows @ step + extra @ t <= room``. Returns ``[step, t]``."""
    # Imported here because it is slow to load, and most runs never need it.
    from scipy.optimize import linprog

    steps, extras = rows.shape[1], extra.shape[1]
    bounds = [(None, None)] * steps + [limits] * extras
    result = linprog(
        np.r_[np.zeros(steps), np.full(extras, price)], hstack([rows, extra]), room, bounds=bounds
    )
    return result.x if result.success else None
