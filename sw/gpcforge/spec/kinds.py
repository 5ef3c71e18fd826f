"""What a spec file can describe: its top-level ``kind``."""

from dataclasses import dataclass

CONTROLLER = "controller"  # the default, which every command takes


@dataclass(frozen=True)
class Kind:
    """A kind other than a controller. The module of its name in ``gpcforge_cli.kinds`` runs it.

    Members
    -------
    commands : those that take it.
    overrides : the dotted keys that a command's options may replace.
    """

    commands: tuple[str, ...]
    overrides: tuple[str, ...] = ()


KINDS = {
    "network": Kind(
        ("simulate", "build", "estimate", "certify"),
        ("solver.method", "solver.precondition", "hardware.multipliers"),
    ),
    "observer": Kind(("simulate", "build", "estimate")),
    "plan": Kind(("plan",)),
}
