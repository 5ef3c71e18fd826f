"""The rate and memory of ``gpcforge stream``."""

import stream
from harness.jobs import attempt
from harness.section import Measured, Options, Rows, Section
from harness.tables import listed, markdown


def measure(options: Options) -> Measured:
    yield "all", attempt(stream.measure, options.rows, min(options.rows, stream.VIRTUAL_ROWS))


def render(rows: Rows) -> str:
    row = rows["all"]
    if "error" in row:
        return listed(row, {})
    lines = [[f"samples a second through the virtual board, over {row['virtual_rows']:,} rows", row["rate"]]]
    lines += [[f"the host's peak memory over {count:,} rows, MB", peak] for count, peak in row["peaks"]]
    shortened = f"\n\nThe run was shortened from {stream.ROWS:,} rows." * (row["peaks"][-1][0] < stream.ROWS)
    return markdown(["figure", "value"], lines) + shortened


SECTION = Section(
    "Streaming",
    "`gpcforge stream` replays a recording through `siso`. The rate runs from the first answer of the "
    "virtual board to its last. The recording keeps a limit active, and the host checks every move against "
    "the golden model and the exact QP, which takes most of the time. For the memory, the golden "
    "model plays the board from another process.",
    measure,
    render,
)
