"""The manual's commands and snippets run as written, in order, in an empty folder."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from gpcforge_cli.arguments import make_parser
from gpcforge_cli.main import main

ROOT = Path(__file__).parents[1]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def needs_hardware(arguments):
    if arguments.command == "build":
        return arguments.board != "none" and not arguments.sources_only
    return arguments.command == "flash" or getattr(arguments, "port", "virtual") != "virtual"


def run_shell(code):
    """Commands that need a board must at least parse."""
    for line in code.replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True) or ["make"]
        if program == "make":
            continue
        assert program == "gpcforge", f"this test cannot run: {line}"
        if not needs_hardware(make_parser().parse_args(words)):
            assert main(words) == 0, line


def run_page(page):
    """A TOML block is saved under the last file name that the text gave."""
    text, names = (ROOT / page).read_text(encoding="utf-8"), {}
    for block in FENCE.finditer(text):
        language, code = block.groups()
        if language == "sh":
            run_shell(code)
        elif language == "python":
            exec(compile(code, page, "exec"), names)
        else:
            assert language == "toml", f"{page}: mark this block as sh, python or toml:\n{code}"
            Path(re.findall(r"`([\w-]+\.toml)`", text[: block.start()])[-1]).write_text(code)
    return names


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readme(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")  # its reader stands in a checkout
    run_page("README.md")
    assert Path("out/siso/trace.csv").is_file() and Path("out/core/manifest.json").is_file()


def test_the_tutorial():
    run_page("docs/tutorial.md")
    assert Path("out/virtual/trace.csv").read_text() == Path("out/rtl/trace.csv").read_text()
    assert Path("out/rtl/report.html").is_file()


def test_the_cart_pole_page():
    result = run_page("docs/cartpole.md")["result"]
    assert not result.failures and abs(result.trace["y"][-1]).max() < 0.05


@pytest.mark.slow
def test_the_stand_alone_page():
    assert run_page("docs/standalone.md")["step"].y[-1] == pytest.approx(1, abs=0.03)
    assert Path("out/step/report.html").is_file()


def test_the_planning_page():
    swing = run_page("docs/planning.md")["swing"]
    assert swing.trace["y"][-1] == pytest.approx([3.14, 0], abs=0.05) and not swing.warnings
    assert Path("out/tracker/trace.csv").is_file()


def test_the_distributed_page():
    run_page("docs/distributed.md")
    agents, central = (
        np.genfromtxt(f"out/{name}/trace.csv", delimiter=",", names=True) for name in ("agents", "central")
    )
    assert agents["y2"] == pytest.approx(central["y2"], abs=1e-2) and abs(agents["y2"][-1] - 1.5) < 1e-2


def test_the_python_page():
    names = run_page("docs/python.md")
    assert names["result"].summary["worst_cycles"] > 0 and not names["result"].failures
    assert names["best"]["controller.move_weight"] == pytest.approx(0.1)
    assert names["u"] == pytest.approx([0.35], abs=1e-3)  # one move, at its limit
