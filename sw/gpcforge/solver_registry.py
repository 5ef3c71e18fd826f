"""Every value of ``solver.method`` but ``auto``, and the code behind it.

It names that code as text, so that checking a spec imports no solver.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Registration:
    """A solver's line in the registry.

    Members
    -------
    source : ``module:name`` under ``gpcforge.solvers``: a ``Solver``, or with no core a ``SoftwareSolver``.
    reads : the optional keys of ``[solver]`` that it heeds. The others bring a warning.
    """

    source: str
    reads: tuple[str, ...] = ()
    has_core: bool = True


SOLVERS = {
    "gpad": Registration("first_order.gpad:GPAD", reads=("precondition", "warm_start")),
    "fama": Registration("first_order.fama:FAMA", reads=("precondition", "warm_start")),
    "admm": Registration("first_order.admm:ADMM", reads=("precondition", "warm_start")),
    "active-set": Registration("active_set.solver:ACTIVE_SET", reads=("selection",)),
    "explicit": Registration("explicit.solver:EXPLICIT", reads=("selection", "memory")),
    "barrier": Registration("software.solver:BARRIER", has_core=False),
    "pfqp": Registration("software.solver:PFQP", has_core=False),
    "sparse-admm": Registration("software.solver:SPARSE_ADMM", has_core=False),
    "banded-admm": Registration("software.solver:BANDED_ADMM", has_core=False),
    "eadmm": Registration("software.solver:EADMM", has_core=False),
}
AUTO = "auto"
PUBLISHED = "published"
# Other forms of a method, by its name and ``solver.variant``. ``auto`` never picks one.
VARIANTS = {
    ("gpad", PUBLISHED): "published.solver:GPAD",
    ("fama", PUBLISHED): "published.solver:FAMA",
    ("admm", PUBLISHED): "published.solver:ADMM",
}


def has_core(method: str) -> bool:
    return method == AUTO or SOLVERS[method].has_core


def readers_of(key: str) -> list[str]:
    """The solvers that heed a key of ``[solver]``."""
    return [name for name, registration in SOLVERS.items() if key in registration.reads]
