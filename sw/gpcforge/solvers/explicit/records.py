"""How an explicit engine is written into a design file."""

from gpcforge.core.record import Record
from gpcforge.solvers.active_set.records import ACTIVE_SET_RECORDS
from gpcforge.solvers.explicit.model import Explicit
from gpcforge.solvers.explicit.race import Race

EXPLICIT_RECORDS = (
    *ACTIVE_SET_RECORDS,
    Record("explicit.race", Race, "front cycle_cap online stored coordinates"),
    Record(
        "explicit.regions",
        Explicit,
        "count width coordinates normals owners thresholds band_bits conditions laws first_softened dead_end",
    ),
)
