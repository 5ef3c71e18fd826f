"""The walking-robot QPs, through the API for a user's own QP."""

from harness.jobs import attempt
from harness.section import Measured, Options, Rows, Section
from harness.tables import listed

from gpcforge.progress import note


def measure(options: Options) -> Measured:
    if options.lipmwalk is None:
        note("lipmwalk: skipped; give its folder with `make bench LIPMWALK=...` or --lipmwalk")
        return
    import lipmwalk

    yield "all", attempt(lipmwalk.run, options.lipmwalk)


def render(rows: Rows) -> str:
    row = rows["all"]
    return listed(row, {name.replace("_", " "): name for name in row if name not in ("date", "cpu")})


SECTION = Section(
    "Walking-robot QPs",
    "The LIPMWALK problems of a public benchmark (16 variables, 32 rows), each solved on the RTL of one core "
    "that is built from their `H` and `R`. The tolerance is 0.1% of the largest solution entry. The data is "
    "not bundled: `LIPMWALK` names its folder.",
    measure,
    render,
)
