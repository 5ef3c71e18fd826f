"""docs/adding-a-solver.md, followed to the letter in a copy of the source, gives a solver that works."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = ("sw", "hw", "sim", "boards")
PAGE = (ROOT / "docs" / "adding-a-solver.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"([^\n]*)\n\n```(\w*)\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL)

# One process runs every command, since each start of gpcforge costs seconds.
RUN = """
import json, sys
from gpcforge_cli.main import main
codes = {name: main(words) for name, words in json.loads(sys.argv[1]).items()}
json.dump(codes, open("codes.json", "w"))
"""
FURTHER = {
    "rtl": "simulate steep.toml --backend rtl --out out/rtl",
    "model": "simulate steep.toml --backend model --out out/model",
    "free": "certify free.toml --backend model --out out/free",
}


def follow_page(folder):
    """Writes the page's files and registry lines, and returns its commands."""
    commands = []
    for lead, language, code in BLOCKS:
        if written := re.fullmatch(r"Write `(.*)`:", lead):
            file = folder / written[1]
            assert not file.exists()
            file.parent.mkdir(exist_ok=True)
            file.write_text(code)
        elif added := re.fullmatch(r"Add to `(\w+)` in `(.*)`:", lead):
            file, opening = folder / added[2], f"{added[1]} = {{\n"
            before, after = file.read_text().split(opening)
            file.write_text(before + opening + code + after)
        else:
            assert language == "sh", f"the page does not say where this goes:\n{code}"
            commands += [line.removeprefix("gpcforge ") for line in code.splitlines()]
    return commands


def python(folder, *arguments):
    path = os.pathsep.join(str(folder / source) for source in SOURCES)
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    for source in SOURCES:
        shutil.copytree(ROOT / source, folder / source)
    commands = {line.split()[0]: line for line in follow_page(folder)} | FURTHER
    gentle = (folder / "gentle.toml").read_text()
    (folder / "steep.toml").write_text(gentle.replace("value = 0.2", "value = 1.5"))
    (folder / "free.toml").write_text(gentle.replace("[limits]\ndu = [-0.1, 0.1]\n", ""))
    log = python(folder, "-c", RUN, json.dumps({name: shlex.split(line) for name, line in commands.items()}))
    codes = read(folder, "codes.json")
    assert [codes[name] for name in ("simulate", "build", "certify", "free")] == [0] * 4, log
    return folder


def read(folder, file):
    return json.loads((folder / file).read_text())


def test_it_takes_a_folder_and_a_line_in_each_package():
    paths = {re.findall("`(.*?)`", lead)[-1] for lead, language, _ in BLOCKS if language == "python"}
    assert {re.sub(r"(?<=/clipped/).*", "", path) for path in paths} == {
        "sw/gpcforge/solvers/clipped/",
        "hw/gpcforge_hw/solvers/clipped/",
        "sw/gpcforge/solver_registry.py",
        "hw/gpcforge_hw/solvers/registry.py",
    }
    assert [code.count("\n") for lead, _, code in BLOCKS if lead.startswith("Add to")] == [1, 1]


def test_its_rtl_is_optimal_while_no_limit_is_reached(folder):
    summary = read(folder, "out/run/summary.json")
    assert (summary["solver"], summary["backend"], summary["statuses"]["optimal"]) == ("clipped", "rtl", 40)
    assert summary["worst_error"] <= 1e-3 and summary["predicted_resources"]["luts"] > 0


def test_at_a_limit_its_statuses_are_true_and_its_rtl_equals_its_model(folder):
    summary = read(folder, "out/rtl/summary.json")
    assert summary["statuses"]["capped"] and summary["statuses"]["optimal"] and not summary["untrue_statuses"]
    assert (folder / "out/rtl/trace.csv").read_text() == (folder / "out/model/trace.csv").read_text()


def test_its_build_folder_opens_and_is_certified(folder):
    manifest = read(folder, "out/core/manifest.json")
    certificate = read(folder, "out/certificate/certificate.json")
    assert (certificate["solver"], certificate["identity"]) == ("clipped", manifest["design_id"])
    assert (certificate["kind"], certificate["witness"]["backend"]) == ("sampled", "rtl")
    assert certificate["cycles"] == read(folder, "out/run/summary.json")["worst_cycles"]


def test_without_limits_its_own_proof_is_used(folder):
    assert read(folder, "out/free/certificate.json")["kind"] == "exact"


def test_the_help_names_it(folder):
    assert "clipped" in python(folder, "-m", "gpcforge_cli", "simulate", "--help")
