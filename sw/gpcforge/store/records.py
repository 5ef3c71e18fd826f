"""The records that every design has, whatever its solver. A solver declares its own in ``Solver.records``."""

from gpcforge.core.design import Datapath
from gpcforge.core.ports import Field, Payload, Ports
from gpcforge.core.record import Record
from gpcforge.fixed.intake import Intake
from gpcforge.fixed.output import OutputStage
from gpcforge.fixed.parallel_predictor import ParallelPredictor
from gpcforge.fixed.polygons import Polygons
from gpcforge.fixed.predictor import Predictor
from gpcforge.fixed.product import Product
from gpcforge.fixed.retired import RetiredEngine
from gpcforge.fixed.schedule import Schedule
from gpcforge.fixed.stream import Stream
from gpcforge.qp.problem import ParametricQP, Recursion, Signals
from gpcforge.solvers.lookup import every_variant

SHARED = (
    Record(
        "qp",
        ParametricQP,
        "hessian gradient rows shift low high soft penalty applied recursion signals series",
    ),
    Record("recursion", Recursion, "update rest previewed last_input channel"),
    Record(
        "signals",
        Signals,
        "y0 u0 y_range u_range du_limit u_limit tolerance preview facets facet_limit extras "
        "facet_moves centre unmeasured dropouts",
    ),
    Record("datapath", Datapath, "ports intake predictor engine output input_shifts multipliers polygons"),
    Record("ports", Ports, "input output"),
    Record("payload", Payload, "fields"),
    Record("field", Field, "name offset width signed scale zero"),
    Record("intake", Intake, "range memory measurements limits predicted reach"),
    Record("predictor", Predictor, "tasks shift offsets lanes loadable"),
    Record("parallel-predictor", ParallelPredictor, "tasks shift offsets lanes loadable span"),
    Record("output", OutputStage, "rate limit range adjustable"),
    Record("polygons", Polygons, "sides bounds centre pulls harmless pushes"),
    Record("product", Product, "coefficients shifts operand_width base_bounds fine_base schedule loadable"),
    Record("schedule", Schedule, "flat terms lanes span"),
    Record("paged-product", Stream, "coefficients bases shifts length operand_width lanes span"),
    Record("retired.engine", RetiredEngine, "front cycle_cap name cap bound"),
)


def records_of(solver: str) -> tuple[Record, ...]:
    """Every record that a design with this solver may hold. No other class is ever built from a file."""
    return (*SHARED, *(record for each in every_variant(solver) for record in each.records))
