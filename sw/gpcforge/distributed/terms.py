"""A QP as a sum of small terms, and the graph of the agents that share them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from gpcforge.arrays import Bools, Floats

Plans = list[Floats]  # each agent's block of the variables


@dataclass(frozen=True)
class CostTerm:
    """The cost ``x'Hx/2 + gradient'x`` and the limits ``rows @ x <= bounds``, on a few agents' plans.

    Members
    -------
    owners : the agents whose plans, end to end, are ``x``.
    sizes : the length of each one's plan.
    soft : the rows that are widened when no plan keeps them all.
    """

    owners: tuple[int, ...]
    sizes: tuple[int, ...]
    hessian: Floats
    rows: Floats
    soft: Bools

    def gather(self, plans: Plans) -> Floats:
        return np.concatenate([plans[owner] for owner in self.owners])


@dataclass(frozen=True)
class Posed:
    """The part of a term that changes with each sample."""

    gradient: Floats
    bounds: Floats


def slacks(terms: Sequence[CostTerm], posed: Sequence[Posed], plans: Plans) -> Floats:
    """How far inside each limit the plans lie."""
    pairs = zip(terms, posed, strict=True)
    return np.concatenate([now.bounds - term.rows @ term.gather(plans) for term, now in pairs])


def terms_by_agent(terms: Sequence[CostTerm]) -> list[list[int]]:
    held: list[list[int]] = [[] for _ in range(1 + max(max(term.owners) for term in terms))]
    for index, term in enumerate(terms):
        for owner in term.owners:
            held[owner].append(index)
    return held


def colour_classes(neighbours: Sequence[Sequence[int]]) -> list[list[int]]:
    """Groups with no two neighbours in one, so that a group's agents can all move at once."""
    colours: dict[int, int] = {}
    classes: dict[int, list[int]] = {}
    for agent, others in enumerate(neighbours):
        taken = {colours.get(other) for other in others}
        colours[agent] = next(colour for colour in count() if colour not in taken)
        classes.setdefault(colours[agent], []).append(agent)
    return list(classes.values())
