"""How an active-set engine is written into a design file."""

from gpcforge.core.record import Record
from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.active_set.pivots.engine import PivotEngine, TightPivotEngine
from gpcforge.solvers.active_set.pivots.inverse_root import InverseRoot
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.table.model import SetTable

ACTIVE_SET_RECORDS = (
    Record("active-set.engine", DirectEngine, "front cycle_cap solver watched hard"),
    Record("active-set.table", SetTable, "low high margin operators shifts width patience iteration_cap"),
    Record("active-set.lane-engine", PivotEngine, "front cycle_cap solver"),
    Record("active-set.tight-lane-engine", TightPivotEngine, "front cycle_cap solver"),
    Record(
        "active-set.lanes",
        Pivots,
        "matrix rank low high cap watched hard margins margin_bits move_shifts root rule previous "
        "width guard lanes lane_multipliers dead_end iteration_cap loadable",
    ),
    Record("active-set.inverse-root", InverseRoot, "scale index_bits"),
)
