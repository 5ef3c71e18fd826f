import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

from gpcforge import __version__

ROOT = Path(__file__).parents[2]
PAGES = ("README.md", "docs/published.md", "docs/performance.md", "docs/sweeps.md", "docs/studies.md")
WHEN = {"gpcforge": __version__, "date": "2001-02-03", "cpu": "an old CPU"}


def run(folder, saved, *arguments):
    """The exit code, the results and the text of each of ``PAGES``."""
    shutil.copy(ROOT / "README.md", folder)
    (folder / "results.json").write_text(json.dumps(saved))
    files = ["--results", folder / "results.json", "--page", folder / "docs/performance.md"]
    done = subprocess.run(
        [sys.executable, ROOT / "benchmarks/run.py", *files, *arguments], capture_output=True
    )
    pages = [(folder / page).read_text(encoding="utf-8") for page in PAGES]
    return done.returncode, json.loads((folder / "results.json").read_text()), pages


def scenario(solver, cycles):
    row = {"solver": solver, "multipliers": 16, "worst_cycles": cycles, "error_in_tolerances": 0.5}
    row |= {"period_cycles": 5000, "worst_iterations": 9, "worst_error": 5e-4, "tolerance": [1e-3]}
    return row | {"missed_tolerance": 0, "faults": []} | WHEN


def audit(cycles):
    row = {"statuses": {"optimal": 990, "range": 10}, "out_of_range": 9, "range_inside": 1, "feasible": 991}
    row |= {"feasible_optimal": 990, "untrue": 0, "broken_limits": 0, "worst_error": 0.5}
    return row | {"worst_cycles": cycles} | WHEN


def test_the_committed_pages_show_the_committed_results(tmp_path):
    results = json.loads((ROOT / "benchmarks/results.json").read_text())
    code, _, pages = run(tmp_path, results, "--only")
    assert code == 0
    for name, text in zip(PAGES, pages, strict=True):
        assert (ROOT / name).read_text(encoding="utf-8") == text, "run `python benchmarks/run.py --only`"
        assert "not measured" not in text


def test_a_rerun_keeps_the_other_results_and_leaves_out_what_is_missing(tmp_path):
    old = {"multipliers": {"siso/16": scenario("admm", 1234)}}

    code, results, (*_, performance, sweeps, studies) = run(tmp_path, old, "--only", "cpu", "--cases", "siso")

    assert code == 0
    assert results["multipliers"] == old["multipliers"]
    assert all(results["cpu"][f"siso/{peer}"]["error_in_tolerances"] <= 1 for peer in ("daqp", "osqp"))
    assert "| siso | 16 | admm | 16 | 1,234 | 0.5 | yes |\n\nThe table covers only `siso`." in sweeps
    assert "2001-02-03, on an old CPU" in sweeps and (tmp_path / "docs/figures/multipliers.png").is_file()
    assert "| siso | daqp |" in performance and "wood-berry" not in performance + sweeps
    assert re.findall("^## (.*)", sweeps + studies, re.MULTILINE) == ["Cycles against multipliers"]


def test_partial_results_claim_no_more_than_was_run(tmp_path):
    tuned = {"admm/Haswell": 40, "admm/Nehalem": 50, "gpad/Haswell": 30, "fama/Haswell": 60}
    saved = {
        "solvers": {"siso/admm": scenario("admm", 31), "siso/gpad": scenario("gpad", 32)},
        "statuses": {
            "siso/admm/loops": audit(77),
            "siso/admm/region": audit(66),
            "siso/gpad/loops": audit(55),
        },
        "repeatability": {
            f"siso/{name}": {"worst_cycles": cycles, "passed": cycles != 30} | WHEN
            for name, cycles in tuned.items()
        },
        "soak": {
            "siso": audit(57) | {"longest_outside": 0},
            "wood-berry": audit(1057) | {"longest_outside": 3},
        },
    }

    _, _, (readme, *_, sweeps, studies) = run(tmp_path, saved, "--only")

    assert "| ADMM | 31 | 77 | 16 | 577 |\n| GPAD | 32 | – | 16 | 588 |\n" in readme
    assert "ADMM and GPAD are provisional" in readme and "no input in range takes more" not in readme
    assert "| case | solver | Haswell | Nehalem | spread |" in sweeps
    for line in ("admm | 40 | 50 | 25%", "gpad | fails | – | –", "best | 40 | – | –"):
        assert f"| siso | {line} |" in sweeps
    assert "| figure | siso | wood-berry |" in studies and "| worst cycles | 57 | 1,057 |" in studies


def test_another_cores_route_leaves_a_count_provisional(tmp_path):
    routed = json.loads((ROOT / "benchmarks/results.json").read_text())["routing"]["siso/auto/1"] | WHEN
    saved = {"solvers": {"siso/auto": scenario("active-set", 15) | {"core": "this"}}}
    for core, provisional in (("this", False), ("another", True)):
        saved["routing"] = {"siso/auto/1": routed | {"core": core}}
        _, _, (_, _, performance, *_) = run(tmp_path, saved, "--only")
        assert ("no: provisional" in performance) == provisional


def test_a_route_that_failed_is_not_shown_as_a_missed_limit(tmp_path):
    saved = {
        "solvers": {"siso/auto": scenario("admm", 31)},
        "routing": {"siso/auto/1": {"error": "nextpnr was stopped"} | WHEN},
    }

    _, _, (_, _, performance, *_) = run(tmp_path, saved, "--only")

    assert "failed: provisional" in performance and "misses a limit" not in performance


def test_a_failed_measurement_is_recorded_and_fails_the_run(tmp_path):
    code, results, (*_, studies) = run(tmp_path, {}, "--only", "lipmwalk", "--lipmwalk", tmp_path)
    assert code == 1
    assert results["lipmwalk"]["all"]["error"] in studies
    assert str(tmp_path.parent) not in studies
