"""How an active-set engine is written into a design file."""

from gpcforge.core.record import Record
from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.active_set.orthogonal.engine import OrthogonalEngine
from gpcforge.solvers.active_set.orthogonal.plan import Orthogonal
from gpcforge.solvers.active_set.table.model import SetTable

ACTIVE_SET_RECORDS = (
    Record("active-set.engine", DirectEngine, "front cycle_cap solver watched hard"),
    Record("active-set.table", SetTable, "low high margin operators shifts width patience iteration_cap"),
    Record("active-set.orthogonal-engine", OrthogonalEngine, "front cycle_cap solver watched hard shared"),
    Record(
        "active-set.orthogonal",
        Orthogonal,
        "matrix low high cap move_shifts rule previous bits width lanes span dot_multipliers "
        "update_multipliers dead_end slack_bits iteration_cap loadable",
    ),
)
