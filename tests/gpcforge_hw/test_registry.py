"""The two registries name the same solvers."""

from gpcforge.solver_registry import SOLVERS, VARIANTS, has_core
from gpcforge_hw.solvers.registry import UNITS, UNITS_OF_VARIANTS


def test_the_solvers_with_a_core_are_those_with_hardware():
    assert set(UNITS) == set(filter(has_core, SOLVERS))
    assert set(UNITS_OF_VARIANTS) == set(VARIANTS)
