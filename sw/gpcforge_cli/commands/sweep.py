"""``gpcforge sweep``: simulate every combination of some keys' values, and compare them."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from gpcforge.errors import InputError
from gpcforge.files import staged_output, write_json
from gpcforge.progress import note
from gpcforge.spec import Spec
from gpcforge.spec.labels import caption
from gpcforge.spec.scripts import SCENARIO_SCRIPT, needs_leave, require_leave
from gpcforge_cli.results.outcome import Outcome
from gpcforge_cli.scheduler import check_jobs
from gpcforge_cli.sweep.cluster import run_on_cluster
from gpcforge_cli.sweep.grid import make_grid
from gpcforge_cli.sweep.local import run_locally
from gpcforge_cli.sweep.measure import FIGURES, Figures, Lost
from gpcforge_cli.sweep.plot import plot_sweep
from gpcforge_cli.sweep.saved import point_name, points_folder, save_point, saved_point
from gpcforge_cli.sweep.table import Row, table_lines, with_front, with_tracking_errors, write_table
from gpcforge_sim.backends.choose import BACKENDS


def sweep(
    spec: Spec,
    vary: Mapping[str, Sequence[Any]],
    out: Path,
    *,
    backend: str = "model",
    jobs: int | None = None,
    scheduler: str | None = None,
    run_script: bool = False,
) -> Outcome:
    """Run the points that ``out`` does not hold yet, then write the table, the plot and the summary."""
    _check_options(backend, jobs, scheduler)
    points = make_grid(spec, vary)
    names = [point_name(point.spec, backend) if point.spec else "" for point in points]
    specs = {name: point.spec for name, point in zip(names, points, strict=True) if point.spec}
    for each in specs.values():
        require_leave(each.source, SCENARIO_SCRIPT, each.scenario.code, run_script)
    folder = points_folder(out)
    # A user's script may read any file, so nothing shows that its point would come out the same.
    repeatable = [name for name, it in specs.items() if not needs_leave(it.scenario.code)]
    saved = {name: figures for name in repeatable if (figures := saved_point(folder, name))}
    if saved:
        note(f"Resuming: {len(saved)} of {len(specs)} points are already in {out}")
    waiting = {name: specs[name] for name in specs if name not in saved}
    results = saved | (_run(waiting, folder, backend, jobs, scheduler) if waiting else {})

    rows = [
        {"point": number, **point.values, **_columns(results.get(name, {"failure": point.refusal}))}
        for number, (name, point) in enumerate(zip(names, points, strict=True), 1)
    ]
    rows = with_front(with_tracking_errors(rows, [point.spec for point in points]))
    warnings, passed = _warnings(rows), sum(not row["failure"] for row in rows)
    failures = _failures(rows, sum(isinstance(results.get(name), Lost) for name in names))
    summary: dict[str, Any] = {"name": spec.name, "backend": backend, "vary": list(vary), "points": rows}
    summary |= {"reused": sum(name in saved for name in names), "warnings": warnings, "failures": failures}
    title = f"{spec.name}: {passed} of {len(rows)} points pass on the {backend} back end"
    found = {number: results.get(name) for number, name in enumerate(names, 1)}
    responses = {n: it["response"] for n, it in found.items() if isinstance(it, dict) and "response" in it}
    outputs = [caption(spec, f"y{n + 1}") for n in range(spec.outputs)]
    with staged_output(out) as staging:
        write_table(rows, list(vary), staging / "sweep.csv")
        write_json(staging / "summary.json", summary)
        plot_sweep(rows, responses, list(vary), outputs, title, staging / "plot.png")
    return Outcome(out, summary, (title, *table_lines(rows, list(vary))), tuple(warnings), tuple(failures))


def _check_options(backend: str, jobs: int | None, scheduler: str | None) -> None:
    if backend not in BACKENDS:
        raise InputError(f"there is no back end '{backend}'; choose from {', '.join(BACKENDS)}")
    check_jobs(jobs, scheduler)


def _run(
    specs: Mapping[str, Spec], folder: Path, backend: str, jobs: int | None, scheduler: str | None
) -> dict[str, Figures | Lost]:
    results: dict[str, Figures | Lost] = {}
    note(f"Running {len(specs)} point{'s' * (len(specs) != 1)} on {scheduler or 'this machine'} ...")
    run = run_on_cluster(specs, backend, scheduler) if scheduler else run_locally(specs, backend, jobs)
    with closing(run):
        for name, result in run:
            results[name] = result
            if not isinstance(result, Lost):
                save_point(folder, name, result)
            note(f"{len(results)} of {len(specs)} done")
    return results


def _columns(result: Figures | Lost) -> Figures:
    figures = {"failure": result.reason} if isinstance(result, Lost) else result
    return {key: figures.get(key) for key in FIGURES}


def _warnings(rows: Sequence[Row]) -> list[str]:
    """Each point's failure; then the warnings of those that passed, each text once."""
    numbers: dict[str, list[str]] = {}
    for row in rows:
        if row["warnings"] and not row["failure"]:
            numbers.setdefault(row["warnings"], []).append(str(row["point"]))
    return [f"point {row['point']}: {row['failure']}" for row in rows if row["failure"]] + [
        f"point{'s' * (len(points) > 1)} {', '.join(points)}: {text}" for text, points in numbers.items()
    ]


def _failures(rows: Sequence[Row], lost: int) -> list[str]:
    if lost:
        return [f"{lost} of {len(rows)} points could not be run. Run the sweep again to retry them."]
    return ["no point passed"] if all(row["failure"] for row in rows) else []
