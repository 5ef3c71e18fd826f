"""How a first-order engine is written into a design file."""

from gpcforge.core.record import Record
from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge.solvers.first_order.lanes import LanesEngine
from gpcforge.solvers.first_order.rows import Rows

_ENGINE_KEYS = "front cycle_cap stages rows iteration_cap"
_ENGINES = (
    Record("first-order.engine", FirstOrderEngine, _ENGINE_KEYS),
    Record("first-order.lanes-engine", LanesEngine, _ENGINE_KEYS),
)
_ROW_KEYS = (
    "low high cap hard width guard tightenings ordinary relaxation_shift momentum momentum_bits warm_start"
)


def first_order_records(rows: type[Rows]) -> tuple[Record, ...]:
    return *_ENGINES, Record(f"{rows.method}.rows", rows, _ROW_KEYS)
