"""The benchmark's sections, in the order of the page. Each runs without the others."""

from sections import (
    cpu,
    generation,
    horizon,
    multipliers,
    plants,
    published,
    routing,
    selection,
    soak,
    solvers,
    statuses,
    streaming,
    ulx3s,
    walking,
    warm_start,
)

SECTIONS = {
    "solvers": solvers.SECTION,
    "routing": routing.SECTION,
    "published": published.SECTION,
    "cpu": cpu.SECTION,
    "multipliers": multipliers.SECTION,
    "horizon": horizon.SECTION,
    "selection": selection.SECTION,
    "warm-start": warm_start.SECTION,
    "statuses": statuses.SECTION,
    "soak": soak.SECTION,
    "plants": plants.SECTION,
    "lipmwalk": walking.SECTION,
    "generation": generation.SECTION,
    "stream": streaming.SECTION,
    "bitstream": ulx3s.SECTION,
}
