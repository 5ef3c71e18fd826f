"""The reactions of benzene.toml, and their squared distance from the measurements.

The model and the table are as B. R. Fischer gives them (master's dissertation, UNICAMP, 1983), after Lapidus.
"""

from gpcforge.arrays import Floats

HOUR = 3600
EQUILIBRIA = 0.242, 0.428
MEASURED = [  # hours, benzene, diphenyl
    (5.63e-4, 0.828, 0.0737),
    (11.32e-4, 0.704, 0.113),
    (16.97e-4, 0.622, 0.1322),
    (22.62e-4, 0.565, 0.1400),
    (34.00e-4, 0.499, 0.1468),
    (39.70e-4, 0.482, 0.1477),
    (45.20e-4, 0.470, 0.1477),
    (169.7e-4, 0.443, 0.1477),
]

initial_state = [1, 0]
measurement_times = [HOUR * hours for hours, _, _ in MEASURED]


def dynamics(t: float, x: Floats, u: Floats) -> list[float]:
    benzene, diphenyl = x[0], x[1]
    hydrogen, triphenyl = (2 - 2 * benzene - diphenyl) / 3, (1 - benzene - 2 * diphenyl) / 3
    first = u[0] / HOUR * (benzene**2 - diphenyl * hydrogen / EQUILIBRIA[0])
    second = u[1] / HOUR * (benzene * diphenyl - triphenyl * hydrogen / EQUILIBRIA[1])
    return [-first - second, first / 2 - second]


def measurement_cost(index: int, x: Floats) -> float:
    _, benzene, diphenyl = MEASURED[index]
    return (x[0] - benzene) ** 2 + (x[1] - diphenyl) ** 2
