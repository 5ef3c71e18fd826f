import json
import re
from base64 import b64decode
from html import escape
from types import SimpleNamespace

import numpy as np
import pytest

from gpcforge.controllers import condense
from gpcforge.errors import DesignError
from gpcforge.reading import load_spec, with_overrides
from gpcforge_cli.commands.simulate import simulate
from gpcforge_cli.results.errors import empty_outline, outlined
from gpcforge_cli.results.trace import BUCKETS


def siso(overrides):
    return with_overrides(load_spec("siso"), overrides)


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_page_is_one_file_and_the_name_stays_text(tmp_path):
    name = r"<script>alert(1)</script> $\bad{$ & 水槽"
    plant = {"num": [0.35, 0.307], "den": [1, -1.6375, 0.6703]}
    outcome = simulate(siso({"name": name, "scenario.plant": plant}), tmp_path, backend="model")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert escape(name) in page and "<script" not in page
    image, response = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert b64decode(image.removeprefix("data:image/png;base64,")) == (tmp_path / "plot.png").read_bytes()
    assert response.startswith("data:image/png;base64,")
    headings = (
        "Signals, Step responses, Move effort, Frequency response, Margins, Poles, Word lengths, Resources"
    )
    assert re.findall("<h2>(.*)</h2>", page) == headings.split(", ")

    summary = json.loads((tmp_path / "summary.json").read_text())
    loops = [(loop["plant"], loop["quantised"], loop["stable"]) for loop in summary["loops"]]
    assert loops == [
        ("model", False, True),
        ("model", True, True),
        ("true", False, False),
        ("true", True, False),
    ]
    (failure,) = summary["failures"]
    assert "cause is mismatch" in failure and escape(failure) in page
    assert "unstable" in outcome.report[-2] and outcome.report[-1].endswith("scenario.plant")


def test_a_run_that_diverges_names_the_cause(tmp_path):
    with pytest.raises(DesignError, match="diverged.*cause is mismatch"):
        simulate(siso({"scenario.plant": {"num": [0.001], "den": [1, -2]}}), tmp_path, backend="exact")


def test_a_long_run_keeps_its_worst_error_in_little_memory():
    steps = 10 * BUCKETS + 3
    samples = [SimpleNamespace(k=k, solvable=True, error=np.zeros(1)) for k in range(steps)]
    samples[-1].error = np.ones(1)
    samples[5].error, samples[5].solvable = np.full(1, 9.0), False
    outline = empty_outline(steps, 1)
    assert sum(1 for _ in outlined(samples, outline)) == steps
    assert len(outline.worst) <= BUCKETS
    assert outline.worst.sum() == outline.worst[-1, 0] == 1


def test_the_report_gives_the_true_condition_of_the_hessian(tmp_path):
    spec = siso({"solver.method": "admm"})
    outcome = simulate(spec, tmp_path, backend="model")
    spectrum = np.linalg.eigvalsh(condense(spec).hessian)
    condition = spectrum[-1] / spectrum[0]
    reported = [effect["hessian_condition"] for effect in outcome.summary["facts"]["preconditioning"]]
    assert condition > 10 and reported == pytest.approx([condition] * 3)
    assert f"Hessian condition {condition:.3g}\n" in (tmp_path / "report.html").read_text(encoding="utf-8")
