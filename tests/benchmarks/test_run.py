import json
import subprocess
import sys
from pathlib import Path

RUN = Path(__file__).parents[2] / "benchmarks" / "run.py"


def run(folder, *arguments):
    files = ["--results", folder / "results.json", "--page", folder / "page.md"]
    done = subprocess.run([sys.executable, RUN, *files, *arguments], capture_output=True, text=True)
    return (
        done.returncode,
        json.loads((folder / "results.json").read_text()),
        (folder / "page.md").read_text(),
    )


def test_a_rerun_keeps_the_other_results_and_names_what_is_missing(tmp_path):
    old = {"solver": "admm", "multipliers": 16, "worst_cycles": 1234, "error_in_tolerances": 0.5}
    old |= {"missed_tolerance": 0, "faults": [], "date": "2001-02-03", "cpu": "an old CPU"}
    (tmp_path / "results.json").write_text(json.dumps({"multipliers": {"siso/16": old}}))

    code, results, page = run(tmp_path, "--only", "cpu", "--cases", "siso")

    assert code == 0
    assert results["multipliers"] == {"siso/16": old}
    assert all(results["cpu"][f"siso/{peer}"]["error_in_tolerances"] <= 1 for peer in ("daqp", "osqp"))
    assert "| siso | 16 | admm | 16 | 1,234 | 0.5 | yes |" in page and "2001-02-03, on an old CPU" in page
    assert "| wood-berry | not measured |" in page and "(`--only routing`) is not measured" in page
    assert (tmp_path / "figures" / "multipliers.png").is_file()


def test_a_failed_measurement_is_recorded_and_fails_the_run(tmp_path):
    code, results, page = run(tmp_path, "--only", "lipmwalk", "--lipmwalk", tmp_path)
    assert code == 1
    assert results["lipmwalk"]["all"]["error"] in page
    assert str(tmp_path.parent) not in page
