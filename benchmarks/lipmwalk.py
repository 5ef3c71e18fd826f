"""The walking-robot QPs of qpsolvers/mpc_qpbenchmark, solved on RTL.

Usage: python benchmarks/lipmwalk.py FOLDER [SOLVER]
"""

import json
import sys
from pathlib import Path
from typing import Any

import daqp
import numpy as np

from gpcforge.own_qp import design_qp
from gpcforge.status import Status
from gpcforge_sim.own_qp import simulate_qp

ACCURACY = 1e-3  # of each solution's largest entry


def run(folder: Path | str, solver: str = "auto") -> dict[str, Any]:
    """The design sees only each entry's extremes and the tolerance, never the QPs themselves."""
    hessian, rows, q, h = load(Path(folder))
    exact = np.array([exact_solution(hessian, rows, *vectors) for vectors in zip(q, h, strict=True)])
    largest = np.abs(exact).max(axis=1)
    design = design_qp(
        hessian,
        rows,
        q_range=(q.min(axis=0), q.max(axis=0)),
        h_range=(h.min(axis=0), h.max(axis=0)),
        tolerance=ACCURACY * largest.min(),
        solver=solver,
        name="lipmwalk",
    )
    results, modelled = (simulate_qp(design, q, h, backend=backend) for backend in ("rtl", "model"))
    errors = np.abs([result.x for result in results] - exact).max(axis=1) / largest
    optimal = np.array([result.status == Status.OPTIMAL for result in results])
    return {
        "problems": len(q),
        "solved": int(np.sum(optimal & (errors <= ACCURACY))),
        "worst_relative_error": float(errors.max()),
        "tuned_on_these_problems": False,
        "rtl_equals_model": all(
            np.array_equal(a.x, b.x) and (a.status, a.cycles) == (b.status, b.cycles)
            for a, b in zip(results, modelled, strict=True)
        ),
        "solver": design.datapath.engine.method,
        "multipliers": design.datapath.multipliers,
        "worst_iterations": max(result.iterations for result in results),
        "worst_cycles": max(result.cycles for result in results),
        "median_cycles": float(np.median([result.cycles for result in results])),
    }


def load(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The matrices that all the files share, and a row of ``q`` and of ``h`` for each."""
    problems = []
    for file in sorted(folder.glob("*.npz")):
        with np.load(file, allow_pickle=False) as data:
            problems.append([data[key] for key in "PGqh"])
    if not problems:
        raise SystemExit(f"{folder}: no .npz files")
    hessians, rows, q, h = (np.array(part) for part in zip(*problems, strict=True))
    if np.any(hessians != hessians[0]) or np.any(rows != rows[0]):
        raise SystemExit(f"{folder}: the files differ in P or G, so one core cannot solve them all")
    return hessians[0], rows[0], q, h


def exact_solution(hessian: np.ndarray, rows: np.ndarray, q: np.ndarray, h: np.ndarray) -> np.ndarray:
    used = rows.any(axis=1)
    x, _, flag, _ = daqp.solve(hessian, q, rows[used], h[used], primal_tol=1e-10)
    if flag <= 0:
        raise SystemExit(f"DAQP found no solution (exit flag {flag})")
    return np.asarray(x)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        raise SystemExit(__doc__)
    figures = run(*sys.argv[1:])
    print(json.dumps(figures, indent=2))
    sys.exit(figures["solved"] != figures["problems"] or not figures["rtl_equals_model"])
